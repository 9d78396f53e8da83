"""Shortest paths from a set of sources, drawing only the weights that the outbreak touches.

The search expands the earliest part of the frontier at once, in short branch-free passes
that vectorize and overlap their cache misses. A node that is later reached sooner is
expanded again. Weights are a function of the arc and rounding is monotonic, so the final
times are exactly Dijkstra's. Where such repeats get costly, as under strong disorder, the
search goes on in strict order of time.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ensemble_dask.kernels.delays import to_delays
from ensemble_dask.kernels.frontier import (
    Events,
    drop_superseded,
    extend_heap,
    lanes_before,
    new_events,
    pop_heap,
    put,
    take_earliest,
)
from ensemble_dask.kernels.jit import inline, kernel
from ensemble_dask.kernels.machine import (
    LANES,
    block_at_most,
    copy_block,
    count_bits,
    fill_block,
    pack_block,
    prefetch,
    use_wide_vectors,
)
from ensemble_dask.kernels.random import (
    Key,
    arc_period_counter,
    exponential,
    minus_log,
    realization_key,
    uniform,
)
from ensemble_dask.kernels.weights import Law, draw_courses, link_counter

NODE_BATCH = 256
_ARC_BATCH = 512

# The entries of Search.counts.
_FRONTIER, _REACHED, _CREDIT = range(3)

# Each first expansion earns this much work per arc, and a repeated one spends it. Scanning
# an entry of the frontier spends 1.
_ARC_WORK = 64
_FIRST_CREDIT = 4096 * _ARC_WORK


class Nodes(NamedTuple):
    """A batch of nodes that are being expanded."""

    node: np.ndarray
    time: np.ndarray
    latency: np.ndarray
    period: np.ndarray


class Arcs(NamedTuple):
    """A batch of their arcs."""

    tail: np.ndarray
    head: np.ndarray
    slot: np.ndarray
    """The position of the tail in the batch of nodes."""
    rate: np.ndarray
    period: np.ndarray
    delay: np.ndarray


class Search(NamedTuple):
    """One thread's workspace. It serves any number of outbreaks, with `clear` between them."""

    time: np.ndarray
    """(node) infection time. A value set beforehand admits only earlier infections, so
    -inf makes a node immune. The nodes that were infected are those in `reached`."""
    expanded: np.ndarray
    reached: np.ndarray
    counts: np.ndarray
    frontier: Events
    due: Events
    nodes: Nodes
    arcs: Arcs


def new_search(n_nodes: int) -> Search:
    # Only pages that are touched take memory, and the frontier seldom nears its bound.
    room = _ARC_BATCH + LANES
    pile = 2 * (n_nodes + room)
    return Search(
        time=np.full(n_nodes, np.inf),
        expanded=np.zeros(n_nodes, np.uint8),
        reached=np.empty(n_nodes + 1, np.uint32),
        counts=np.zeros(3, np.int64),
        frontier=new_events(pile),
        due=new_events(pile),
        nodes=Nodes(np.empty(NODE_BATCH, np.uint32), *np.empty((3, NODE_BATCH))),
        arcs=Arcs(*np.empty((3, room), np.uint32), *np.empty((3, room))),
    )


@inline
def infect(search: Search, node: int, time: float) -> None:
    """Make a node a source, at most once, before `spread`."""
    if time < search.time[node]:
        search.time[node] = time
        put(search.frontier, search.counts[_FRONTIER], time, node)
        search.counts[_FRONTIER] += 1


@inline
def outbreak_size(search: Search) -> int:
    """How many entries of ``search.reached`` hold the cases, in no particular order."""
    return search.counts[_REACHED]


def hold_outbreak(search: Search, time: np.ndarray) -> None:
    """Load infection times that were found by other means, as if by `spread`."""
    reached = np.flatnonzero(time < np.inf)
    search.time[reached] = time[reached]
    search.reached[: len(reached)] = reached
    search.counts[_REACHED] = len(reached)


def outbreak_nodes(search: Search) -> np.ndarray:
    """The cases, for callers in Python."""
    return search.reached[: search.counts[_REACHED]].copy()


@kernel
def clear(search: Search) -> None:
    """Set the times of the infected nodes, and only those, back to infinity."""
    for node in search.reached[: outbreak_size(search)]:
        search.time[node] = np.inf
        search.expanded[node] = 0
    search.counts[_REACHED] = 0


@kernel
def spread(law: Law, key: Key, search: Search, horizon: float) -> None:
    """Infect all that the sources reach at or before ``horizon``."""
    counts, frontier, due = search.counts, search.frontier, search.due
    counts[_CREDIT] = _FIRST_CREDIT
    while counts[_FRONTIER] and counts[_CREDIT] > 0:
        counts[_CREDIT] -= counts[_FRONTIER]
        taken = take_earliest(frontier, counts[_FRONTIER], due)
        counts[_FRONTIER] -= taken
        for first in range(0, taken, NODE_BATCH):
            _expand(law, key, search, first, min(taken, first + NODE_BATCH), horizon, False)

    extend_heap(frontier, 0, counts[_FRONTIER])
    while counts[_FRONTIER]:
        time, node = pop_heap(frontier, counts[_FRONTIER])
        counts[_FRONTIER] -= 1
        put(due, 0, time, node)
        _expand(law, key, search, 0, 1, horizon, True)


@kernel
def spread_from(
    law: Law, realization: int, search: Search, sources: np.ndarray, horizon: float
) -> None:
    """One outbreak from sources that are infected at time 0."""
    for source in sources:
        infect(search, source, 0.0)
    spread(law, realization_key(law.seed, realization), search, horizon)


@kernel
def _expand(
    law: Law, key: Key, search: Search, first: int, stop: int, horizon: float, in_heap: bool
) -> None:
    """Pass the infection along the arcs of the nodes ``due[first:stop]``."""
    use_wide_vectors()
    nodes, arcs = search.nodes, search.arcs
    n_nodes = _admit(law, search, first, stop)
    draw_courses(law, key, nodes.node[:n_nodes], nodes.latency, nodes.period)
    n_arcs = 0
    for slot in range(n_nodes):
        tail = nodes.node[slot]
        arc, end = law.first_arc[tail], law.first_arc[tail + uint64(1)]
        while arc < end:
            copy_block(arcs.head, n_arcs, law.heads, arc, end)
            fill_block(arcs.tail, n_arcs, tail)
            fill_block(arcs.slot, n_arcs, slot)
            fill_block(arcs.period, n_arcs, nodes.period[slot])
            if len(law.arc_rate):
                copy_block(arcs.rate, n_arcs, law.arc_rate, arc, end)
            n_arcs += min(LANES, end - arc)
            arc += LANES
            if n_arcs >= _ARC_BATCH:
                _transmit(law, key, search, n_arcs, horizon, in_heap)
                n_arcs = 0
    _transmit(law, key, search, n_arcs, horizon, in_heap)


@inline
def _admit(law: Law, search: Search, first: int, stop: int) -> int:
    """Fill the batch with the due nodes that have not been reached sooner since."""
    due, nodes = search.due, search.nodes
    count = 0
    for i in range(uint64(first), uint64(stop)):
        node, time = due.node[i], due.time[i]
        prefetch(law.first_arc, node)
        put(Events(nodes.time, nodes.node), count, time, node)
        count += time == search.time[node]

    n_reached, earned = search.counts[_REACHED], 0
    for slot in range(count):
        node = nodes.node[slot]
        arc, end = law.first_arc[node], law.first_arc[node + uint64(1)]
        prefetch(law.heads, arc)
        prefetch(law.heads, end - 1)
        is_new = 1 - np.int64(search.expanded[node])
        search.expanded[node] = 1
        search.reached[uint64(n_reached)] = node
        n_reached += is_new
        earned += (2 * is_new - 1) * (end - arc + 2)
    search.counts[_REACHED] = n_reached
    search.counts[_CREDIT] += earned * _ARC_WORK
    return count


@kernel
def _transmit(
    law: Law, key: Key, search: Search, n_arcs: int, horizon: float, in_heap: bool
) -> None:
    use_wide_vectors()
    _draw_delays(law, key, search.arcs, n_arcs)
    n_arcs = _keep_at_most(search.arcs, n_arcs, search.arcs.period)
    _relax(search, _keep_timely(search, n_arcs, horizon), in_heap)


@inline
def _draw_delays(law: Law, key: Key, arcs: Arcs, count: int) -> None:
    use_wide_vectors()
    for i in range(count):
        arcs.delay[i] = uniform(key, link_counter(law.symmetric, arcs.tail[i], arcs.head[i]))
    # Two loops with short chains of dependence overlap better than one with a long chain.
    for i in range(count):
        arcs.delay[i] = minus_log(arcs.delay[i])
    if len(law.arc_rate):
        for i in range(count):
            arcs.delay[i] /= arcs.rate[i]
    to_delays(law.transmission, arcs.delay, count)
    if not law.mean_field:
        return
    for i in range(count):
        counter = link_counter(law.symmetric, arcs.tail[i], arcs.head[i])
        arcs.period[i] = exponential(key, arc_period_counter(counter))
    if len(law.recovery_rate):
        for i in range(count):
            arcs.period[i] /= law.recovery_rate[arcs.tail[i]]
    to_delays(law.recovery, arcs.period, count)


@inline
def _keep_at_most(arcs: Arcs, count: int, limit: np.ndarray) -> int:
    """Move the arcs whose delay is at most their limit to the front."""
    kept = 0
    for start in range(0, count, LANES):
        chosen = block_at_most(arcs.delay, start, limit) & lanes_before(count, start)
        pack_block(arcs.head, kept, arcs.head, start, chosen)
        pack_block(arcs.slot, kept, arcs.slot, start, chosen)
        pack_block(arcs.delay, kept, arcs.delay, start, chosen)
        kept += count_bits(chosen)
    return kept


@inline
def _keep_timely(search: Search, count: int, horizon: float) -> int:
    """Turn delays into times of arrival, and keep the arcs that may be the first to arrive."""
    use_wide_vectors()
    nodes, arcs = search.nodes, search.arcs
    for i in range(count):
        slot = arcs.slot[i]
        arcs.delay[i] = nodes.time[slot] + (nodes.latency[slot] + arcs.delay[i])
        prefetch(search.time, arcs.head[i])
    for i in range(count):
        arcs.period[i] = min(search.time[arcs.head[i]], horizon)
    return _keep_at_most(arcs, count, arcs.period)


@inline
def _relax(search: Search, count: int, in_heap: bool) -> None:
    """Put the heads that are now reached sooner on the frontier."""
    arcs, frontier = search.arcs, search.frontier
    size = ordered = search.counts[_FRONTIER]
    if size + count + LANES >= len(frontier.time):
        size, ordered = drop_superseded(frontier, size, search.time), 0
    for i in range(count):
        head, arrival = arcs.head[i], arcs.delay[i]
        known = search.time[head]
        search.time[head] = min(known, arrival)
        put(frontier, size, arrival, head)
        size += arrival < known
    if in_heap:
        extend_heap(frontier, ordered, size)
    search.counts[_FRONTIER] = size
