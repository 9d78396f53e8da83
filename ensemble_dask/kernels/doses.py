"""Give doses, and count what they do.

A dose is a deadline in ``Search.time``: the node can be infected only before the dose works.
"""

from typing import NamedTuple

import numpy as np

from ensemble_dask.kernels.curves import (
    INFECTIONS,
    ONSETS,
    RECOVERIES,
    Grid,
    Totals,
    count_outbreak,
    time_bin,
)
from ensemble_dask.kernels.dominators import Tree, count_saved
from ensemble_dask.kernels.frontier import Events, extend_heap, pop_heap, put
from ensemble_dask.kernels.jit import inline, kernel
from ensemble_dask.kernels.machine import use_wide_vectors
from ensemble_dask.kernels.openings import Opening, Start, draw_start, spread_on
from ensemble_dask.kernels.random import exponential, node_counter, realization_key
from ensemble_dask.kernels.search import Search, clear, outbreak_size
from ensemble_dask.kernels.sums import add_count
from ensemble_dask.kernels.weights import Law

_LOTTERY = 17


class Campaign(NamedTuple):
    time: float
    """When the doses are given."""
    deadline: float
    """When they start to work."""
    doses: int


class Strategies(NamedTuple):
    """Each is a queue of nodes, or a lottery that draws a new queue in each realization.

    The first is the empty queue.
    """

    first_in_queue: np.ndarray
    """(strategy + 1)"""
    queues: np.ndarray
    lottery: np.ndarray
    """(strategy) a row of ``odds``, or -1."""
    odds: np.ndarray
    """(lottery, node), positive shares of 1."""


class Trial(NamedTuple):
    """A workspace for all strategies in one realization."""

    dosed: np.ndarray
    """(strategy, dose)"""
    given: np.ndarray
    sizes: np.ndarray
    """(strategy) the cases beyond those of the snapshot."""
    tickets: np.ndarray
    """(node)"""
    heap: Events


class Scores(NamedTuple):
    """Tallies over realizations."""

    curves: np.ndarray
    """(strategy, compartment, time, TALLY)"""
    final_size: np.ndarray
    doses_given: np.ndarray
    doses_wasted: np.ndarray
    advantage: np.ndarray
    """(strategy, versus, TALLY)"""


class Prospects(NamedTuple):
    """Sums over the realizations that make a plan, for each node."""

    ineligible: np.ndarray
    """Infected by the time of the doses."""
    caught: np.ndarray
    """Infected before the deadline."""
    saved: np.ndarray
    """(node, TALLY) the infections that a dose for this node would prevent."""


@kernel
def draw_tickets(law: Law, realization: int, tickets: np.ndarray) -> None:
    """In the order of ticket / odds, nodes are drawn in proportion to their odds."""
    use_wide_vectors()
    key = realization_key(law.seed, realization)
    for node in range(len(tickets)):
        tickets[node] = exponential(key, node_counter(node, _LOTTERY))


@inline
def _is_eligible(campaign: Campaign, search: Search, node: int) -> bool:
    """All that a strategy learns of the outbreak on which it is judged."""
    return search.time[node] > campaign.time


@inline
def _from_queue(campaign: Campaign, search: Search, queue: np.ndarray, dosed: np.ndarray) -> int:
    given = 0
    for node in queue:
        if given == campaign.doses:
            break
        dosed[given] = node
        given += _is_eligible(campaign, search, node)
    return given


@inline
def _by_lottery(
    campaign: Campaign, search: Search, odds: np.ndarray, trial: Trial, dosed: np.ndarray
) -> int:
    """The odds add up to 1, so about ``cutoff`` nodes draw less than that, and only they matter."""
    wanted, size = 2.0 * campaign.doses + 16, 0
    for cutoff in (wanted, 16 * wanted, np.inf):
        size = 0
        for node in range(len(odds)):
            if trial.tickets[node] < cutoff * odds[node] and _is_eligible(campaign, search, node):
                put(trial.heap, size, trial.tickets[node] / odds[node], node)
                size += 1
        if size >= campaign.doses:
            break
    extend_heap(trial.heap, 0, size)
    given = min(campaign.doses, size)
    for dose in range(given):
        dosed[dose] = pop_heap(trial.heap, size - dose)[1]
    return given


@kernel
def choose_doses(
    law: Law,
    realization: int,
    campaign: Campaign,
    strategies: Strategies,
    search: Search,
    trial: Trial,
) -> None:
    """``search`` holds the outbreak without doses, which is that of all strategies until then."""
    if len(strategies.odds):
        draw_tickets(law, realization, trial.tickets)
    for i in range(len(trial.given)):
        if strategies.lottery[i] < 0:
            queue = strategies.queues[
                strategies.first_in_queue[i] : strategies.first_in_queue[i + 1]
            ]
            trial.given[i] = _from_queue(campaign, search, queue, trial.dosed[i])
        else:
            odds = strategies.odds[strategies.lottery[i]]
            trial.given[i] = _by_lottery(campaign, search, odds, trial, trial.dosed[i])


@kernel
def set_deadlines(search: Search, nodes: np.ndarray, deadline: float) -> None:
    for node in nodes:
        search.time[node] = deadline


@inline
def _bin_snapshot(opening: Opening, start: Start, grid: Grid) -> None:
    grid.events[INFECTIONS, 0] += len(opening.closed)
    grid.events[ONSETS, 0] += len(opening.closed) - len(opening.active)
    grid.events[RECOVERIES, 0] += len(opening.closed) - len(opening.active)
    for case in range(len(opening.active)):
        grid.events[ONSETS, time_bin(grid, start.onset[case])] += 1
        grid.events[RECOVERIES, time_bin(grid, start.recovery[case])] += 1


class Ledger(NamedTuple):
    """Where `score_strategy` counts."""

    grid: Grid
    scratch: Totals
    """Its curves are replaced by those of a strategy, and the rest is not kept."""
    scores: Scores


@kernel
def score_strategy(
    law: Law,
    realization: int,
    opening: Opening,
    start: Start,
    deadline: float,
    strategy: int,
    search: Search,
    trial: Trial,
    ledger: Ledger,
) -> None:
    """Count the outbreak in ``search``, then clear it and its doses. Call it in rising order."""
    scores, dosed = ledger.scores, trial.dosed[strategy, : trial.given[strategy]]
    _, trajectories, infections, by_bin, sizes = ledger.scratch
    totals = Totals(scores.curves[strategy], trajectories, infections, by_bin, sizes)
    _bin_snapshot(opening, start, ledger.grid)
    count_outbreak(law, realization, search, 0, ledger.grid, totals)

    size = trial.sizes[strategy] = outbreak_size(search)
    add_count(scores.final_size[strategy], size + len(opening.closed))
    for other in range(strategy):
        add_count(scores.advantage[strategy, other], trial.sizes[other] - size)
        add_count(scores.advantage[other, strategy], size - trial.sizes[other])
    wasted = 0
    for node in dosed:
        wasted += search.time[node] < deadline
    add_count(scores.doses_wasted[strategy], wasted)
    add_count(scores.doses_given[strategy], len(dosed))
    clear(search)
    set_deadlines(search, dosed, np.inf)


@kernel
def judge(
    law: Law,
    first: int,
    stop: int,
    opening: Opening,
    start: Start,
    campaign: Campaign,
    strategies: Strategies,
    search: Search,
    trial: Trial,
    ledger: Ledger,
) -> None:
    """Run every strategy on realizations ``first`` to ``stop``."""
    for k in range(first, stop):
        draw_start(law, k, opening, start)
        for i in range(len(trial.given)):
            set_deadlines(search, trial.dosed[i, : trial.given[i]], campaign.deadline)
            spread_on(law, k, opening, start, search)
            if i == 0:
                choose_doses(law, k, campaign, strategies, search, trial)
            score_strategy(law, k, opening, start, campaign.deadline, i, search, trial, ledger)


@kernel
def add_prospects(
    law: Law,
    realization: int,
    opening: Opening,
    start: Start,
    campaign: Campaign,
    search: Search,
    tree: Tree,
    prospects: Prospects,
) -> None:
    """Count the outbreak in ``search``, and clear it."""
    for node in search.reached[: outbreak_size(search)]:
        prospects.ineligible[node] += search.time[node] <= campaign.time
        prospects.caught[node] += search.time[node] < campaign.deadline
    end = count_saved(law, realization, opening, start, search, campaign.deadline, tree)
    for case in range(1, end):
        if _is_eligible(campaign, search, tree.node[case]):
            add_count(prospects.saved[tree.node[case]], np.int64(tree.saved[case]))  # type: ignore[arg-type]
    clear(search)


@kernel
def survey(
    law: Law,
    first: int,
    stop: int,
    opening: Opening,
    start: Start,
    campaign: Campaign,
    dosed: np.ndarray,
    search: Search,
    tree: Tree,
    prospects: Prospects,
) -> None:
    """Add realizations ``first`` to ``stop``, in which the nodes ``dosed`` have their doses."""
    for k in range(first, stop):
        draw_start(law, k, opening, start)
        set_deadlines(search, dosed, campaign.deadline)
        spread_on(law, k, opening, start, search)
        add_prospects(law, k, opening, start, campaign, search, tree, prospects)
