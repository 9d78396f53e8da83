"""Tables with one node in each row: lists of neighbours, and matrices."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_dask.errors import InputError
from ensemble_dask.networks.assemble import Listing
from ensemble_dask.networks.tables import names as vocabulary
from ensemble_dask.networks.tables.header import MOST_TITLE_ROWS
from ensemble_dask.networks.tables.nodes import joined, number_nodes
from ensemble_dask.networks.tables.numbers import (
    check_weights,
    is_missing,
    is_number,
    parse_numbers,
)
from ensemble_dask.networks.tables.preamble import read_statement
from ensemble_dask.networks.tables.table import Table, is_empty
from ensemble_dask.networks.text import excerpt


def read_adjacency_list(table: Table) -> Listing:
    """Read rows that each give a node and then its neighbours."""
    body = _below_list_header(table)
    cells = body.cells()
    rows = np.repeat(np.arange(len(body)), body.widths)
    filled = ~is_empty(cells)
    if not filled[body.starts].all():
        row = int(filled[body.starts].argmin())
        raise InputError(f"{body.where(row)}: the first cell is empty; begin with the node")
    if not filled.all():
        cells, rows = cells.filter(filled), rows[filled]
    labels, codes = number_nodes(cells, lambda cell: body.where(rows[cell]))
    first = np.diff(rows, prepend=-1) > 0
    return Listing(
        labels,
        codes[first][rows[~first]],
        codes[~first],
        directed=read_statement(table.preamble).directed,
        format="adjacency list",
        notes=[f"{table.place(0)} is a header"] if len(body) < len(table) else [],
    )


def is_adjacency_list(table: Table) -> bool:
    """Whether each node heads one row, and its neighbours mostly head rows of their own."""
    body = _below_list_header(table)
    narrowest, widest = int(body.widths.min()), int(body.widths.max())
    if narrowest == widest and (widest <= 2 or len(body) < widest):
        return False
    if narrowest == widest == 3 and len(body) < 5:
        # A short cycle with weights lists each node once in each of the first two columns.
        weighed = is_number(body.row(0)[2]) and len(pc.unique(body.column(1))) == len(body)
        if weighed:
            return False
    sample = [row[0] for row in body.head(1000, width=1)]
    if widest < 2 or len(set(sample)) < len(sample) or "" in sample:
        return False
    names = table.head(1)[0]
    if vocabulary.named_ends(names) or vocabulary.first_neighbour(names) not in (None, 1):
        return False
    listing = read_adjacency_list(table)
    nodes = len(listing.labels)
    if len(pc.unique(body.column(0))) < len(body):
        return False
    arcs = np.sort(listing.tails.astype(np.int64) * nodes + listing.heads)
    if np.array_equal(arcs, np.sort(listing.heads.astype(np.int64) * nodes + listing.tails)):
        return True
    if narrowest == widest:
        return False
    all_head_rows = nodes == len(body)
    if (narrowest, widest) == (2, 3) and all_head_rows:
        raise InputError(
            f"{body.where(int(body.widths.argmax()))}: the third cell could be a weight or a "
            "neighbour; say which with --format edgelist or --format adjlist"
        )
    if all_head_rows:
        return True
    third = [row[2] for row in body.head(1000, width=3) if len(row) > 2]
    whole = all(cell.isdigit() for cell in third) == sample[0].isdigit()
    return whole and len(np.unique(body.widths)) >= 3 and widest >= 4 and 2 * len(body) >= nodes


def _below_list_header(table: Table) -> Table:
    cells = table.head(1)[0]
    if len(table) > 1 and vocabulary.first_neighbour(cells) == 1:
        return table.after(1)
    names = [vocabulary.words(cell) for cell in cells]
    nouns = vocabulary.NODES - {"v"}
    worded = all(parts and parts[0].removesuffix("s") in nouns for parts in names)
    numbered = any(part.isdigit() or len(part) == 1 for part in names[0])
    is_header = len(table) > 1 and len(names) > 1 and worded and not numbered
    return table.after(1) if is_header else table


class MatrixLayout(NamedTuple):
    """Where a matrix lies in a table."""

    first_row: int
    column_labels: list[str] | None
    has_row_labels: bool


def find_matrix(table: Table, *, certain: bool = False) -> MatrixLayout | None:
    """The layout of a square matrix, if the table is one. `certain` is the user's word for it."""
    if len(table) > table.widths.max() + MOST_TITLE_ROWS + 1 and table.row(0)[0]:
        return None
    for top in range(min(len(table), MOST_TITLE_ROWS)):
        layout = _labelled(table, top, certain) or _half_labelled(table, top, certain)
        if layout is not None:
            return layout
        filled = [cell for cell in table.row(top) if cell]
        if is_number(filled[-1]) and len(filled) > 1 and table.widths[top] == table.widths.max():
            break
    return None


def _labelled(table: Table, top: int, certain: bool) -> MatrixLayout | None:
    """A matrix whose row `top` and first column both name the nodes."""
    header, size = table.row(top), len(table) - top - 1
    if size < 1 or (len(header) not in (size, size + 1) and header[0]):
        return None
    body = table.after(top + 1)
    if 2 < size == len(header) and body.row(0)[size:] and not is_number(header[0]):
        _refuse_labels_on_the_right(table, top)
    names = header[-size:] if header[0] else header[1:]
    rows = body.column(0)[: len(names) + 1].to_pylist()
    filled = np.flatnonzero(body.widths > 1)[:5]
    values = [cell for row in filled for cell in body.row(row)[1:1000] if not is_missing(cell)]
    if 2 * sum(map(is_number, values)) <= len(values) and not certain:
        return None
    if is_number(header[0]):
        # Lists of neighbours and symmetric matrices also repeat their first row down the side.
        counted = names == [str(number) for number in range(1, size + 1)]
        labelled = len(header) == size or (size > 3 and counted and set(values) <= {"0", "1"})
        if not labelled or (body.widths != size + 1).any():
            return None
    if len(names) == size and (size > 1 or certain):
        if sorted(rows) == sorted(names):
            return MatrixLayout(top + 1, names, True)
        # R turns the names of columns into identifiers, and leaves those of rows alone.
        if all(
            vocabulary.same_name(name, row) or vocabulary.same_name(name, f"X{row}")
            for name, row in zip(names, rows, strict=True)
        ) or (not header[0] and names == [f"V{row}" for row in rows]):
            return MatrixLayout(top + 1, rows, True)
    has_roles = vocabulary.named_ends(header) or vocabulary.twin_ends(header)
    mostly_shared = 2 * len(set(rows) & set(names)) > len(names) > 3
    cornered = not header[0] and all(names) and len(names) > 1 and not is_number(rows[0])
    if (
        not has_roles
        and not is_number(header[0])
        and (mostly_shared or (cornered and all(map(is_number, values))))
    ):
        odd = next((name for name in [*rows, *names] if (name in rows) != (name in names)), None)
        if odd is not None or len(names) != size:
            cause = "their numbers differ" if odd is None else f"{excerpt(odd)} is not in both"
            raise InputError(
                f"{table.where(top)}: the rows and columns of a matrix must name the same nodes, "
                f"but {cause}; correct the labels, or pass --columns if this is an edge list"
            )
    return None


def _refuse_labels_on_the_right(table: Table, top: int) -> None:
    header = table.row(top)
    if sorted(table.after(top + 1).column(len(header)).to_pylist()) == sorted(header):
        raise InputError(
            f"{table.where(top)}: the labels of this matrix's rows are in its last column; "
            "move them to the first"
        )


def _half_labelled(table: Table, top: int, certain: bool) -> MatrixLayout | None:
    """A matrix from row `top` on with labels on one side or none, known by its entries."""
    first, remaining = table.row(top), len(table) - top
    layouts = []
    if len(first) == remaining:
        layouts.append(MatrixLayout(top, None, False))
    if len(first) == remaining - 1 and len(set(first)) == len(first):
        layouts.append(MatrixLayout(top + 1, first, False))
    if len(first) == remaining + 1:
        layouts.append(MatrixLayout(top, None, True))
    for layout in layouts:
        body = table.after(layout.first_row)
        size, shift = len(body), int(layout.has_row_labels)
        if (body.widths != size + shift).any():
            continue
        corner = [row[shift:] for row in body.head(50, width=50 + shift)]
        if not all(is_number(cell) or is_missing(cell) for row in corner for cell in row):
            continue
        if certain:
            return layout
        # In the lists of neighbours of a complete graph, every row holds every node.
        complete = all(sorted(row) == sorted(set(first)) for row in body.head(5))
        if size < 3 or complete or vocabulary.named_ends(first):
            continue
        hollow = all(re.fullmatch(r"0([.,]0*)?(e\+0+)?|\D*", r[i]) for i, r in enumerate(corner))
        symmetric = corner == [list(column) for column in zip(*corner, strict=True)]
        binary = {cell for row in corner for cell in row} <= {"0", "1"}
        if hollow or binary or size > 6 or (symmetric and size > 3):
            return layout
    return None


def read_matrix(table: Table, layout: MatrixLayout) -> Listing:
    """Read a matrix with row = tail. A zero or an empty cell is no edge."""
    body = table.after(layout.first_row)
    size, shift = len(body), int(layout.has_row_labels)
    if body.widths.max() > size + shift:
        row = int(body.widths.argmax())
        raise InputError(
            f"{body.where(row)}: there are {body.widths[row] - shift} entries in a matrix of "
            f"{size} nodes; remove the extra cells"
        )
    # Between blanks a missing entry shifts the rest, unless the rows form a lower triangle.
    short = body.widths < size + shift
    if body.separator == " " and short.any() and (np.diff(body.widths) != 1).any():
        raise InputError(
            f"{body.where(int(short.argmax()))}: there are fewer than {size} entries; "
            "write 0 where there is no edge"
        )
    labels, row_nodes, column_nodes = _matrix_nodes(body, layout)

    cells = body.cells()
    positions = np.flatnonzero(pc.not_equal(cells, "0").to_numpy() & ~is_empty(cells))
    rows = body.row_of(positions)
    columns = positions - body.starts[rows] - shift
    positions, rows, columns = (array[columns >= 0] for array in (positions, rows, columns))
    tails, heads = row_nodes[rows], column_nodes[columns]
    entries = cells.take(positions)
    values, _ = parse_numbers(entries, body.separator)
    # People mark the diagonal with dashes, crosses and the like.
    off_diagonal = tails != heads
    _, problem = parse_numbers(entries.filter(off_diagonal), body.separator)
    if problem is not None:
        raise InputError(
            f"{body.where(rows[off_diagonal][problem.cell])}: the entry {problem.cause}; "
            "write a number, or 0 where there is no edge"
        )
    linked = (values != 0) & ~np.isnan(values)
    listing = Listing(labels, tails[linked], heads[linked], is_matrix=True)
    if (values[linked] != 1).any():
        listing.weights, listing.weight_problem = check_weights(
            values[linked], lambda entry: body.where(rows[linked][entry])
        )
    listing.format = "adjacency matrix"
    listing.directed = read_statement(table.preamble).directed
    if layout.column_labels is None and not shift:
        listing.notes.append("the nodes have no labels, and are numbered from 0")
    if listing.directed is None and _fills_one_triangle(body, shift):
        listing.directed = False
        listing.notes.append("one triangle is blank, and was taken to mirror the other")
    return listing


def _matrix_nodes(body: Table, layout: MatrixLayout) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The labels, and the position among them of each row and of each column."""
    size = len(body)
    sides = [body.column(0)] if layout.has_row_labels else []
    if layout.column_labels is not None:
        sides.append(pa.chunked_array([layout.column_labels], pa.string()))
    if not sides:
        return np.arange(size), np.arange(size), np.arange(size)
    labels, codes = number_nodes(joined(*sides), lambda cell: body.where(cell % size))
    if len(labels) < size:
        twice = np.bincount(codes[:size]).argmax()
        raise InputError(
            f"{body.where(np.flatnonzero(codes[:size] == twice)[1])}: the label "
            f"{excerpt(labels[twice])} is used twice; give each node its own"
        )
    return labels, codes[:size], codes[-size:]


def _fills_one_triangle(body: Table, shift: int) -> bool:
    """Whether one triangle is written out, zeros included, while the other is left blank."""
    size = len(body)
    positions = np.flatnonzero(~is_empty(body.cells()))
    if len(positions) > size * (size + 1) // 2 + size * shift:
        return False
    rows = body.row_of(positions)
    columns = positions - body.starts[rows] - shift
    counts = np.sum(columns > rows), np.sum((columns < rows) & (columns >= 0))
    return size > 2 and sorted(counts) == [0, size * (size - 1) // 2]
