"""Tolić et al., Fig. 7: whom to vaccinate when a dose takes time to work."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import ensemble_dask as ed
from papers.claims import Claim, Number, from_result
from papers.drawing import BLUE, GREEN, GREY, ORANGE, RED, row_of_axes

TITLE = "Tolić et al., Fig. 7: time-critical vaccination"
NETWORKS = ("out.petster-hamster",)

BETAS, GAMMA = (0.03, 0.05), 0.01
SOURCE, TIME, DELAY, DOSES = 10, 3, 10, 0.2
SAMPLES = {"quick": 300, "full": 5000}
PLANNING_SAMPLES = {"quick": 100, "full": 1000}
COLOURS = {"none": GREY, "degree": RED, "random": ORANGE, "temporal": BLUE, "impact": GREEN}


def measure(size: str, petster: ed.Network) -> dict[float, xr.Dataset]:
    return {
        beta: ed.vaccinate(
            ed.Ensemble(petster, ed.SIR(beta=beta, gamma=GAMMA, discrete=True)),
            sources=[SOURCE],
            time=TIME,
            delay=DELAY,
            doses=DOSES,
            times=np.arange(81),
            samples=SAMPLES[size],
            planning_samples=PLANNING_SAMPLES[size],
        )
        for beta in BETAS
    }


def claims(measured: dict[float, xr.Dataset]) -> list[Claim]:
    def advantages(strategy: str, versus: str) -> list[Number]:
        return [
            from_result(
                f"β = {beta}: fewer cases with {strategy} than with {versus}",
                result.sel(strategy=strategy, versus=versus),
                "advantage",
            )
            for beta, result in measured.items()
        ]

    wasted = [
        from_result(
            f"β = {beta}: doses wasted by {name}", result.sel(strategy=name), "doses_wasted"
        )
        for beta, result in measured.items()
        for name in ("degree", "random", "temporal")
    ]
    return [
        Claim(
            "Vaccinating those who are likely to escape until the dose works beats a random draw.",
            advantages("temporal", "random"),
        ),
        Claim("Vaccinating by degree is worse than at random.", advantages("random", "degree")),
        Claim("The reason is that hubs are infected early, which wastes their doses.", wasted),
        Claim(
            "Combining the ensemble with other strategies may do better still.",
            advantages("impact", "temporal"),
        ),
    ]


def draw(measured: dict[float, xr.Dataset]) -> Figure:
    figure, panels = row_of_axes(2, sharey=True)
    for axes, letter, (beta, result) in zip(panels, "ab", measured.items(), strict=True):
        for strategy, colour in COLOURS.items():
            # Until the doses work, all curves are that of no vaccination.
            style = {"color": colour, "label": strategy, "zorder": 2 + (strategy == "none")}
            axes.plot(result.time, result.cases.sel(strategy=strategy), **style)
        for time, event in ((TIME, "doses given"), (TIME + DELAY, "doses work")):
            axes.axvline(time, color="black", ls="--", lw=0.8)
            place = {"transform": axes.get_xaxis_transform(), "ha": "right", "va": "top"}
            axes.text(time - 0.4, 1, event, rotation=90, fontsize=8.5, **place)
        axes.set(title=f"({letter}) β = {beta}", xlabel="time step")
    panels[0].set(ylabel="mean number infected so far")
    panels[1].legend(title="strategy", loc="lower right")
    return figure
