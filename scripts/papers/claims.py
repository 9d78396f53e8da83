"""A paper's claim, and the numbers that we set beside it."""

import math
import textwrap
from typing import Any, NamedTuple

import numpy as np
import xarray as xr


class Number(NamedTuple):
    label: str
    value: float
    stderr: float | None = None
    expected: float | None = None  # From exact theory, not from the claim.

    def __str__(self) -> str:
        if self.stderr:
            decimals = max(0, 1 - math.floor(math.log10(self.stderr)))
            text = f"{self.value:,.{decimals}f} ± {self.stderr:,.{decimals}f}"
        else:
            text = f"{self.value:.6g}"
        if self.expected is not None:
            text += f"  (theory: {self.expected:.6g})"
        return f"{self.label:<58} {text}"


class Claim(NamedTuple):
    statement: str
    numbers: list[Number]

    def __str__(self) -> str:
        lines = textwrap.wrap(
            self.statement, 100, initial_indent="  Claim: ", subsequent_indent=" " * 9
        )
        return "\n".join([*lines, *(f"    {number}" for number in self.numbers)])

    def records(self) -> list[dict[str, Any]]:
        return [{"claim": self.statement, **number._asdict()} for number in self.numbers]


def from_result(label: str, result: xr.Dataset, name: str, expected: float | None = None) -> Number:
    """A result's single value, with its twin."""
    return Number(label, float(result[name]), float(result[f"{name}_stderr"]), expected)


def from_values(label: str, values: Any, expected: float | None = None) -> Number:
    """The mean of independent values."""
    stderr = np.std(values, ddof=1) / np.sqrt(len(values))
    return Number(label, float(np.mean(values)), float(stderr), expected)
