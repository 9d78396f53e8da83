"""Pajek networks. NetworkX stumbles on comments, empty sections and lists, so this reads them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_dask.errors import InputError
from ensemble_dask.networks import limits
from ensemble_dask.networks.assemble import Listing
from ensemble_dask.networks.formats.numbered import node_positions
from ensemble_dask.networks.formats.records import choose_labels
from ensemble_dask.networks.tables.dialect import Dialect
from ensemble_dask.networks.tables.nodes import number_nodes
from ensemble_dask.networks.tables.numbers import parse_numbers, parse_weights
from ensemble_dask.networks.tables.split import split
from ensemble_dask.networks.tables.table import Table
from ensemble_dask.networks.text import Text, excerpt

_HEADING = re.compile(rb"^[ \t]*\*(\w*)([^\n]*)\n", re.MULTILINE)
_OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")


class _Section(NamedTuple):
    kind: str
    arguments: list[str]
    where: str
    table: Table


class _Links(NamedTuple):
    tails: np.ndarray
    heads: np.ndarray
    lines: np.ndarray
    weights: pa.ChunkedArray | None = None


def read_pajek(text: Text) -> Listing:
    """Read the network in a .net or .paj file."""
    sections = list(_sections(text))
    if not sections or sections[0].kind != "vertices":
        where = sections[0].where if sections else text.name
        raise InputError(f"{where}: a Pajek file begins with *Vertices and their number; add it")
    vertices, *sections = sections
    if not vertices.arguments or not re.fullmatch("[0-9]{1,30}", vertices.arguments[0]):
        raise InputError(f"{vertices.where}: the number of vertices is missing; add it")
    count = int(vertices.arguments[0])
    cells = sum(int(section.table.widths.sum()) for section in sections)
    limits.check_declared_nodes(vertices.where, count, cells // 2 + len(vertices.table))
    labels, nodes, notes = _labels(vertices.table, count)

    used = [section for section in sections if len(section.table)]
    links = [_links(section, vertices) for section in used]
    tails, heads, lines = (
        np.concatenate([np.empty(0, dtype=np.int64), *(part[field] for part in links)])
        for field in range(3)
    )
    listing = Listing(labels, nodes[tails], nodes[heads], format="Pajek", notes=notes)
    if any(part.weights is not None for part in links):
        columns = [
            [pa.repeat("1", len(part.tails))] if part.weights is None else part.weights.chunks
            for part in links
        ]
        listing.weights, listing.weight_problem = parse_weights(
            pa.chunked_array([chunk for column in columns for chunk in column], pa.string()),
            lambda edge: f"{text.name}, line {lines[edge]}",
        )
    if all(section.kind == "matrix" for section in used):
        listing.is_matrix = True
    else:
        are_arcs = [not section.kind.startswith("edges") for section in used]
        listing.directed = np.repeat(are_arcs, [len(part.tails) for part in links])
    return listing


def _sections(text: Text) -> Iterator[_Section]:
    """The sections of the network, without the partitions and vectors of a project."""
    line, seen, skipping, has_vertices = 1, 0, False, False
    for heading, following in pairwise([*_HEADING.finditer(text.data), None]):
        assert heading is not None
        line += text.data.count(b"\n", seen, heading.start())
        seen = heading.start()
        kind, where = heading[1].decode().lower(), f"{text.name}, line {line}"
        if kind == "network" or kind in _OTHER_OBJECTS:
            skipping = kind != "network"
        elif not skipping:
            if kind == "vertices" and has_vertices:
                raise InputError(f"{where}: a second network; keep one in a file")
            has_vertices |= kind == "vertices"
            content = text.data[heading.end() : following.start() if following else None]
            table = split(replace(text, data=content), Dialect(), first_line=line + 1)
            yield _Section(kind, heading[2].decode().split(), where, table)


def _labels(table: Table, count: int) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The labels, the position among them of each vertex, and a note on where they are from."""
    positions = node_positions(table.column(0), count, table.where)
    if len(table) == 0 or table.widths.max() < 2:
        return np.arange(1, count + 1), np.arange(count), []
    names: list[str | None] = [None] * count
    for position, name in zip(positions.tolist(), table.column(1).to_pylist(), strict=True):
        names[position] = name
    texts, notes = choose_labels([str(number) for number in range(1, count + 1)], names)
    labels, nodes = number_nodes(
        pa.chunked_array([texts], pa.string()),
        lambda vertex: table.where(int((positions == vertex).argmax())),
    )
    return labels, nodes, notes


def _links(section: _Section, vertices: _Section) -> _Links:
    table, count = section.table, int(vertices.arguments[0])
    if section.kind in ("arcs", "edges"):
        tails, heads = (node_positions(table.column(c), count, table.where) for c in (0, 1))
        third = table.column(2)
        # In place of a weight there may be nothing, or a drawing parameter such as "c Red".
        absent = pc.match_substring_regex(third, r"^(|[a-z]|ap|l[aprc]|phi|[ahk][12]|fos|font)$")
        if pc.all(absent).as_py():
            return _Links(tails, heads, table.lines)
        return _Links(tails, heads, table.lines, pc.if_else(absent, "1", third))
    if section.kind in ("arcslist", "edgeslist"):
        rows = np.repeat(np.arange(len(table)), table.widths)
        nodes = node_positions(table.cells(), count, lambda c: table.where(rows[c]), signed=True)
        later = np.diff(rows, prepend=-1) == 0
        return _Links(nodes[table.starts][rows[later]], nodes[later], table.lines[rows[later]])
    if section.kind == "matrix":
        return _matrix(section, vertices)
    raise InputError(
        f"{section.where}: the section {excerpt('*' + section.kind)} cannot be read; "
        "use *Arcs, *Edges, *Arcslist, *Edgeslist or *Matrix"
    )


def _matrix(section: _Section, vertices: _Section) -> _Links:
    table, count = section.table, int(vertices.arguments[0])
    cells = table.cells()
    values, problem = parse_numbers(cells)
    if problem is not None:
        where = table.where(int(table.row_of(problem.cell)))
        raise InputError(f"{where}: the entry {problem.cause}; correct it")
    if len(values) != count**2:
        raise InputError(
            f"{section.where}: the matrix has {len(values):,} entries, not {count:,} by "
            f"{count:,}; complete it, or save a two-mode network with *Edges"
        )
    linked = np.flatnonzero(values)
    weights = None if (values[linked] == 1).all() else cells.take(linked)
    return _Links(linked // count, linked % count, table.lines[table.row_of(linked)], weights)
