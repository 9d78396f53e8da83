"""What Matrix Market and Pajek share: nodes numbered from 1 to a declared count."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from ensemble_dask.errors import InputError
from ensemble_dask.networks.tables.nodes import as_integers
from ensemble_dask.networks.tables.numbers import parse_numbers
from ensemble_dask.networks.text import excerpt


def node_positions(
    cells: pa.ChunkedArray, count: int, where: Callable[[int], str], *, signed: bool = False
) -> np.ndarray:
    """Positions from 0, given cells that hold numbers from 1 to `count`."""
    numbers = as_integers(cells)
    if numbers is None:
        numbers, _ = parse_numbers(cells)
    if signed:
        numbers = np.abs(numbers)
    valid = (numbers >= 1) & (numbers <= count)
    if numbers.dtype.kind == "f":
        valid &= numbers == numbers.round()
    if not valid.all():
        index = int(valid.argmin())
        cell = cells[index].as_py()
        cause = f"{excerpt(cell)} is not a node" if cell else "a node is missing"
        raise InputError(
            f"{where(index)}: {cause}; the file declares nodes numbered 1 to {count}, "
            "so correct this line or the count"
        )
    return numbers.astype(np.int64, copy=False) - 1
