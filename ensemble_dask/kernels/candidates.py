"""The outbreaks of many candidate sources in one weighted network, scored against a snapshot.

The outbreaks run side by side, on one frontier, through the passes of the ordinary search. A
single small outbreak would wait for memory at every node of a large network; many together
fill the batches and overlap those waits. Their times are kept in a hash table, so nothing
here has the size of the network.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ensemble_dask.kernels.arc_batches import (
    ARC_BATCH,
    NODE_BATCH,
    Arcs,
    Nodes,
    draw_nodes,
    keep_at_most,
    keep_transmitting,
    list_arcs,
    new_arcs,
    new_nodes,
    prefetch_arcs,
)
from ensemble_dask.kernels.frontier import Events, drop_superseded, new_events, put, take_earliest
from ensemble_dask.kernels.jit import inline, kernel
from ensemble_dask.kernels.machine import LANES, prefetch, use_wide_vectors
from ensemble_dask.kernels.mismatches import (
    SUSCEPTIBLE,
    Observation,
    added_mismatches,
    case_state,
    snapshot_time,
)
from ensemble_dask.kernels.random import Key, realization_key
from ensemble_dask.kernels.weights import Law

# The entries of Rivals.counts.
_FRONTIER, _USED, _FULL = range(3)

_FREE = uint64(2**64 - 1)
_SCATTER = uint64(0x9E3779B97F4A7C15)
_FIRST_CELLS = 1 << 12
_CACHED_CELLS = 1 << 17
_MOST_RIVALS = 64


class Rivals(NamedTuple):
    """The workspace of a group of outbreaks. A *cell* holds one case of one of them."""

    case: np.ndarray
    """(cell) the number of the outbreak above that of the node, or _FREE."""
    time: np.ndarray
    added: np.ndarray
    """(cell) what the case, as last expanded, added to the mismatches."""
    used: np.ndarray
    """The cells that are not free, which are at most half."""
    mismatches: np.ndarray
    """(outbreak)"""
    certain: np.ndarray
    """(outbreak) mismatches that no later infection can undo. Past the limit, it is abandoned."""
    counts: np.ndarray
    frontier: Events
    """Of cells."""
    due: Events
    nodes: Nodes
    cell_of_slot: np.ndarray
    arcs: Arcs


def new_rivals(cells: int = _FIRST_CELLS, outbreaks: int = _MOST_RIVALS) -> Rivals:
    return Rivals(
        case=np.full(cells, _FREE),
        time=np.empty(cells),
        added=np.empty(cells, np.int8),
        used=np.empty(cells // 2, np.uint32),
        mismatches=np.empty(outbreaks, np.int64),
        certain=np.empty(outbreaks, np.int64),
        counts=np.zeros(3, np.int64),
        frontier=new_events(cells),
        due=new_events(cells),
        nodes=new_nodes(),
        cell_of_slot=np.empty(NODE_BATCH, np.uint32),
        arcs=new_arcs(),
    )


def with_more_room(rivals: Rivals) -> Rivals:
    """A larger table while it fits in the cache, and then fewer outbreaks at a time."""
    cells, outbreaks = len(rivals.case), len(rivals.mismatches)
    if cells < _CACHED_CELLS or outbreaks == 1:
        return new_rivals(2 * cells, outbreaks)
    return new_rivals(cells, outbreaks // 2)


@kernel
def score_candidates(
    law: Law,
    start: int,
    observation: Observation,
    candidates: np.ndarray,
    rivals: Rivals,
    scores: np.ndarray,
) -> int:
    """Fill ``scores`` (realization from ``start``, candidate) with counts of mismatches.

    Returns the number of rows filled. If that is not all, ``rivals`` was too small, and is spent.
    """
    for row in range(len(scores)):
        key = realization_key(law.seed, start + row)
        time = snapshot_time(observation, key)
        for first in range(0, len(candidates), len(rivals.mismatches)):
            sources = candidates[first : first + len(rivals.mismatches)]
            _spread_all(law, key, observation, time, sources, rivals)
            if rivals.counts[_FULL]:
                return row
            for i in range(len(sources)):
                count = max(rivals.mismatches[i], rivals.certain[i])
                scores[row, first + i] = min(count, observation.limit + 1)
    return len(scores)


@inline
def _spread_all(
    law: Law, key: Key, observation: Observation, time: float, sources: np.ndarray, rivals: Rivals
) -> None:
    counts = rivals.counts
    for i in range(len(sources)):
        rivals.mismatches[i], rivals.certain[i] = observation.n_cases, 0
        _reach(observation, rivals, uint64(i), sources[i], 0.0)
    while counts[_FRONTIER] and not counts[_FULL]:
        taken = take_earliest(rivals.frontier, counts[_FRONTIER], rivals.due)
        counts[_FRONTIER] -= taken
        for first in range(0, taken, NODE_BATCH):
            n_nodes = _admit(law, observation, rivals, first, min(taken, first + NODE_BATCH))
            _expand(law, key, observation, time, rivals, n_nodes)
    for cell in rivals.used[: counts[_USED]]:
        rivals.case[cell] = _FREE
    counts[_USED] = 0


@inline
def _reach(
    observation: Observation, rivals: Rivals, outbreak: uint64, node: int, time: float
) -> None:
    """Put a node on the frontier of one outbreak, unless it is known to be infected as soon."""
    case, last = outbreak << uint64(32) | uint64(node), uint64(len(rivals.case) - 1)
    cell = (case * _SCATTER) >> uint64(32) & last
    while rivals.case[cell] != case and rivals.case[cell] != _FREE:
        cell = (cell + uint64(1)) & last
    if rivals.case[cell] == _FREE:
        rivals.case[cell], rivals.added[cell] = case, 0
        rivals.used[rivals.counts[_USED]] = cell
        rivals.counts[_USED] += 1
        rivals.certain[outbreak] += observation.allowed[node] == SUSCEPTIBLE
    elif rivals.time[cell] <= time:
        return
    rivals.time[cell] = time
    put(rivals.frontier, rivals.counts[_FRONTIER], time, np.uint32(cell))  # type: ignore[arg-type]
    rivals.counts[_FRONTIER] += 1


@inline
def _admit(law: Law, observation: Observation, rivals: Rivals, first: int, stop: int) -> int:
    """Fill the batch with the due cases that are up to date, and whose outbreak goes on."""
    due, nodes, count = rivals.due, rivals.nodes, 0
    for i in range(first, stop):
        cell = due.node[i]
        case = rivals.case[cell]
        nodes.node[count], nodes.time[count] = np.uint32(case), due.time[i]
        rivals.cell_of_slot[count] = cell
        goes_on = rivals.certain[case >> uint64(32)] <= observation.limit
        count += goes_on & (due.time[i] == rivals.time[cell])
    for node in nodes.node[:count]:
        prefetch_arcs(law, law.first_arc[node])
    return count


@inline
def _score(observation: Observation, time: float, rivals: Rivals, n_nodes: int) -> None:
    """A case is last expanded with its final time, so the last score of it stands."""
    nodes = rivals.nodes
    for slot in range(n_nodes):
        cell, allowed = rivals.cell_of_slot[slot], observation.allowed[nodes.node[slot]]
        outbreak = rivals.case[cell] >> uint64(32)
        state = case_state(nodes.time[slot], nodes.latency[slot], nodes.period[slot], time)
        added = added_mismatches(allowed, state)
        rivals.mismatches[outbreak] += added - rivals.added[cell]
        rivals.added[cell] = added
        # A node that is past all its allowed states would be so after a sooner infection too.
        if observation.limit == 0 and state > allowed:
            rivals.certain[outbreak] = 1


@kernel
def _expand(
    law: Law, key: Key, observation: Observation, time: float, rivals: Rivals, n_nodes: int
) -> None:
    use_wide_vectors()
    nodes, arcs, listed = rivals.nodes, rivals.arcs, 0
    draw_nodes(law, key, nodes, n_nodes)
    _score(observation, time, rivals, n_nodes)
    for slot in range(n_nodes):
        end = law.first_arc[nodes.node[slot] + uint64(1)]
        for arc in range(law.first_arc[nodes.node[slot]], end, LANES):
            listed = list_arcs(law, nodes, slot, arc, end, arcs, listed)
            if listed >= ARC_BATCH:
                _transmit(law, key, observation, time, rivals, listed)
                listed = 0
    _transmit(law, key, observation, time, rivals, listed)


@kernel
def _transmit(
    law: Law, key: Key, observation: Observation, time: float, rivals: Rivals, count: int
) -> None:
    use_wide_vectors()
    nodes, arcs, counts = rivals.nodes, rivals.arcs, rivals.counts
    count = keep_at_most(arcs, keep_transmitting(law, key, nodes, arcs, count), time)

    if counts[_USED] + count > len(rivals.used):
        counts[_FULL] = 1
        return
    if counts[_FRONTIER] + count > len(rivals.case):
        counts[_FRONTIER] = drop_superseded(rivals.frontier, counts[_FRONTIER], rivals.time)
    for i in range(count):
        prefetch(law.first_arc, arcs.head[i])
        prefetch(observation.allowed, arcs.head[i])
    for i in range(count):
        outbreak = rivals.case[rivals.cell_of_slot[arcs.slot[i]]] >> uint64(32)
        _reach(observation, rivals, outbreak, arcs.head[i], arcs.delay[i])
