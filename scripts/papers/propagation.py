"""Tolić et al., Fig. 5: expected propagation times between all pairs of three real networks."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.sparse.csgraph import connected_components

import ensemble_dask as ed
from papers.claims import Claim, Number, from_result, from_values
from papers.drawing import plain_log_ticks

TITLE = "Tolić et al., Fig. 5: expected propagation times"
NETWORKS = ("ia-email-univ.mtx", "out.opsahl-usairport", "out.petster-hamster")

BETA, SOURCE = 0.01, 500
SAMPLES = {"quick": 8, "full": 300}
SOURCE_SAMPLES = {"quick": 1000, "full": 10_000}
PIXELS, COLOUR_MAP = 200, "RdYlBu_r"


class Matrix(NamedTuple):
    """The largest strong component, ordered by the timescale."""

    times: np.ndarray
    timescales: xr.Dataset
    lone_delays: np.ndarray  # From each node with one arc to its head, times the arc's rate.


class Measured(NamedTuple):
    matrices: dict[str, Matrix]
    from_source: xr.Dataset
    dies_at_once: Number


def all_pairs(network: ed.Network, samples: int, *, weighted: bool = False) -> Matrix:
    adjacency = network.adjacency
    # In a weighted network, an arc of the mean weight has the rate BETA.
    beta = BETA / adjacency.data.mean() if weighted else BETA
    component = connected_components(adjacency, connection="strong")[1]
    core = np.flatnonzero(component == np.bincount(component).argmax())
    ensemble = ed.Ensemble(network, ed.SIR(beta=beta, weighted=weighted))
    result = ed.propagation_times(ensemble, sources=network.labels[core], samples=samples)
    times = result.mean_time.values

    lone = np.flatnonzero(np.diff(adjacency.indptr)[core] == 1)
    arcs = adjacency.indptr[core[lone]]
    rates = beta * adjacency.data[arcs] if weighted else beta
    order = np.argsort(result.timescale.values, kind="stable")
    return Matrix(
        times[np.ix_(order, core[order])],
        result[["timescale", "timescale_stderr"]].isel(source=order),
        times[lone, adjacency.indices[arcs]] * rates,
    )


def dies_at_once(network: ed.Network, samples: int) -> Number:
    model = ed.SIR(beta=BETA, gamma=BETA)
    result = ed.estimate(
        ed.Ensemble(network, model),
        lambda realization: np.isfinite(realization.infection_times([SOURCE])).sum() == 1,
        samples=samples,
    )
    degree = np.diff(network.adjacency.indptr)[network.labels == SOURCE]
    expected = ed.theory.active_links(model, degree.item())[0]
    return from_result(f"email, γ = β: P(node {SOURCE} infects nobody)", result, "value", expected)


def measure(size: str, email: ed.Network, airports: ed.Network, petster: ed.Network) -> Measured:
    matrices = {
        "email": all_pairs(email, SAMPLES[size]),
        "US airports": all_pairs(airports, SAMPLES[size], weighted=True),
        "Petster": all_pairs(petster, SAMPLES[size]),
    }
    ensemble, samples = ed.Ensemble(email, ed.SIR(beta=BETA)), SOURCE_SAMPLES[size]
    from_source = ed.propagation_times(ensemble, sources=[SOURCE], samples=samples)
    return Measured(matrices, from_source.sel(source=SOURCE), dies_at_once(email, samples))


def smoothness(matrix: Matrix) -> float:
    """The correlation of ln D(i, j) with ln(τ(i) + τ(j)), over distinct nodes."""
    timescale = matrix.timescales.timescale.values
    distinct = ~np.eye(len(timescale), dtype=bool)
    sums = np.add.outer(timescale, timescale)
    return np.corrcoef(np.log(matrix.times[distinct]), np.log(sums[distinct]))[0, 1]


def claims(measured: Measured) -> list[Claim]:
    lone, gradients, timescales = [], [], []
    for name, matrix in measured.matrices.items():
        label = f"{name}: D × rate, along a node's only arc"
        lone.append(from_values(label, matrix.lone_delays, 1.0))
        label = f"{name}: correlation of ln D with ln(τ + τ)"
        gradients.append(Number(label, round(smoothness(matrix), 3)))
        for place, rank in (("least", 0), ("median", len(matrix.times) // 2), ("greatest", -1)):
            node = matrix.timescales.isel(source=rank)
            timescales.append(from_result(f"{name}: {place} τ", node, "timescale"))
    return [
        Claim("Under SI, the mean shortest path D is the expected propagation time.", lone),
        Claim("The timescale τ ranks the nodes by their influence.", timescales),
        Claim("Ordered by τ, the matrix D is a smooth gradient.", gradients),
        Claim("Under SIR, the expected time is infinite.", [measured.dies_at_once]),
    ]


def add_colour_bar(axes: Axes, image: object) -> None:
    bar = axes.figure.colorbar(image, ax=axes, shrink=0.85, label="expected time, D")
    plain_log_ticks(bar.ax.yaxis)


def draw_circle(axes: Axes, times: np.ndarray) -> None:
    times = np.sort(times[times > 0])
    angles = 1.9 * np.pi * times / times[-1]
    x, y = np.sin(angles), np.cos(angles)
    axes.plot([0 * x, x], [0 * y, y], color="0.8", lw=0.2, zorder=1)
    dots = axes.scatter(x, y, s=22, c=times, norm=LogNorm(), cmap=COLOUR_MAP, zorder=2)
    axes.plot(0, 0, "o", color="black", ms=7)
    axes.set(title=f"(a) Email, from node {SOURCE}; the angle is D", aspect="equal")
    axes.set_axis_off()
    add_colour_bar(axes, dots)


def draw_matrix(axes: Axes, times: np.ndarray) -> None:
    shown = np.linspace(0, len(times) - 1, PIXELS).round().astype(int)
    thinned = times[np.ix_(shown, shown)]
    norm = LogNorm(*np.quantile(thinned[thinned > 0], [0.002, 0.998]))
    image = axes.imshow(
        np.maximum(thinned, norm.vmin),
        norm=norm,
        cmap=COLOUR_MAP,
        interpolation="nearest",
        extent=(1, len(times), len(times), 1),
    )
    axes.set(xlabel="node, by rank of τ", ylabel="source, by rank of τ")
    add_colour_bar(axes, image)


def draw(measured: Measured) -> Figure:
    figure = Figure(figsize=(10, 7.4))
    circle, *panels = figure.subplots(2, 2).flat
    draw_circle(circle, measured.from_source.mean_time.values)
    for axes, letter, (name, matrix) in zip(panels, "bcd", measured.matrices.items(), strict=True):
        draw_matrix(axes, matrix.times)
        axes.set(title=f"({letter}) {name[0].upper()}{name[1:]}, {len(matrix.times):,} nodes")
    return figure
