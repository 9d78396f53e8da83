"""How an outbreak goes on from its sources, or from the cases of a snapshot.

A delay that has lasted for some time has spent part of its cumulative hazard. Adding a fresh
exponential number to that part draws the delay on the condition that it is not over yet.
"""

from typing import NamedTuple

import numpy as np

from ensemble_dask.kernels.delays import Delay, delay_at
from ensemble_dask.kernels.jit import inline, kernel
from ensemble_dask.kernels.random import (
    LATENCY,
    PERIOD,
    Key,
    arc_counter,
    exponential,
    node_counter,
    realization_key,
)
from ensemble_dask.kernels.search import Search, infect, spread
from ensemble_dask.kernels.weights import Law


class Aged(NamedTuple):
    """One delay of each active case, part of which may have passed."""

    delay: Delay
    age: np.ndarray
    spent: np.ndarray
    """The cumulative hazard at that age."""


class Opening(NamedTuple):
    """What is known of an outbreak at its start."""

    time: float
    entries: np.ndarray
    """uint32: the sources, or else the susceptible nodes that an active case can infect."""
    closed: np.ndarray
    """uint32: the cases of the snapshot, which take no part in the search."""
    active: np.ndarray
    """uint32: those of them that have not recovered. Empty for an outbreak from sources."""
    is_exposed: np.ndarray
    latent: Aged
    recovery: Aged
    transmission: Aged
    first_link: np.ndarray
    """(active + 1): the arcs from an active case to entries are a range of links."""
    link_arc: np.ndarray
    link_entry: np.ndarray


class Start(NamedTuple):
    """The times that one realization gives an opening."""

    entry: np.ndarray
    """(entry) when it is infected, unless the search reaches it sooner."""
    onset: np.ndarray
    """(active)"""
    recovery: np.ndarray


def new_start(opening: Opening) -> Start:
    return Start(np.zeros(len(opening.entries)), *np.empty((2, len(opening.active))))


@inline
def _remaining(aged: Aged, case: int, hazard: float) -> float:
    return max(delay_at(aged.delay, aged.spent[case] + hazard) - aged.age[case], 0.0)


@inline
def _draw_case(law: Law, key: Key, opening: Opening, case: int, start: Start) -> None:
    tail, onset = opening.active[case], opening.time
    if opening.is_exposed[case]:
        onset += _remaining(opening.latent, case, exponential(key, node_counter(tail, LATENCY)))
    hazard = exponential(key, node_counter(tail, PERIOD))
    if len(law.recovery_rate):
        hazard /= law.recovery_rate[tail]
    period = _remaining(opening.recovery, case, hazard)
    start.onset[case], start.recovery[case] = onset, onset + period
    for link in range(opening.first_link[case], opening.first_link[case + 1]):
        arc, entry = opening.link_arc[link], opening.link_entry[link]
        hazard = exponential(key, arc_counter(tail, law.heads[arc]))
        if len(law.arc_rate):
            hazard /= law.arc_rate[arc]
        delay = _remaining(opening.transmission, case, hazard)
        if delay <= period:
            start.entry[entry] = min(start.entry[entry], onset + delay)


@kernel
def draw_start(law: Law, realization: int, opening: Opening, start: Start) -> None:
    if len(opening.active):
        start.entry[:] = np.inf
    for case in range(len(opening.active)):
        _draw_case(law, realization_key(law.seed, realization), opening, case, start)


@kernel
def spread_on(law: Law, realization: int, opening: Opening, start: Start, search: Search) -> None:
    """Solve the outbreak in a cleared ``search``, in which the closed nodes are immune."""
    for i in range(len(opening.entries)):
        infect(search, opening.entries[i], start.entry[i])
    spread(law, realization_key(law.seed, realization), search, np.inf)
