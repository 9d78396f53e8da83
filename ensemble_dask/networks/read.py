"""Networks from files."""

import os
from collections.abc import Sequence

import pandas as pd

from ensemble_dask.errors import InputError
from ensemble_dask.networks.convert import as_network
from ensemble_dask.networks.network import Network


def read_network(
    path: str | os.PathLike[str],
    format: str | None = None,
    directed: bool | None = None,
    columns: Sequence[str | int] | None = None,
) -> Network:
    """Read a plain or compressed edge list."""
    if format not in (None, "edgelist"):
        raise InputError(f'unknown format "{format}"; use edgelist')
    try:
        table = pd.read_csv(path, sep=r"[\s,]+", comment="#", header=None, engine="python")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from error
    return as_network(table if columns is None else table[list(columns)], directed=directed)
