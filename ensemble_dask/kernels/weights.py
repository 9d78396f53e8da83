"""The weighted network of one realization, as a function of its key (Tolić et al., Eq. 1).

The scalar functions here are the specification. The passes of the search draw the same
numbers, bit for bit, many at a time.
"""

from typing import NamedTuple

import numpy as np

from ensemble_dask.kernels.delays import FIXED, Delay, delay_at, to_delays
from ensemble_dask.kernels.jit import inline, kernel
from ensemble_dask.kernels.machine import use_wide_vectors
from ensemble_dask.kernels.random import (
    LATENCY,
    PERIOD,
    Key,
    arc_counter,
    arc_period_counter,
    exponential,
    node_counter,
    realization_key,
)


class Law(NamedTuple):
    """All that decides the weights, apart from the number of the realization."""

    first_arc: np.ndarray
    """int64 (node + 1): the arcs of a node are first_arc[node] to first_arc[node + 1]."""
    heads: np.ndarray
    """uint32 (arc)."""
    arc_rate: np.ndarray
    """float64 (arc), the factor on the hazard of transmission; empty if all are 1."""
    recovery_rate: np.ndarray
    """float64 (node), the factor on the hazard of recovery; empty if all are 1."""
    transmission: Delay
    recovery: Delay
    latent: Delay
    mean_field: bool
    """Each arc draws its own infectious period."""
    symmetric: bool
    """The two arcs of an edge share their random numbers."""
    seed: int


@inline
def latency(law: Law, key: Key, node: int) -> float:
    if law.latent.kind == FIXED:
        return law.latent.scale
    return delay_at(law.latent, exponential(key, node_counter(node, LATENCY)))


@inline
def period_at(law: Law, node: int, hazard: float) -> float:
    if len(law.recovery_rate):
        hazard /= law.recovery_rate[node]
    return delay_at(law.recovery, hazard)


@inline
def infectious_period(law: Law, key: Key, node: int) -> float:
    return period_at(law, node, exponential(key, node_counter(node, PERIOD)))


@inline
def link_counter(symmetric: bool, tail: int, head: int) -> np.uint64:
    if symmetric:
        return arc_counter(min(tail, head), max(tail, head))
    return arc_counter(tail, head)


@inline
def arc_delay(law: Law, key: Key, tail: int, arc: int, period: float) -> float:
    """The delay of an arc after its tail turns infectious, or infinity if it never transmits.

    ``period`` is the tail's, which the mean-field mapping replaces by the arc's own. The
    weight of the arc is the tail's latency plus this delay.
    """
    counter = link_counter(law.symmetric, tail, law.heads[arc])
    hazard = exponential(key, counter)
    if len(law.arc_rate):
        hazard /= law.arc_rate[arc]
    delay = delay_at(law.transmission, hazard)
    if law.mean_field:
        period = period_at(law, tail, exponential(key, arc_period_counter(counter)))
    return delay if delay <= period else np.inf


@kernel
def draw_weights(law: Law, realization: int, weights: np.ndarray) -> None:
    """Fill ``weights`` (arc) with one realization."""
    key = realization_key(law.seed, realization)
    for tail in range(len(law.first_arc) - 1):
        wait = latency(law, key, tail)
        period = infectious_period(law, key, tail)
        for arc in range(law.first_arc[tail], law.first_arc[tail + 1]):
            weights[arc] = wait + arc_delay(law, key, tail, arc, period)


@kernel
def _draw_node_delays(
    delay: Delay, rate: np.ndarray, key: Key, purpose: int, nodes: np.ndarray, out: np.ndarray
) -> None:
    use_wide_vectors()
    if delay.kind == FIXED and len(rate) == 0:
        for i in range(len(nodes)):
            out[i] = delay.scale
        return
    for i in range(len(nodes)):
        out[i] = exponential(key, node_counter(nodes[i], purpose))
    if len(rate):
        for i in range(len(nodes)):
            out[i] /= rate[nodes[i]]
    to_delays(delay, out, len(nodes))


@inline
def draw_courses(
    law: Law, key: Key, nodes: np.ndarray, latencies: np.ndarray, periods: np.ndarray
) -> None:
    """The latent and infectious periods of many nodes."""
    _draw_node_delays(law.latent, law.recovery_rate[:0], key, LATENCY, nodes, latencies)
    _draw_node_delays(law.recovery, law.recovery_rate, key, PERIOD, nodes, periods)


@kernel
def draw_realization_courses(
    law: Law, realization: int, nodes: np.ndarray, latencies: np.ndarray, periods: np.ndarray
) -> None:
    """`draw_courses` for callers in Python."""
    draw_courses(law, realization_key(law.seed, realization), nodes, latencies, periods)
