"""Tolić et al., "Relation to disordered networks": how the fastest path grows with the network."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import ensemble_dask as ed
from papers.claims import Claim, Number, from_result
from papers.drawing import BLUE, GREEN, RED, plain_log_ticks, row_of_axes

TITLE = "Tolić et al.: scaling under weak and strong disorder"
NETWORKS = ()

WEAK, MIDDLE, STRONG = "exponential", "lognormal, σ = 3", "lognormal, σ = 30"
DELAYS = {
    WEAK: "exponential(rate=1)",
    MIDDLE: "lognormal(mu=0, sigma=3)",
    STRONG: "lognormal(mu=0, sigma=30)",
}
COLOURS = {WEAK: BLUE, MIDDLE: GREEN, STRONG: RED}
NODES = {"quick": [250, 1000, 4000, 16_000], "full": [250, 1000, 4000, 16_000, 64_000]}
SAMPLES = {"quick": 50, "full": 200}
# Under strong disorder single times span many decades, so their trend needs far more samples.
TIME_NODES = [100, 400, 1600, 6400]
TIME_SAMPLES = {"quick": 500, "full": 8000}
DEGREE = 4


class Measured(NamedTuple):
    by_delay: dict[str, xr.Dataset]
    strong_times: xr.Dataset


def scaling(name: str, nodes: list[int], samples: int) -> xr.Dataset:
    # For SI the mean-field mapping is exact, and gives the paper's one weight for each edge.
    model, network = ed.SIR(transmission=DELAYS[name]), f"erdos-renyi:k={DEGREE}"
    return ed.disorder(model, network=network, sizes=nodes, mapping="mean-field", samples=samples)


def measure(size: str) -> Measured:
    return Measured(
        {name: scaling(name, NODES[size], SAMPLES[size]) for name in DELAYS},
        scaling(STRONG, TIME_NODES, TIME_SAMPLES[size]),
    )


def timed(measured: Measured, name: str) -> xr.Dataset:
    return measured.strong_times if name == STRONG else measured.by_delay[name]


def claims(measured: Measured) -> list[Claim]:
    def exponents(name: str) -> list[Number]:
        hops, times = measured.by_delay[name], timed(measured, name)
        return [
            from_result(f"{name}: exponent of the hops", hops, "hops_exponent"),
            from_result(f"{name}: exponent of the typical time", times, "typical_time_exponent"),
        ]

    # The early outbreak grows at the rate k - 1, and a generation takes a time of 1 / k.
    weak, slope = measured.by_delay[WEAK], 1 / (DEGREE - 1)
    return [
        Claim(
            "With exponential delays, the mean propagation time grows as ln N.",
            [
                from_result("slope of the mean time in ln N", weak, "mean_time_log_slope", slope),
                from_result("slope of the hops in ln N", weak, "hops_log_slope", DEGREE * slope),
            ],
        ),
        Claim(
            "Lognormal delays can give strong disorder, where that time grows as N^(1/3).",
            exponents(STRONG) + exponents(MIDDLE),
        ),
    ]


def draw(measured: Measured) -> Figure:
    figure, (hops, weak, strong) = row_of_axes(3)
    for name, result in measured.by_delay.items():
        style = {"fmt": "o-", "color": COLOURS[name], "label": name}
        hops.errorbar(result.nodes, result.hops, result.hops_stderr, **style)
        axes, times = strong if name == STRONG else weak, timed(measured, name)
        # A geometric mean has an error that is symmetric in its logarithm.
        time = times.typical_time.values
        factor = np.exp(times.typical_time_stderr.values / time)
        axes.errorbar(times.nodes, time, [time - time / factor, time * factor - time], **style)
    for axes, curve in (
        (hops, measured.by_delay[STRONG].hops),
        (strong, measured.strong_times.typical_time),
    ):
        law = float(curve[0]) * (curve.nodes / curve.nodes.values[0]) ** (1 / 3)
        axes.plot(curve.nodes, law.values, color="black", ls=":", label="$N^{1/3}$")
    for axes in figure.axes:
        axes.set(xscale="log", xlabel="nodes, N")
    hops.set(title="(a) Hops on the fastest path", yscale="log", ylabel="mean hops")
    weak.set(title="(b) Its time, weak disorder", ylabel="typical time", ylim=0)
    strong.set(title="(c) Its time, strong disorder", yscale="log", ylabel="typical time")
    plain_log_ticks(hops.yaxis)
    plain_log_ticks(strong.yaxis)
    figure.legend(*hops.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
