"""The vector passes that list a batch of arcs, draw their delays and keep those that transmit."""

from typing import NamedTuple

import numpy as np

from ensemble_dask.kernels.delays import least_survival, to_delays
from ensemble_dask.kernels.frontier import lanes_before
from ensemble_dask.kernels.jit import inline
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
from ensemble_dask.kernels.random import Key, arc_period_counter, exponential, minus_log, uniform
from ensemble_dask.kernels.weights import Law, draw_courses, link_counter

NODE_BATCH = 256
ARC_BATCH = 512
"""A batch of arcs is full from this count on. The last block may take it past that."""


class Nodes(NamedTuple):
    """A batch of nodes that are being expanded."""

    node: np.ndarray
    time: np.ndarray
    latency: np.ndarray
    period: np.ndarray
    limit: np.ndarray
    """What its arcs are first compared with: the period, or minus the survival at that time."""


class Arcs(NamedTuple):
    """A batch of their arcs."""

    tail: np.ndarray
    head: np.ndarray
    slot: np.ndarray
    """The position of the tail in the batch of nodes."""
    rate: np.ndarray
    limit: np.ndarray
    delay: np.ndarray


def new_nodes() -> Nodes:
    return Nodes(np.empty(NODE_BATCH, np.uint32), *np.empty((4, NODE_BATCH)))


def new_arcs() -> Arcs:
    room = ARC_BATCH + LANES
    return Arcs(*np.empty((3, room), np.uint32), *np.empty((3, room)))


@inline
def draw_nodes(law: Law, key: Key, nodes: Nodes, count: int) -> None:
    """Complete a batch of which the nodes and times are given."""
    draw_courses(law, key, nodes.node[:count], nodes.latency, nodes.period)
    if len(law.transmission.survival):
        for i in range(count):
            nodes.limit[i] = -least_survival(law.transmission, nodes.period[i])
    else:
        for i in range(count):
            nodes.limit[i] = nodes.period[i]


@inline
def prefetch_arcs(law: Law, arc: int) -> None:
    """A masked load waits for both of its cache lines, even if it uses nothing of the second."""
    prefetch(law.heads, arc)
    prefetch(law.heads, arc + LANES - 1)


@inline
def list_arcs(law: Law, nodes: Nodes, slot: int, arc: int, end: int, arcs: Arcs, count: int) -> int:
    """Append up to LANES of one node's arcs ``arc`` to ``end``, and return the new count."""
    copy_block(arcs.head, count, law.heads, arc, end)
    fill_block(arcs.tail, count, nodes.node[slot])
    fill_block(arcs.slot, count, slot)
    fill_block(arcs.limit, count, nodes.limit[slot])
    if len(law.arc_rate):
        copy_block(arcs.rate, count, law.arc_rate, arc, end)
    return count + min(LANES, end - arc)


@inline
def keep_transmitting(law: Law, key: Key, nodes: Nodes, arcs: Arcs, count: int) -> int:
    """Keep the arcs that transmit, with their time of arrival in place of their delay."""
    use_wide_vectors()
    for i in range(count):
        arcs.delay[i] = -uniform(key, link_counter(law.symmetric, arcs.tail[i], arcs.head[i]))
    if len(law.transmission.survival):
        # Most arcs that fail are known to before any logarithm is taken.
        count = keep_at_most(arcs, count, arcs.limit)
        for i in range(count):
            arcs.limit[i] = nodes.period[arcs.slot[i]]
    _to_delays(law, arcs, count)
    if law.mean_field:
        _draw_periods(law, key, arcs, count)
    count = keep_at_most(arcs, count, arcs.limit)
    for i in range(count):
        slot = arcs.slot[i]
        arcs.delay[i] = nodes.time[slot] + (nodes.latency[slot] + arcs.delay[i])
    return count


@inline
def keep_at_most(arcs: Arcs, count: int, limit: np.ndarray | float) -> int:
    """Move the heads, slots and delays of the arcs within their limit to the front."""
    kept = 0
    for start in range(0, count, LANES):
        chosen = block_at_most(arcs.delay, start, limit) & lanes_before(count, start)
        pack_block(arcs.head, kept, arcs.head, start, chosen)
        pack_block(arcs.slot, kept, arcs.slot, start, chosen)
        pack_block(arcs.delay, kept, arcs.delay, start, chosen)
        kept += count_bits(chosen)
    return kept


@inline
def _to_delays(law: Law, arcs: Arcs, count: int) -> None:
    """From minus their uniform numbers."""
    use_wide_vectors()
    for i in range(count):
        arcs.delay[i] = minus_log(-arcs.delay[i])
    if len(law.arc_rate):
        for i in range(count):
            arcs.delay[i] /= arcs.rate[i]
    to_delays(law.transmission, arcs.delay, count)


@inline
def _draw_periods(law: Law, key: Key, arcs: Arcs, count: int) -> None:
    use_wide_vectors()
    for i in range(count):
        counter = link_counter(law.symmetric, arcs.tail[i], arcs.head[i])
        arcs.limit[i] = exponential(key, arc_period_counter(counter))
    if len(law.recovery_rate):
        for i in range(count):
            arcs.limit[i] /= law.recovery_rate[arcs.tail[i]]
    to_delays(law.recovery, arcs.limit, count)
