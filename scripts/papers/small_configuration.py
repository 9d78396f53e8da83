"""Noël et al., Fig. 2: on 30 nodes, building the network on the fly changes nothing."""

from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

import ensemble_dask as ed
from papers import distributions
from papers.claims import Claim, Number, from_result
from papers.distributions import NAMES, SI, TIMES
from papers.drawing import row_of_axes

TITLE = "Noël et al., Fig. 2: the configuration model with 30 nodes"
NETWORKS = ()

NODES, INFECTED = 30, {1: 1}
SAMPLES = {
    "quick": dict.fromkeys(NAMES, 200_000),
    "full": {"on-the-fly": 10**8, "cma": 10**7, "cmf": 10**7},
}


class Measured(NamedTuple):
    by_method: dict[str, xr.Dataset]
    fewer: list[xr.Dataset]  # On the fly and CMA, with a hundredth of the samples.
    exact: xr.Dataset


def measure(size: str) -> Measured:
    def sample(method: str, divisor: int = 1) -> xr.Dataset:
        return distributions.sample(NODES, INFECTED, method, SAMPLES[size][method] // divisor)

    return Measured(
        {method: sample(method) for method in NAMES},
        [sample("on-the-fly", 100), sample("cma", 100)],
        ed.on_the_fly.master_equation(
            distributions.degrees(NODES), SI, infected=INFECTED, times=TIMES
        ),
    )


def claims(measured: Measured) -> list[Claim]:
    def mean(method: str, expected: float | None = None) -> Number:
        label = f"mean infected, t = {TIMES[-1]}, {NAMES[method]}"
        return from_result(label, measured.by_method[method].isel(time=-1), "infected", expected)

    on_the_fly, cma, cmf = (measured.by_method[method] for method in NAMES)
    exact = float(measured.exact.infected[-1])
    return [
        Claim(
            "The on-the-fly process is exactly SI on networks with loops and repeats (CMA).",
            [mean("on-the-fly", exact), mean("cma", exact)],
        ),
        Claim(
            "The distance between their distributions falls as n^(-1/2).",
            [
                distributions.noise_distance(*measured.fewer),
                distributions.noise_distance(on_the_fly, cma),
            ],
        ),
        Claim(
            "Even on 30 nodes, forbidding loops and repeats (CMF) changes little.",
            [*distributions.model_distances(cmf, on_the_fly), mean("cmf")],
        ),
    ]


def draw(measured: Measured) -> Figure:
    figure, panels = row_of_axes(len(TIMES), sharey=True)
    for axes, time in zip(panels, TIMES, strict=True):
        distributions.draw_methods(axes, measured.by_method, time)
        exact = measured.exact.infected_distribution.sel(time=time, size=slice(1, None))
        axes.plot(exact["size"], exact, "o", color="black", ms=2.5, label="master equation")
        axes.set(title=f"t = {time}", yscale="log", ylim=(1e-5, 1), xlim=(0, 25))
    panels[0].set(ylabel="probability")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
