"""Tolić et al., "Relation to disordered networks": how the fastest path grows with the network."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import integrate, special, stats

import ensemble_dask as ed
from papers.claims import Claim, Number, from_result
from papers.drawing import BLUE, GREEN, RED, plain_log_ticks, row_of_axes

TITLE = "Tolić et al.: scaling under weak and strong disorder"
NETWORKS = ()

SIGMA = 30
WEAK, MIDDLE, STRONG = "exponential", "lognormal, σ = 3", f"lognormal, σ = {SIGMA}"
DELAYS = {
    WEAK: "exponential(rate=1)",
    MIDDLE: "lognormal(mu=0, sigma=3)",
    STRONG: f"lognormal(mu=0, sigma={SIGMA})",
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


def slowest_delay() -> float:
    """The geometric mean of the slowest delay on the fastest path, as N tends to infinity.

    Under strong disorder this one delay is nearly the whole time. It is at most the quantile p if
    the fastest share p of the edges puts both ends in the giant component. That has a share
    s = 1 - exp(-kps) of the nodes.
    """
    giant = 1 + special.lambertw(-DEGREE * np.exp(-DEGREE)).real / DEGREE

    def logarithm(quantile: float) -> float:
        share = giant * np.sqrt(quantile)
        return SIGMA * stats.norm.ppf(-np.log1p(-share) / (DEGREE * share))

    return np.exp(integrate.quad(logarithm, 0, 1)[0])


def claims(measured: Measured) -> list[Claim]:
    def exponents(name: str) -> list[Number]:
        result = measured.by_delay[name]
        return [
            from_result(f"{name}: exponent of the hops", result, "hops_exponent"),
            from_result(f"{name}: exponent of the typical time", result, "typical_time_exponent"),
        ]

    times = measured.strong_times
    strong_times = [
        from_result(f"{STRONG}: typical time, N = {n:,}", times.sel(nodes=n), "typical_time")
        for n in TIME_NODES
    ]
    strong_times.append(
        from_result(f"{STRONG}: exponent of these times", times, "typical_time_exponent")
    )
    limit = Number(f"{STRONG}: limit of the slowest delay", round(slowest_delay(), 3))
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
            [*exponents(STRONG), *strong_times, limit, *exponents(MIDDLE)],
        ),
    ]


def draw_times(axes: Axes, result: xr.Dataset, **style: Any) -> Any:
    # A geometric mean has an error that is symmetric in its logarithm.
    time = result.typical_time.values
    factor = np.exp(result.typical_time_stderr.values / time)
    return axes.errorbar(result.nodes, time, [time - time / factor, time * factor - time], **style)


def draw_cube_root(axes: Axes, start: xr.DataArray, last: int) -> None:
    nodes = np.array([int(start.nodes), last])
    axes.plot(nodes, float(start) * np.cbrt(nodes / nodes[0]), "k:", label="$N^{1/3}$")


def draw(measured: Measured) -> Figure:
    figure, (hops, weak, strong) = row_of_axes(3)
    for name, result in measured.by_delay.items():
        style = {"fmt": "o-", "color": COLOURS[name], "label": name}
        hops.errorbar(result.nodes, result.hops, result.hops_stderr, **style)
        if name != STRONG:
            draw_times(weak, result, **style)
    few, many = measured.by_delay[STRONG], measured.strong_times
    handles = [
        draw_times(strong, result, color=RED, label=f"{result.attrs['samples']:,} samples", **style)
        for result, style in ((few, {"fmt": "o", "mfc": "white", "lw": 0.7}), (many, {"fmt": "o-"}))
    ]
    handles.append(strong.axhline(slowest_delay(), c="k", ls="--", lw=1, label="limit"))
    strong.legend(handles=handles, loc="upper left", fontsize=8.5)
    draw_cube_root(hops, few.hops[0], int(few.nodes[-1]))
    draw_cube_root(strong, many.typical_time[1], int(few.nodes[-1]))
    for axes in figure.axes:
        axes.set(xscale="log", xlabel="nodes, N")
    hops.set(title="(a) Hops on the fastest path", yscale="log", ylabel="mean hops")
    weak.set(title="(b) Its time, weak disorder", ylabel="typical time", ylim=0)
    strong.set(title="(c) Its time, strong disorder", yscale="log", ylabel="typical time")
    strong.set_ylim(top=4 * strong.get_ylim()[1])
    plain_log_ticks(hops.yaxis)
    plain_log_ticks(strong.yaxis)
    figure.legend(*hops.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
