"""The tentative infections of a search, from which the earliest are taken in batches.

The frontier is an unsorted pile. A batch is all entries up to the least of a few sampled
times, so it needs no scale and works for delays of any size. The same arrays can also be
kept as a binary heap.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ensemble_dask.kernels.jit import inline, kernel

_SAMPLES = 12


class Events(NamedTuple):
    """Nodes, each with a time. The holder keeps the count."""

    time: np.ndarray
    node: np.ndarray


def new_events(capacity: int) -> Events:
    return Events(np.empty(capacity), np.empty(capacity, np.uint32))


@inline
def put(events: Events, at: int, time: float, node: int) -> None:
    events.time[uint64(at)] = time
    events.node[uint64(at)] = node


@kernel
def take_earliest(pile: Events, size: int, batch: Events) -> int:
    """Move the earliest entry, and about a tenth of the pile with it, into ``batch``."""
    threshold = np.inf
    for i in range(0, size, max(1, size // _SAMPLES)):
        threshold = min(threshold, pile.time[uint64(i)])
    taken = 0
    for i in range(size):
        time, node = pile.time[i], pile.node[i]
        put(batch, taken, time, node)
        put(pile, i - taken, time, node)
        taken += time <= threshold
    return taken


@kernel
def drop_superseded(pile: Events, size: int, best_time: np.ndarray) -> int:
    """Keep the entries that hold their node's best time: at most one for each node."""
    kept = 0
    for i in range(size):
        time, node = pile.time[i], pile.node[i]
        put(pile, kept, time, node)
        kept += time == best_time[node]
    return kept


@kernel
def extend_heap(heap: Events, ordered: int, size: int) -> None:
    """Make a heap of ``size`` entries, of which the first ``ordered`` already are one."""
    for last in range(ordered, size):
        time, node = heap.time[last], heap.node[last]
        at = last
        while at > 0 and heap.time[(at - 1) >> 1] > time:
            parent = (at - 1) >> 1
            put(heap, at, heap.time[parent], heap.node[parent])
            at = parent
        put(heap, at, time, node)


@kernel
def pop_heap(heap: Events, size: int) -> tuple[float, int]:
    """Remove and return the earliest entry, which leaves ``size - 1``."""
    earliest = heap.time[0], heap.node[0]
    size -= 1
    time, node = heap.time[size], heap.node[size]
    at, child = 0, 1
    while child < size:
        child += heap.time[child + 1] < heap.time[child]
        if heap.time[child] >= time:
            break
        put(heap, at, heap.time[child], heap.node[child])
        at, child = child, 2 * child + 1
    put(heap, at, time, node)
    return earliest
