"""Tolić et al., Fig. 4: late in an outbreak on a lattice, its size is that of bond percolation."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import ensemble_dask as ed
from papers.claims import Claim, from_result
from papers.drawing import BLUE, GREEN, ORANGE, RED, row_of_axes

TITLE = "Tolić et al., Fig. 4: bond percolation"
NETWORKS = ()

SIDE, GAMMA = 11, 0.001
BETAS = {0.3: BLUE, 0.03: GREEN, 0.003: ORANGE, 0.0003: RED}
MAPPINGS = ("mean-field", "exact")
TIMES = np.geomspace(0.1, 1e5, 121)
SAMPLES = 10_000


class Measured(NamedTuple):
    outbreaks: dict[tuple[str, float], xr.Dataset]  # By mapping and β.
    bonds: xr.Dataset


def measure(size: str) -> Measured:
    """The paper's own count is quick, so both sizes take it."""

    def ensemble(beta: float, **options: object) -> ed.Ensemble:
        return ed.Ensemble(ed.generators.lattice(SIDE), ed.SIR(beta=beta, gamma=GAMMA), **options)

    outbreaks = {
        (mapping, beta): ed.simulate(
            ensemble(beta, mapping=mapping), random_sources=1, times=TIMES, samples=SAMPLES
        )
        for mapping in MAPPINGS
        for beta in BETAS
    }
    # With the outbreaks' seed it would see their very bonds, and agreement would show less.
    independent = ensemble(GAMMA, mapping="mean-field", seed=2)
    return Measured(outbreaks, ed.percolation(independent, betas=list(BETAS), samples=SAMPLES))


def claims(measured: Measured) -> list[Claim]:
    def sizes(name: str, results: list[xr.Dataset]) -> list:
        return [
            from_result(f"final size, β = {beta}, {name}", result, "final_size")
            for beta, result in zip(BETAS, results, strict=True)
        ]

    bonds = sizes("bond percolation", [measured.bonds.sel(beta=beta) for beta in BETAS])
    mean_field, exact = (
        sizes(f"{mapping} mapping", [measured.outbreaks[mapping, beta] for beta in BETAS])
        for mapping in MAPPINGS
    )
    return [
        Claim(
            "Under the mean-field mapping, the mean outbreak tends to that of bond percolation.",
            [number for pair in zip(mean_field, bonds, strict=True) for number in pair],
        ),
        Claim("One bond probability describes the true process only if β ≫ γ.", exact),
    ]


def draw(measured: Measured) -> Figure:
    figure, panels = row_of_axes(2, sharey=True)
    for axes, letter, mapping in zip(panels, "ab", MAPPINGS, strict=True):
        for beta, colour in BETAS.items():
            cases = SIDE**2 - measured.outbreaks[mapping, beta].susceptible
            axes.plot(TIMES, cases, color=colour, label=f"β = {beta}")
            axes.axhline(float(measured.bonds.final_size.sel(beta=beta)), color=colour, ls=":")
        axes.set(title=f"({letter}) {mapping.capitalize()} mapping", xscale="log", xlabel="time")
    panels[0].set(ylabel="mean number infected so far")
    panels[0].plot([], color="black", ls=":", label="bond percolation")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure
