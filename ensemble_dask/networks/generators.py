"""Model networks: undirected, unweighted, with nodes labelled 0, 1, 2, ….

A seed gives the same network on every run.
"""

import numbers
from typing import Any

import numpy as np

from ensemble_dask.errors import InputError
from ensemble_dask.networks.assemble import mirror, simple_network
from ensemble_dask.networks.limits import check_size
from ensemble_dask.networks.network import Network

__all__ = ["chains", "erdos_renyi", "lattice"]

_DRAWN_AT_ONCE = 1 << 20


def erdos_renyi(n: int, k: float, *, seed: int = 1) -> Network:
    """Link each pair of `n` nodes with probability k / (n - 1), for a mean degree of `k`.

    Costs O(n + edges): it draws the gaps between linked pairs (Batagelj and Brandes, 2005).
    """
    n = _whole("n", n, least=1)
    k = _between("the mean degree k", k, 0, n - 1)
    check_size("the network", nodes=n, edges=n * k / 2)
    random = _random(seed)
    # Pairs are numbered row by row through the lower triangle.
    row_starts = np.cumsum(np.arange(-1, n).clip(min=0))
    pairs = int(row_starts[-1])
    indptr = np.zeros(n + 1, dtype=np.int64)
    blocks = [np.empty(0, dtype=np.int32)]
    last = -1 if k > 0 else pairs
    batch = min(_DRAWN_AT_ONCE, int(n * k) + 16)
    while last < pairs - 1:
        gaps = random.geometric(max(k / (n - 1), 1e-300), batch).clip(max=pairs + 1)
        linked = last + np.cumsum(gaps)
        # Sums far past the last pair may overflow, so cut at the first one that is past it.
        past = linked >= pairs
        last = pairs if past.any() else int(linked[-1])
        linked = linked[: past.argmax()] if past.any() else linked
        rows = np.searchsorted(row_starts, linked, side="right") - 1
        np.add.at(indptr, rows + 1, 1)
        blocks.append((linked - row_starts[rows]).astype(np.int32))
    indices = np.concatenate(blocks)
    del blocks, row_starts
    return Network(np.arange(n), *mirror(np.cumsum(indptr, out=indptr), indices, None), False)


def lattice(rows: int, columns: int | None = None, *, periodic: bool = False) -> Network:
    """A grid in which each node touches its four neighbours; square unless `columns` is given.

    The node in row r and column c is r * columns + c. `periodic` joins opposite sides.
    """
    rows = _whole("rows", rows, least=1)
    columns = rows if columns is None else _whole("columns", columns, least=1)
    if periodic not in (True, False):
        raise InputError(f"periodic must be true or false, not {periodic!r}")
    check_size("the lattice", nodes=rows * columns)
    grid = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    sides = [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])]
    if periodic:
        sides += [(grid[:, -1], grid[:, 0]), (grid[-1], grid[0])]
    tails, heads = (np.concatenate(ends, axis=None) for ends in zip(*sides, strict=True))
    return simple_network(grid.size, tails, heads)


def chains(n: int = 20, length: int = 3) -> Network:
    """Join a source, node 0, to a destination, node 1, by `n` chains of `length` inner nodes.

    The defaults give Fig. 3 of Tolić, Kleineberg and Antulov-Fantulin (2018).
    """
    n, length = _whole("n", n, least=1), _whole("length", length, least=1)
    check_size("the network", nodes=2 + n * length)
    inner = 2 + np.arange(n * length).reshape(n, length)
    paths = np.column_stack([np.zeros(n, dtype=int), inner, np.ones(n, dtype=int)])
    return simple_network(2 + inner.size, paths[:, :-1].ravel(), paths[:, 1:].ravel())


def _random(seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(_whole("seed", seed, least=0)))


def _whole(name: str, value: Any, *, least: int) -> int:
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def _between(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= value <= high:
        raise InputError(f"{name} must be a number from {low} to {high}, not {value!r}")
    return float(value)
