"""Noël et al., Fig. 3: on 300 nodes, the number infected is nearly Gaussian."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import ensemble_dask as ed
from papers import distributions
from papers.claims import Claim, Number
from papers.distributions import NAMES, SI, TIMES
from papers.drawing import row_of_axes

TITLE = "Noël et al., Fig. 3: the configuration model with 300 nodes"
NETWORKS = ()

NODES, MORE_NODES, INFECTED = 300, 3000, 0.05
SAMPLES = {"quick": 30_000, "full": 10**6}


class Measured(NamedTuple):
    by_method: dict[str, xr.Dataset]
    larger: xr.Dataset  # On the fly with MORE_NODES, and a tenth of the samples.
    gaussian: dict[int, xr.Dataset]  # By the number of nodes.


def measure(size: str) -> Measured:
    return Measured(
        {method: distributions.sample(NODES, INFECTED, method, SAMPLES[size]) for method in NAMES},
        distributions.sample(MORE_NODES, INFECTED, "on-the-fly", SAMPLES[size] // 10),
        {
            nodes: ed.on_the_fly.gaussian(
                distributions.degrees(nodes), SI, infected=INFECTED, times=TIMES
            )
            for nodes in (NODES, MORE_NODES)
        },
    )


def excesses(nodes: int, sampled: xr.Dataset, gaussian: xr.Dataset, time: float) -> list[Number]:
    """By how many percent the Gaussian's mean and variance exceed the sampled ones."""
    sampled, gaussian = sampled.sel(time=time), gaussian.sel(time=time)
    mean, variance = float(sampled.infected), float(sampled.infected_variance)
    centres = sampled["size"] + (sampled.bin_width - 1) / 2
    fourth_moment = float((sampled.infected_distribution * (centres - mean) ** 4).sum())
    variance_stderr = np.sqrt((fourth_moment - variance**2) / sampled.attrs["samples"])
    numbers = []
    for name, ratio, relative_error in (
        ("mean", float(gaussian.infected) / mean, float(sampled.infected_stderr) / mean),
        ("variance", float(gaussian.infected_variance) / variance, variance_stderr / variance),
    ):
        label = f"N = {nodes:,}, t = {time}: % excess of the Gaussian {name}"
        numbers.append(Number(label, 100 * (ratio - 1), 100 * ratio * relative_error))
    return numbers


def claims(measured: Measured) -> list[Claim]:
    on_the_fly, cma, cmf = (measured.by_method[method] for method in NAMES)
    gaussian = measured.gaussian
    return [
        Claim(
            "The on-the-fly process and CMA agree.", [distributions.noise_distance(on_the_fly, cma)]
        ),
        Claim(
            "With more nodes CMF comes closer to them, above all at early times.",
            distributions.model_distances(cmf, on_the_fly),
        ),
        Claim(
            "The Gaussian approximation is good at all times, on as few as 300 nodes.",
            [each for t in TIMES for each in excesses(NODES, on_the_fly, gaussian[NODES], t)],
        ),
        Claim(
            "It becomes exact as the network grows.",
            excesses(MORE_NODES, measured.larger, gaussian[MORE_NODES], TIMES[-1]),
        ),
    ]


def draw(measured: Measured) -> Figure:
    figure, panels = row_of_axes(len(TIMES), sharey=True)
    for axes, time in zip(panels, TIMES, strict=True):
        distributions.draw_methods(axes, measured.by_method, time)
        gaussian = measured.gaussian[NODES].sel(time=time)
        law = stats.norm(float(gaussian.infected), np.sqrt(float(gaussian.infected_variance)))
        sizes = law.mean() + law.std() * np.linspace(-4.5, 4.5, 200)
        axes.plot(sizes, law.pdf(sizes), color="black", ls=":", label="Gaussian")
        axes.set(title=f"t = {time}", xlim=(max(sizes[0], 0), sizes[-1]))
    panels[0].set(ylabel="probability", ylim=0)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
