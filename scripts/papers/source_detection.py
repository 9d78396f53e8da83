"""Tolić et al., Fig. 6: three ways to rank the possible sources of an outbreak on a lattice."""

import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import ensemble_dask as ed
from papers.claims import Claim, Number, from_values
from papers.drawing import BLUE, ORANGE, row_of_axes

TITLE = "Tolić et al., Fig. 6: source detection"
NETWORKS = ()

SIDE, BETA = 30, 0.7
SOURCE = SIDE // 2 * (SIDE + 1)
# Pairs of γ and T. The paper has T = 5, where exact matches are rare; at T = 3 they are not.
SETTINGS = ((0.3, 5), (0.7, 5), (0.3, 3), (0.7, 3))
SNAPSHOTS = 30
KERNEL_SAMPLES = {"quick": 3000, "full": 10**5}
DIRECT_SAMPLES = {"quick": 30_000, "full": 10**6}
RANKS = 5
COLOURS = {"direct": "black", "kernel": BLUE, "topological": ORANGE}


class Trial(NamedTuple):
    """Each method's probabilities by node, for one snapshot."""

    kernel: np.ndarray
    topological: np.ndarray
    direct: np.ndarray | None  # None if no sample matched.
    possible_sources: int


Measured = dict[tuple[float, int], list[Trial]]


def trial(ensemble: ed.Ensemble, k: int, time: int, size: str) -> Trial:
    # The observed outbreak has a seed of its own, or it would be among the samples.
    truth = ed.Ensemble(ensemble.network, ensemble.model, seed=2018).outbreak(k, [SOURCE])
    cases = np.flatnonzero(truth.infection_time.values <= time).tolist()

    def detect(**options: object) -> xr.Dataset:
        with warnings.catch_warnings():
            # Exact matches are expected to be few or none; the claims count the latter.
            warnings.filterwarnings("ignore", ".*or use the kernel method")
            return ed.detect_source(ensemble, cases, time=time, progress=False, **options)

    kernel = detect(samples=KERNEL_SAMPLES[size])
    possible = kernel.sizes["source"]
    if possible == 1:
        # Any match would name this node, so direct sampling has nothing to find out.
        direct = (kernel.node == kernel.source[0]).values.astype(float)
    else:
        matched = detect(method="direct", samples=DIRECT_SAMPLES[size])
        direct = matched.probability.values if matched.matches.any() else None
    topological = detect(method="topological")
    return Trial(kernel.probability.values, topological.probability.values, direct, possible)


def measure(size: str) -> Measured:
    network, measured = ed.generators.lattice(SIDE), {}
    for gamma, time in SETTINGS:
        ensemble = ed.Ensemble(network, ed.SIR(beta=BETA, gamma=gamma, discrete=True))
        measured[gamma, time] = [trial(ensemble, k, time, size) for k in range(SNAPSHOTS)]
    return measured


def settled(trials: list[Trial]) -> list[Trial]:
    return [each for each in trials if each.direct is not None]


def by_rank(trials: list[Trial], method: str) -> np.ndarray:
    """(snapshot, rank), with the nodes ranked as in the paper: by direct, then by kernel."""
    rows = []
    for each in trials:
        scores = [each.topological, each.kernel, *([] if each.direct is None else [each.direct])]
        rows.append(getattr(each, method)[np.lexsort(scores)[::-1][:RANKS]])
    return np.array(rows)


def hits(trials: list[Trial], method: str) -> np.ndarray:
    """100 where the true source comes first. Nodes that tie for first place share the credit."""
    scores = np.array([getattr(each, method) for each in trials])
    is_first = np.isclose(scores, scores.max(axis=1, keepdims=True), rtol=1e-12, atol=0)
    return 100 * is_first[:, SOURCE] / is_first.sum(axis=1)


def claims(measured: Measured) -> list[Claim]:
    first, favourite, counts = [], [], []
    for (gamma, time), trials in measured.items():
        where = f"γ = {gamma}, T = {time}"
        kernel, topological = hits(trials, "kernel"), hits(trials, "topological")
        first += [
            from_values(f"{where}: % true source first, kernel", kernel),
            from_values(f"{where}: % true source first, topological", topological),
            from_values(f"{where}: lead of the kernel, in points", kernel - topological),
        ]
        favourite += [
            from_values(
                f"{where}: P(direct's favourite), {method}", by_rank(settled(trials), method)[:, 0]
            )
            for method in COLOURS
        ]
        sole = sum(each.possible_sources == 1 for each in trials)
        counts += [
            Number(f"{where}: snapshots with one possible source", sole),
            Number(f"{where}: others with an exact match", len(settled(trials)) - sole),
        ]
    return [
        Claim("The kernel estimate finds the source better than topological distance.", first),
        Claim("It gives a high probability to the node that direct Monte Carlo picks.", favourite),
        Claim(f"Direct Monte Carlo ranks the sources of {SNAPSHOTS} snapshots.", counts),
    ]


def draw(measured: Measured) -> Figure:
    figure, panels = row_of_axes(len(measured), sharey=True)
    ranks = np.arange(1, RANKS + 1)
    for axes, letter, ((gamma, time), trials) in zip(panels, "abcd", measured.items(), strict=True):
        for shift, (method, colour) in zip((-0.12, 0, 0.12), COLOURS.items(), strict=True):
            rows = by_rank(settled(trials) if method == "direct" else trials, method)
            style = {"fmt": "o-", "color": colour, "lw": 1.2, "label": method}
            axes.errorbar(ranks + shift, rows.mean(axis=0), rows.std(axis=0, ddof=1), **style)
        axes.set(title=f"({letter}) γ = {gamma}, T = {time}", xlabel="rank", xticks=ranks)
        note = f"direct answers\n{len(settled(trials))} of {len(trials)} snapshots"
        axes.text(1, 0.95, note, ha="right", va="top", fontsize=8.5, transform=axes.transAxes)
    panels[0].set(ylabel="probability of being the source", ylim=(-0.05, 1.2))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
