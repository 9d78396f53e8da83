"""What the two figures of Noël et al. share: three models' distributions of the number infected."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import ensemble_dask as ed
from papers.claims import Number
from papers.drawing import BLUE, ORANGE, RED

SI = ed.SIR(beta=1.0)
TIMES = [1, 2, 4, 8]
NAMES = {"on-the-fly": "on the fly", "cma": "CMA", "cmf": "CMF"}
STYLES: dict[str, Any] = {
    "cma": {"color": ORANGE, "lw": 4, "label": "CMA: loops and repeats allowed"},
    "on-the-fly": {"color": BLUE, "lw": 1.3, "label": "on the fly"},
    "cmf": {"color": RED, "lw": 1.3, "ls": "--", "label": "CMF: loops and repeats forbidden"},
}


def degrees(nodes: int) -> dict[int, int]:
    return {degree: count * nodes // 30 for degree, count in {1: 16, 2: 8, 3: 4, 4: 2}.items()}


def sample(nodes: int, infected: Any, method: str, samples: int) -> xr.Dataset:
    """Each method has a seed of its own, so that the errors of two are independent."""
    seed = 1 + list(NAMES).index(method)
    return ed.on_the_fly.simulate(
        degrees(nodes),
        SI,
        infected=infected,
        times=TIMES,
        method=method,
        samples=samples,
        seed=seed,
    )


def noise_distance(one: xr.Dataset, other: xr.Dataset) -> Number:
    """The total variation distance at the last time, and what it is for two equal models."""
    p, q = (result.infected_distribution.values[-1] for result in (one, other))
    both, counts = (p + q) / 2, [result.attrs["samples"] for result in (one, other)]
    variance = both * (1 - both) * sum(1 / count for count in counts)
    # Each bin adds a half-normal number. Their slight correlation is left out.
    return Number(
        f"distance, t = {TIMES[-1]}, {min(counts):,} samples",
        np.abs(p - q).sum() / 2,
        np.sqrt((1 - 2 / np.pi) * variance.sum()) / 2,
        np.sqrt(2 / np.pi * variance).sum() / 2,
    )


def model_distances(cmf: xr.Dataset, on_the_fly: xr.Dataset) -> list[Number]:
    """Total variation distances by time. Noise inflates one that is near its standard error."""
    numbers = []
    for time in TIMES:
        p, q = (result.infected_distribution.sel(time=time).values for result in (cmf, on_the_fly))
        variance = sum(
            share[p > q].sum() * (1 - share[p > q].sum()) / result.attrs["samples"]
            for share, result in ((p, cmf), (q, on_the_fly))
        )
        label = f"distance of CMF from on the fly, t = {time}"
        numbers.append(Number(label, np.abs(p - q).sum() / 2, np.sqrt(variance)))
    return numbers


def draw_methods(axes: Axes, by_method: dict[str, xr.Dataset], time: float) -> None:
    for method, style in STYLES.items():
        shares = by_method[method].infected_distribution.sel(time=time)
        axes.plot(shares["size"], shares.where(shares > 0), **style)
    axes.set(xlabel="number infected")
