"""The vector passes that list a batch of arcs, draw their delays and keep those that transmit."""

from typing import NamedTuple

import numpy as np

from ensemble_dask.kernels.delays import to_delays
from ensemble_dask.kernels.frontier import lanes_before
from ensemble_dask.kernels.jit import inline
from ensemble_dask.kernels.machine import (
    LANES,
    block_at_most,
    copy_block,
    count_bits,
    fill_block,
    pack_block,
    use_wide_vectors,
)
from ensemble_dask.kernels.random import Key, arc_period_counter, exponential, minus_log, uniform
from ensemble_dask.kernels.weights import Law, link_counter

NODE_BATCH = 256
ARC_BATCH = 512
"""A batch of arcs is full from this count on. The last block may take it past that."""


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


def new_nodes() -> Nodes:
    return Nodes(np.empty(NODE_BATCH, np.uint32), *np.empty((3, NODE_BATCH)))


def new_arcs() -> Arcs:
    room = ARC_BATCH + LANES
    return Arcs(*np.empty((3, room), np.uint32), *np.empty((3, room)))


@inline
def list_arcs(law: Law, nodes: Nodes, slot: int, arc: int, end: int, arcs: Arcs, count: int) -> int:
    """Append up to LANES of one node's arcs ``arc`` to ``end``, and return the new count."""
    copy_block(arcs.head, count, law.heads, arc, end)
    fill_block(arcs.tail, count, nodes.node[slot])
    fill_block(arcs.slot, count, slot)
    fill_block(arcs.period, count, nodes.period[slot])
    if len(law.arc_rate):
        copy_block(arcs.rate, count, law.arc_rate, arc, end)
    return count + min(LANES, end - arc)


@inline
def keep_transmitting(law: Law, key: Key, nodes: Nodes, arcs: Arcs, count: int) -> int:
    """Keep the arcs that transmit, with their time of arrival in place of their delay."""
    use_wide_vectors()
    _draw_delays(law, key, arcs, count)
    if law.mean_field:
        _draw_periods(law, key, arcs, count)
    count = keep_at_most(arcs, count, arcs.period)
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


@inline
def _draw_periods(law: Law, key: Key, arcs: Arcs, count: int) -> None:
    use_wide_vectors()
    for i in range(count):
        counter = link_counter(law.symmetric, arcs.tail[i], arcs.head[i])
        arcs.period[i] = exponential(key, arc_period_counter(counter))
    if len(law.recovery_rate):
        for i in range(count):
            arcs.period[i] /= law.recovery_rate[arcs.tail[i]]
    to_delays(law.recovery, arcs.period, count)
