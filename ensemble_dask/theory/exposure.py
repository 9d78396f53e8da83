"""The distribution of a case's *exposure*: the hazard of transmission over its infectious period.

Given an exposure x, an arc of weight w transmits with probability 1 - exp(-w·x), whatever the
tail's other arcs do. So every quantity of percolation is an average over x.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ensemble_dask.models.delays import NEVER, Atoms, Distribution, Fixed, Geometric
from ensemble_dask.models.tables import LONGEST

_LAST_HAZARD = 80.0
"""Longer periods, which have a probability of 2e-35, are left out."""
_MOST_STEPS = 2**18
"""Past so many steps, a geometric delay is integrated as if it were continuous."""
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)


class Exposures(NamedTuple):
    """A quadrature rule: the mean of f is ``masses @ f(values)``."""

    values: np.ndarray
    masses: np.ndarray


def exposures(
    transmission: Distribution,
    recovery: Distribution,
    landmarks: np.ndarray,
    recovery_rates: Iterable[float] = (1.0,),
) -> Iterator[Exposures]:
    """Rules for functions that are smooth between the ``landmarks``, which are exposures.

    There is one for each factor on the hazard of recovery. An exposure past the last
    landmark counts as infinite.
    """
    with np.errstate(over="ignore"):
        times = np.append(transmission.delay_at(landmarks), _jumps(transmission, landmarks.max()))
    for rate in recovery_rates:
        if transmission == NEVER:
            yield Exposures(np.zeros(1), np.ones(1))
        elif recovery == NEVER or rate == 0:
            yield Exposures(np.full(1, np.inf), np.ones(1))
        else:
            yield _rule(transmission, recovery, rate, times)


def _rule(
    transmission: Distribution, recovery: Distribution, recovery_rate: float, times: np.ndarray
) -> Exposures:
    """Integrate over the cumulative hazard of recovery, a standard exponential number.

    Panels end at the ``times`` and at each jump of the period, so steps are summed exactly.
    """

    def exposure_at(hazard: np.ndarray) -> np.ndarray:
        period = recovery.delay_at(np.maximum(hazard.ravel() / recovery_rate, 1e-300))
        exposure = np.full(period.shape, np.inf)
        unsure = period <= min(times.max(), LONGEST)
        exposure[unsure] = transmission.cumulative_hazard(period[unsure])
        return exposure.reshape(hazard.shape)

    with np.errstate(over="ignore", invalid="ignore"):
        ends = np.append(times, _jumps(recovery, _LAST_HAZARD / recovery_rate))
        edges = recovery_rate * recovery.cumulative_hazard(ends)
        own = [[0.0], ladder(1e-18, 4.0), np.arange(4.0, _LAST_HAZARD + 1)]
        edges = np.unique(np.concatenate([edges[edges < _LAST_HAZARD], *own]))
        left, width = edges[:-1, None], np.diff(edges)[:, None]
        hazards = left + width * (1 + _POINTS) / 2
        # The exposure never falls, so one that is equal at both ends is constant between.
        first, last = exposure_at(hazards[:, [0, -1]]).T
        values = np.repeat(first[:, None], len(_POINTS), axis=1)
        values[first != last] = exposure_at(hazards[first != last])
    distinct, position = np.unique(values.ravel(), return_inverse=True)
    masses = np.bincount(position, (np.exp(-hazards) * width * _WEIGHTS).ravel())
    return Exposures(distinct, masses / masses.sum())


def landmarks_for(lightest: float, heaviest: float) -> np.ndarray:
    """The exposures over which arcs of these weights go from never to always transmitting."""
    return ladder(1e-18 / heaviest, 50.0 / lightest)


def ladder(low: float, high: float) -> np.ndarray:
    """Three rungs for each factor of e."""
    return np.geomspace(low, high, 2 + int(3 * (math.log(high) - math.log(low))))


def _jumps(delay: Distribution, last_hazard: float) -> np.ndarray:
    if isinstance(delay, Fixed):
        return np.array([delay.time])
    if isinstance(delay, Atoms):
        return delay.values[delay.hazards[:-1] <= last_hazard]
    if isinstance(delay, Geometric):
        return np.arange(1.0, min(last_hazard / delay.rate, _MOST_STEPS) + 2)
    return np.empty(0)
