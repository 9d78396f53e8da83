"""Matrix Market. SciPy refuses the banners that Network Repository writes, so this reads them."""

import re

import numpy as np

from ensemble_dask.errors import InputError
from ensemble_dask.networks import limits
from ensemble_dask.networks.assemble import Listing
from ensemble_dask.networks.formats.numbered import node_positions
from ensemble_dask.networks.tables.dialect import Dialect
from ensemble_dask.networks.tables.numbers import check_weights, parse_numbers
from ensemble_dask.networks.tables.split import split
from ensemble_dask.networks.tables.table import Table
from ensemble_dask.networks.text import Text

BANNER = re.compile(rb"\s*%+\s*MatrixMarket([^\n]*)", re.IGNORECASE)


def read_matrix_market(text: Text) -> Listing:
    """Read a square matrix, whose nodes are numbered from 1."""
    banner = BANNER.match(text.data)
    kind = set(banner[1].decode().lower().split()) if banner else set()
    if unusable := kind & {"complex", "skew-symmetric", "vector"}:
        raise InputError(
            f"{text.name}, line 1: a {unusable.pop()} matrix is not a network; save a real one"
        )
    symmetric, dense = bool(kind & {"symmetric", "hermitian"}), "array" in kind
    table = split(text, Dialect())
    size, entries = _size(table, dense=dense, symmetric=symmetric)
    body = table.after(1)
    if len(body) != entries:
        raise InputError(
            f"{table.where(0)}: {entries:,} entries are announced but {len(body):,} follow; "
            "download the file again, or correct the count"
        )
    limits.check_declared_nodes(table.where(0), size, entries)
    if not dense:
        tails, heads = (node_positions(body.column(c), size, body.where) for c in (0, 1))
    elif symmetric:
        heads, tails = np.triu_indices(size)
    else:
        heads, tails = np.divmod(np.arange(entries), size)
    listing = Listing(np.arange(1, size + 1), tails, heads, is_matrix=True, format="Matrix Market")
    listing.directed = False if symmetric else None
    if entries and (dense or body.widths.max() > 2):
        values, problem = parse_numbers(body.column(0 if dense else 2))
        rows = np.flatnonzero(values != 0)
        listing.tails, listing.heads = tails[rows], heads[rows]
        if problem is not None:
            listing.weight_problem = f"{body.where(problem.cell)}: weight {problem.cause}"
        elif (values[rows] != 1).any():
            listing.weights, listing.weight_problem = check_weights(
                values[rows], lambda entry: body.where(rows[entry])
            )
    return listing


def _size(table: Table, *, dense: bool, symmetric: bool) -> tuple[int, int]:
    """The number of nodes, and that of the entries that should follow."""
    cells = table.row(0) if len(table) else []
    if len(cells) != (2 if dense else 3) or not all(re.fullmatch("[0-9]{1,30}", c) for c in cells):
        raise InputError(
            f"{table.where(0) if cells else table.name}: expected the numbers of rows, columns "
            "and entries; for a plain list of edges pass --format edgelist"
        )
    rows, columns, *entries = map(int, cells)
    if rows != columns:
        raise InputError(
            f"{table.where(0)}: the matrix is {rows:,} by {columns:,}, but that of a network is "
            "square; number both kinds of node in one range"
        )
    return rows, entries[0] if entries else rows * (rows + 1) // 2 if symmetric else rows**2
