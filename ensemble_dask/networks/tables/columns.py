"""Which columns of a table of edges hold the two nodes, and which the weight."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ensemble_dask.errors import InputError
from ensemble_dask.networks.tables import names as vocabulary
from ensemble_dask.networks.tables.numbers import is_missing, is_number
from ensemble_dask.networks.text import excerpt

Wanted = Sequence[str | int]
# Columns are judged by this many rows, from all over the table.
SAMPLE_ROWS = 5000

_DIRECTIONS = ({"directed"}, {"undirected"}, {"directed", "undirected"})
_ARROWS = {"->", "--", "→"}
_INTEGER = re.compile(r"-?[0-9]{1,30}")
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?:\d\d")


@dataclass
class Columns:
    """Positions of columns, from 0."""

    tail: int
    head: int
    weight: int | None = None
    direction: int | None = None
    weight_problem: str | None = None

    def describe(self, names: Sequence[str] | None) -> str:
        """What was taken from where, for the notice."""

        def title(column: int) -> str:
            named = names is not None and column < len(names) and names[column]
            return excerpt(named) if named else str(column)

        nodes = f"nodes from columns {title(self.tail)} and {title(self.head)}"
        return nodes if self.weight is None else f"{nodes}, weights from {title(self.weight)}"


def sample_rows(count: int) -> np.ndarray:
    """Evenly spaced rows. The first rows of a sorted table would show only its first nodes."""
    return np.linspace(0, count - 1, min(count, SAMPLE_ROWS)).round().astype(np.int64)


def parse_wanted(columns: Any) -> list[str | int] | None:
    """Check the `columns` option. In text such as "1,2" whole numbers are positions."""
    if columns is None:
        return None
    wanted = columns
    if isinstance(columns, str):
        parts = [part.strip() for part in columns.split(",")]
        wanted = [int(part) if re.fullmatch(r"-?[0-9]{1,9}", part) else part for part in parts]
    wanted = list(wanted) if isinstance(wanted, Sequence | np.ndarray) else []
    wanted = [int(column) if isinstance(column, np.integer) else column for column in wanted]
    valid = all((type(c) is int and c >= 0) or (isinstance(c, str) and c) for c in wanted)
    if len(wanted) not in (2, 3) or not valid:
        raise InputError(
            f"--columns takes the two nodes and optionally the weight, by name or by position "
            f"from 0, as in from,to,weight or 1,2; not {columns!r}"
        )
    return wanted


def choose_columns(
    where: str, names: Sequence[str] | None, sample: list[list[str]], wanted: Wanted | None
) -> Columns:
    """Pick the columns, given a sample of each. Refuses to guess between good readings."""
    if wanted is not None:
        chosen = [_position(where, column, names, len(sample)) for column in wanted]
        if len(set(chosen)) < len(chosen):
            raise InputError(f"{where}: --columns names one column twice; name different ones")
        columns = Columns(chosen[0], chosen[1], weight=chosen[2] if len(chosen) == 3 else None)
    elif len(sample) < 2:
        raise InputError(
            f"{where}: there is one column, but an edge needs two nodes; separate them with "
            "commas, semicolons, tabs or spaces"
        )
    elif names is None:
        columns = _by_content(where, sample)
    else:
        columns = Columns(*_named_ends(where, names, sample))
    others = [c for c in range(len(sample)) if c not in (columns.tail, columns.head)]
    if names is not None:
        others = [column for column in others if column < len(names)]
        if columns.weight is None:
            _choose_weight(where, columns, names, sample, others, guess=wanted is None)
    for column in others:
        if {cell.casefold() for cell in sample[column]} - {""} in _DIRECTIONS:
            columns.direction = column
    return columns


def _position(where: str, column: str | int, names: Sequence[str] | None, width: int) -> int:
    if isinstance(column, str):
        for matches in (str.__eq__, vocabulary.same_name):
            found = [index for index, name in enumerate(names or ()) if matches(name, column)]
            if found:
                return found[0]
        if not re.fullmatch("[0-9]{1,9}", column):
            known = f"its columns are {_listed(names)}" if names else "it has no header"
            raise InputError(
                f"{where}: there is no column {excerpt(column)}; {known}, "
                "and --columns also takes positions from 0"
            )
    if int(column) >= width:
        raise InputError(
            f"{where}: there is no column {column}; --columns counts from 0, "
            f"so the last is {width - 1}"
        )
    return int(column)


def _named_ends(where: str, names: Sequence[str], sample: list[list[str]]) -> tuple[int, int]:
    if ends := vocabulary.named_ends(names) or vocabulary.twin_ends(names):
        return ends
    meanings = [vocabulary.words(name) for name in names]
    if meanings[:2] == [["id"], ["label"]]:
        raise InputError(
            f"{where}: the columns {_listed(names)} describe nodes; name the table of edges, "
            "or pick the two nodes with --columns"
        )
    if len(sample) == 2 and not any(map(vocabulary.is_weight_name, names)):
        return 0, 1
    candidates = [
        column
        for column, name in enumerate(names)
        if not vocabulary.is_other_name(name) and not vocabulary.is_weight_name(name)
        if not (vocabulary.is_amount_name(name) and _is_numeric(sample[column]) and column > 1)
    ]
    if len(candidates) > 2 and meanings[candidates[0]] == ["id"]:
        serial = len(set(sample[candidates[0]])) == len(sample[candidates[0]])
        if serial and _overlap(*(sample[column] for column in candidates[1:3])) > 0:
            del candidates[0]
    if len(candidates) == 2 or (
        len(candidates) > 2 and _rival([sample[column] for column in candidates[:3]]) is None
    ):
        return candidates[0], candidates[1]
    worded = [column for column in candidates if _kind(sample[column]) == "text"]
    if len(worded) == 2 and _overlap(sample[worded[0]], sample[worded[1]]) > 0:
        return worded[0], worded[1]
    raise InputError(
        f"{where}: it is ambiguous which of the columns {_listed(names)} hold the two nodes; "
        "name them with --columns"
    )


def _choose_weight(
    where: str,
    columns: Columns,
    names: Sequence[str],
    sample: list[list[str]],
    others: list[int],
    *,
    guess: bool,
) -> None:
    others = [column for column in others if any(sample[column])]
    named = [column for column in others if vocabulary.is_weight_name(names[column])]
    if named or not guess:
        columns.weight = named[0] if named else None
        return
    numeric = [
        column
        for column in others
        if _is_numeric(sample[column])
        and not vocabulary.is_other_name(names[column])
        and not set(vocabulary.words(names[column])) & {"id", "index", "code"}
        and (vocabulary.is_amount_name(names[column]) or not _are_timestamps(sample[column]))
    ]
    amounts = [column for column in numeric if vocabulary.is_amount_name(names[column])]
    if len(amounts or numeric) == 1:
        columns.weight = (amounts or numeric)[0]
    elif numeric:
        listed = _listed([names[column] for column in amounts or numeric])
        columns.weight_problem = (
            f"{where}: any of {listed} could be the weight, and --columns does not say which"
        )


def _by_content(where: str, sample: list[list[str]]) -> Columns:
    if len(sample) == 2:
        return Columns(0, 1)
    if set(sample[1]) <= _ARROWS:
        weight = 3 if len(sample) > 3 and _is_numeric(sample[3]) else None
        return Columns(0, 2, weight=weight, direction=1)
    if rival := _rival(sample[:3]):
        first, second = rival
        example = " ".join(column[0] for column in sample[:6])
        raise InputError(
            f"{where}: the endpoints are ambiguous in {excerpt(example)}, where columns {first} "
            f"and {second} look more like nodes than 0 and 1; say which with "
            f"--columns {first},{second} or --columns 0,1 (a third position gives the weight)"
        )
    has_weights = _is_numeric(sample[2]) and not _are_timestamps(sample[2])
    return Columns(0, 1, weight=2 if has_weights else None)


def _rival(sample: list[list[str]]) -> tuple[int, int] | None:
    """A pair among three columns that is at least as likely to hold the nodes as the first two."""
    first, second, third = sample
    kinds = [_kind(column) for column in sample]
    expected = _overlap(first, second)
    # A relation between the two nodes, as in "a knows b".
    relation = kinds[2] == "text" or (kinds[2] == "integer" and len(set(second)) <= 3)
    alike = kinds[0] == kinds[2] and kinds[1] == "text"
    if relation and alike and _overlap(first, third) > 2 * expected:
        return 0, 2
    if kinds[1] != kinds[2] or kinds[1] not in ("integer", "text"):
        return None
    shared = _overlap(second, third)
    if kinds[0] in ("decimal", "date") or (kinds[0], kinds[1]) == ("integer", "text"):
        return (1, 2) if expected == 0 and (shared > 0 or kinds[0] != "integer") else None
    if kinds[1] == "text":
        return (1, 2) if shared > 2 * expected else None
    if _are_timestamps(first) and not _are_timestamps(second):
        return 1, 2
    loops = [sum(map(str.__eq__, *pair)) for pair in ((first, second), (second, third))]
    numbers = [int(cell) for cell in first if _INTEGER.fullmatch(cell)]
    rising = all(a <= b for a, b in pairwise(numbers)) and len(set(numbers)) > 1
    # Times that count from 0 look like nodes, except that they make self-loops by chance.
    if shared > 0.5 and loops[0] >= 3 and loops[1] == 0 and rising:
        return 1, 2
    if shared >= 0.25 and shared > 2 * expected and loops[1] == 0 and len(first) >= 3:
        if len(first) < 20:
            return (1, 2) if rising and _overlap(first, third) == 0 else None
        return (1, 2) if rising or shared > 0.5 else None
    return None


def _kind(cells: list[str]) -> str:
    filled = [cell for cell in cells[:200] if not is_missing(cell)] or ["?"]
    for kind, test in (("integer", _INTEGER.fullmatch), ("date", _DATE.match)):
        if all(map(test, filled)):
            return kind
    return "decimal" if all(map(is_number, filled)) else "text"


def _is_numeric(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:200] if not is_missing(cell)]
    return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)


def _are_timestamps(cells: list[str]) -> bool:
    """Whether all cells are Unix times from 1990 to 2040, in seconds or milliseconds."""
    if not cells or not all(re.fullmatch(r"[0-9]{9,13}(\.[0-9]+)?", cell) for cell in cells):
        return False
    low, high = min(map(float, cells)), max(map(float, cells))
    return any(6.3e8 * unit < low and high < 2.2e9 * unit for unit in (1, 1000))


def _overlap(first: list[str], second: list[str]) -> float:
    """The share of their values that two columns have in common."""
    one, other = set(first) - {""}, set(second) - {""}
    share = len(one & other) / max(len(one | other), 1)
    if len(first) < SAMPLE_ROWS or not all(map(_INTEGER.fullmatch, one | other)):
        return share
    # Samples of a large network have few nodes in common, but their numbers span one range.
    ranges = [
        np.quantile([float(c) for c in cells if c] or 0, (0.1, 0.9)) for cells in (first, second)
    ]
    lows, highs = zip(*ranges, strict=True)
    return max(share, (min(highs) - max(lows)) / max(max(highs) - min(lows), 1))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(excerpt(name, 30) for name in names[:12]) + (", ..." if names[12:] else "")
