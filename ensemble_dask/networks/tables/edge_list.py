"""Tables with one edge in each row."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_dask.errors import InputError
from ensemble_dask.networks import limits
from ensemble_dask.networks.assemble import Listing
from ensemble_dask.networks.labels import label_array
from ensemble_dask.networks.tables.columns import Columns, Wanted, choose_columns
from ensemble_dask.networks.tables.contents import SAMPLE_ROWS, sample_rows
from ensemble_dask.networks.tables.header import Header, find_header
from ensemble_dask.networks.tables.nodes import as_integers, number_nodes
from ensemble_dask.networks.tables.numbers import is_missing, is_number, parse_weights
from ensemble_dask.networks.tables.preamble import Statement, read_statement
from ensemble_dask.networks.tables.table import Table
from ensemble_dask.networks.text import excerpt

_MOST_COLUMNS = 1000


def read_edge_list(table: Table, wanted: Wanted | None) -> Listing:
    """Read the edges of a table, from the columns wanted or else from those that it suggests."""
    statement = read_statement(table.preamble)
    header = Header()
    if statement.publisher != "KONECT":
        header = find_header(table, [column for column in wanted or () if isinstance(column, str)])
    notes: list[str] = []
    body = _body(table, header, notes)
    if header.names is None and statement.publisher is None:
        body = _without_size_line(body, statement, notes)
    if len(body) == 0:
        raise InputError(f"{table.name}: there are no edges below the header or the comments")

    width = min(max(int(body.widths.max()), len(header.names or ())), _MOST_COLUMNS)
    rows = body.pick(sample_rows(len(body) if width > 2 else 1), width)
    sample = [[row[c] if c < len(row) else "" for row in rows] for c in range(width)]
    if statement.publisher == "KONECT" and wanted is None and width >= 2:
        columns = Columns(0, 1, weight=2 if width > 2 else None)
    else:
        where = table.where(header.first_edge if header.row is None else header.row)
        columns = choose_columns(where, header.names, sample, wanted)
    if header.names is not None or wanted is None:
        _check_widths(body, header.names)
    if wanted is None and header.names is None and width == 3 and body.widths.min() == 2:
        columns.weight = 2

    listing = _listing(body, columns)
    if statement.unweighted and listing.weights is not None and (listing.weights == 1).all():
        listing.weights = columns.weight = None
    if width > 2 or header.names is not None:
        notes.append(columns.describe(header.names))
    listing.format = f"{statement.publisher or ''} edge list".strip()
    listing.notes += notes
    _apply(statement, listing, table.name)
    if header.names is None:
        _doubt_first_row(listing, body, columns)
    return listing


def row_directions(cells: pa.ChunkedArray) -> np.ndarray:
    """Which rows an arrow or Gephi's Type column calls directed. Empty cells follow the rest."""
    kinds = pc.utf8_lower(cells)
    directed = pc.is_in(kinds, pa.array(["directed", "->", "→"])).to_numpy()
    undirected = pc.is_in(kinds, pa.array(["undirected", "--"])).to_numpy()
    return directed if undirected.any() else ~undirected


def _body(table: Table, header: Header, notes: list[str]) -> Table:
    """The rows that are edges: without title, header, its repeats and a closing total."""
    if skipped := header.first_edge - (header.row is not None):
        notes.append(f"{skipped} {table.unit}(s) of titles or units skipped")
    body = table.after(header.first_edge)
    if header.row is not None and len(body):
        names = table.row(header.row)
        position = next(index for index, name in enumerate(names) if name)
        suspects = np.flatnonzero(pc.equal(body.column(position), names[position]).to_numpy())
        if repeats := [row for row in suspects if body.row(row) == names]:
            body = body.keep(~np.isin(np.arange(len(body)), repeats))
            notes.append(f"{len(repeats):,} repeat(s) of the header skipped")
    if len(body) > 1:
        last = body.row(len(body) - 1)
        totals = re.fullmatch(r"(grand )?(totals?|sum):?", last[0].casefold())
        if totals and len(last) > 2 and (not last[1] or _is_sum(body, last[1])):
            notes.append(f"the totals on {body.place(len(body) - 1)} skipped")
            body = body.keep(np.arange(len(body)) < len(body) - 1)
    return body


def _is_sum(body: Table, cell: str) -> bool:
    above = as_integers(body.column(1)[:-1])
    return above is not None and cell == str(above.sum())


def _without_size_line(body: Table, statement: Statement, notes: list[str]) -> Table:
    """Drop a first row "nodes edges" or "nodes nodes edges" that the rest bears out."""
    first = body.row(0) if len(body) > 2 and body.widths[0] in (2, 3) else ["?"]
    if first[-1] != str(len(body) - 1) or not re.fullmatch("[0-9]{1,18}", first[0]):
        return body
    rest = body.after(1)
    ends = as_integers(rest.pairs(0, 1))
    if ends is None or ends.min() < 0 or ends.max() > int(first[0]):
        return body
    if len(first) == 3:
        is_size = first[0] == first[1]
    else:
        # As an edge, the row would lead to a node numbered past all the others.
        is_size = len(rest) > int(first[0]) + 1 or rest.widths.min() > 2
    if not is_size:
        return body
    notes.append(f"{body.place(0)} gives the numbers of nodes and edges")
    if ends.min() > 0:
        statement.nodes = (int(first[0]), int(first[0]))
    return rest


def _check_widths(body: Table, names: list[str] | None) -> None:
    """Refuse rows with cells to spare: a label may have been cut in two."""
    widths = body.widths
    if names is None and widths.min() == widths.max():
        return
    usual = max(int(np.bincount(np.minimum(widths, _MOST_COLUMNS)).argmax()), 2)
    allowed = usual if names is None else len(names)
    # A column without a name is harmless if it is one in a spreadsheet, or all rows have it.
    if body.separator is None and names is not None:
        return
    too_wide = widths > allowed
    if names is None and too_wide.any():
        third = body.keep(too_wide).column(2)[:SAMPLE_ROWS].to_pylist()
        weighed = all(is_number(cell) or is_missing(cell) for cell in third)
        if weighed and (widths.max() == 3 or (usual > 2 and body.separator != ",")):
            return
    if too_wide.any():
        row = int(too_wide.argmax())
        expected = f"other rows have {usual}" if names is None else f"the header has {allowed}"
        raise InputError(
            f"{body.where(row)}: there are {widths[row]} cells where {expected}, in "
            f"{excerpt((body.separator or ' ').join(body.row(row)[:20]))}; put quotes around "
            "cells that hold the separator, or pass --format adjlist for lists of neighbours"
        )


def _listing(body: Table, columns: Columns) -> Listing:
    limits.check_size(f"{body.name}: the network", edges=len(body))
    ends = body.pairs(columns.tail, columns.head)
    if (empty := pc.index(ends, "").as_py()) >= 0:
        raise InputError(
            f"{body.where(empty // 2)}: an edge needs two nodes, but the {body.unit} has only "
            f"{excerpt(' '.join(body.row(empty // 2)[:20]).strip())}; complete it or remove it"
        )
    labels, codes = number_nodes(ends, lambda cell: body.where(cell // 2))
    listing = Listing(labels, codes[::2], codes[1::2], weight_problem=columns.weight_problem)
    listing.doubts += columns.doubts
    if columns.weight is not None:
        listing.weights, listing.weight_problem = parse_weights(
            body.column(columns.weight), body.where, body.separator
        )
    if columns.direction is not None:
        listing.directed = row_directions(body.column(columns.direction))
    return listing


def _apply(statement: Statement, listing: Listing, name: str) -> None:
    """Give a listing the direction and the isolated nodes that its comments declare."""
    if listing.directed is None:
        listing.directed = statement.directed
    rows = len(listing.tails)
    if statement.edges is not None and rows < statement.edges:
        listing.doubts.append(
            f"the file announces {statement.edges:,} edges but lists {rows:,}; it may be cut short"
        )
    labels, sizes = listing.labels, statement.nodes
    numbered = labels.dtype != object and labels.min() >= 1
    if statement.bipartite:
        # Both sides count from 1, so equal numbers are different nodes.
        sides = []
        for side, ends, size in zip(
            ("left", "right"), (listing.tails, listing.heads), sizes or (0, 0), strict=True
        ):
            limits.check_declared_nodes(name, size, rows)
            declared = np.arange(1, size + 1) if numbered else labels[:0]
            own, codes = np.unique(np.concatenate([labels[ends], declared]), return_inverse=True)
            sides.append(([f"{side}:{label}" for label in own], codes[:rows]))
        (left, listing.tails), (right, heads) = sides
        listing.labels, listing.heads = label_array(left + right), heads + len(left)
        listing.notes.append('bipartite: the two sides are labelled "left:1" and "right:1" onwards')
    elif sizes is not None and numbered and len(labels) < max(sizes) >= labels.max():
        limits.check_declared_nodes(name, max(sizes), rows)
        listing.tails, listing.heads = labels[listing.tails] - 1, labels[listing.heads] - 1
        listing.labels = np.arange(1, max(sizes) + 1)


def _doubt_first_row(listing: Listing, body: Table, columns: Columns) -> None:
    """Warn of a first edge that touches no other, since it may be a header in unknown words."""
    first = [body.row(0)[column] for column in (columns.tail, columns.head)]
    if listing.labels.dtype != object or len(body) < 3 or all(map(is_number, first)):
        return
    ends = listing.tails[0], listing.heads[0]
    if any((side[1:] == end).any() for side in (listing.tails, listing.heads) for end in ends):
        return
    size = len(listing.labels)
    uses = np.bincount(listing.tails, minlength=size) + np.bincount(listing.heads, minlength=size)
    apart = (uses[listing.tails] == 1) & (uses[listing.heads] == 1)
    if apart[0] and apart[1:].mean() < 0.25:
        listing.doubts.append(
            f"{body.place(0)} was read as an edge, though its nodes appear nowhere else; if it is "
            f"a header, pass --columns {excerpt(','.join(first))} or remove it"
        )
