"""Tolić et al., Fig. 3: does the source infect the destination, across parallel chains?"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import ensemble_dask as ed
from papers.claims import Claim, Number, from_result
from papers.drawing import BLUE, GREY, RED, plain_log_ticks, row_of_axes

TITLE = "Tolić et al., Fig. 3: the chains network"
NETWORKS = ()

CHAINS, LENGTH, SOURCE, DESTINATION = 20, 3, 0, 1
POISSON = ed.SIR(beta=1.0, gamma=1.0)
WITH_MEMORY = ed.SIR(
    transmission="gamma(shape=2.5, scale=2)", recovery="lognormal(median=4, sigma=0.5)"
)
SAMPLES = {"quick": 10**5, "full": 10**6}
SEEDS = {"quick": 20, "full": 100}
SCATTER_SAMPLES = (100, 1000, 10_000)
COLOURS = {"exact": BLUE, "mean-field": RED}


class Measured(NamedTuple):
    by_mapping: dict[str, xr.Dataset]  # Along the dimension "samples".
    with_memory: xr.Dataset
    gibbs: xr.Dataset
    by_seed: np.ndarray  # (seed, SCATTER_SAMPLES)


def destination(
    model: ed.SIR, samples: int, sampler: ed.Gibbs | None = None, **options: object
) -> xr.Dataset:
    ensemble = ed.Ensemble(ed.generators.chains(CHAINS, LENGTH), model, **options)
    result = ed.simulate(
        ensemble, sources=[SOURCE], times=[0], samples=samples, sampler=sampler, progress=False
    )
    names = ["infection_probability", "infection_probability_stderr"]
    return result[names].sel(node=DESTINATION).assign_coords(samples=samples)


def measure(size: str) -> Measured:
    samples = SAMPLES[size]
    counts = np.geomspace(100, samples, 13).round().astype(int).tolist()
    by_mapping = {
        mapping: xr.concat([destination(POISSON, n, mapping=mapping) for n in counts], "samples")
        for mapping in COLOURS
    }
    by_seed = [
        [destination(POISSON, n, seed=seed * n).infection_probability for n in SCATTER_SAMPLES]
        for seed in range(1001, 1001 + SEEDS[size])
    ]
    return Measured(
        by_mapping,
        destination(WITH_MEMORY, samples),
        destination(POISSON, samples, ed.Gibbs(chains=4)),
        np.array(by_seed),
    )


def exact(model: ed.SIR = POISSON, mapping: str = "exact") -> float:
    return ed.theory.chains_probability(model, CHAINS, LENGTH, mapping=mapping)


def rms_errors(measured: Measured) -> tuple[np.ndarray, np.ndarray]:
    """The true error at each of SCATTER_SAMPLES, and the standard error of its logarithm."""
    errors = np.sqrt(((measured.by_seed - exact()) ** 2).mean(axis=0))
    return errors, np.full_like(errors, 1 / np.sqrt(2 * len(measured.by_seed)))


def claims(measured: Measured) -> list[Claim]:
    def probability(label: str, result: xr.Dataset, expected: float) -> Number:
        return from_result(label, result, "infection_probability", expected)

    last = {mapping: result.isel(samples=-1) for mapping, result in measured.by_mapping.items()}
    errors, spread = rms_errors(measured)
    fit, covariance = np.polyfit(
        np.log(SCATTER_SAMPLES), np.log(errors), 1, w=1 / spread, cov="unscaled"
    )
    chain = probability("P, Gibbs chains", measured.gibbs, exact())
    moves = (chain.stderr / float(last["exact"].infection_probability_stderr)) ** 2
    return [
        Claim(
            "The exact mapping gives the analytical probability P that the destination is "
            "infected, with or without memory.",
            [
                probability("P, exact mapping", last["exact"], exact()),
                probability("P, delays with memory", measured.with_memory, exact(WITH_MEMORY)),
            ],
        ),
        Claim(
            "The mean-field mapping misses it.",
            [probability("P, mean-field mapping", last["mean-field"], exact(mapping="mean-field"))],
        ),
        Claim(
            "The error of n independent samples falls as n^(-1/2).",
            [Number("exponent of the error", fit[0], np.sqrt(covariance[0, 0]), -0.5)],
        ),
        Claim(
            "A Gibbs chain samples the same ensemble.",
            [chain, Number("moves that are worth one independent sample", round(moves))],
        ),
    ]


def sketch(axes: Axes) -> None:
    for height in (1, 0.5, -0.5, -1):
        axes.plot(range(LENGTH + 2), [0, *[height] * LENGTH, 0], "o-", color=GREY, ms=7, lw=1)
    for x, name in ((0, "s"), (LENGTH + 1, "d")):
        axes.plot(x, 0, "o", color="black", ms=16)
        axes.text(x, 0, name, color="white", ha="center", va="center")
    axes.text((LENGTH + 1) / 2, 0, f"{CHAINS} chains", ha="center", va="center")
    axes.set(title="(a) The network", xlim=(-0.5, LENGTH + 1.5), ylim=(-1.5, 1.5))
    axes.set_axis_off()


def draw(measured: Measured) -> Figure:
    figure, (left, middle, right) = row_of_axes(3, width_ratios=[2, 4, 3])
    sketch(left)
    for mapping, result in measured.by_mapping.items():
        mean, margin = result.infection_probability, 1.96 * result.infection_probability_stderr
        colour = COLOURS[mapping]
        middle.fill_between(
            result.samples, mean - margin, mean + margin, color=colour, alpha=0.15, lw=0
        )
        middle.plot(result.samples, mean, "o-", color=colour, label=f"{mapping} mapping")
    middle.axhline(exact(), color="black", ls=":", label="analytical")
    middle.set(title="(b) Estimates, with 95% intervals", xscale="log")
    middle.set(xlabel="samples, n", ylabel="probability that s infects d")
    middle.legend(loc="lower right")

    errors, spread = rms_errors(measured)
    theory = np.sqrt(exact() * (1 - exact()) / np.array(SCATTER_SAMPLES))
    right.plot(SCATTER_SAMPLES, theory, color="black", ls=":", label=r"$\sqrt{P(1-P)/n}$")
    label = f"{len(measured.by_seed)} seeds"
    right.errorbar(SCATTER_SAMPLES, errors, errors * spread, fmt="o", color=BLUE, label=label)
    right.set(title="(c) Error of the exact mapping", xscale="log", yscale="log")
    right.set(xlabel="samples, n", ylabel="root mean square error")
    plain_log_ticks(right.yaxis)
    right.legend()
    return figure
