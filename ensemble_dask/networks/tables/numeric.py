"""Tables of numbers alone, such as observed delays."""

import logging
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ensemble_dask.errors import InputError
from ensemble_dask.networks.tables.dialect import Dialect, sniff
from ensemble_dask.networks.tables.header import MOST_TITLE_ROWS, SAMPLE_ROWS, with_row_names
from ensemble_dask.networks.tables.names import same_name
from ensemble_dask.networks.tables.numbers import is_missing, is_number, parse_numbers
from ensemble_dask.networks.tables.split import split
from ensemble_dask.networks.tables.table import Table
from ensemble_dask.networks.text import Text


def finite_numbers(table: Table, cells: pa.ChunkedArray) -> np.ndarray:
    """A column of a table as numbers, or an error with the line of the first that is none."""
    values, problem = parse_numbers(cells, table.separator)
    if problem is not None:
        raise InputError(f"{table.where(problem.cell)}: the value {problem.cause}; correct it")
    return values


def split_numbers(text: Text) -> Table:
    """Cut text into cells, without mistaking the decimal commas of a lone column for separators."""
    table = split(text, sniff(text.data))
    if table.separator in (",", " ") and len(table):
        rows = table.head(SAMPLE_ROWS)
        pairs = [",".join(row) for row in rows if len(row) > 1 and is_number(row[0])]
        # A lone column shows itself by a row without a comma: its header, or a whole number.
        lone = [row for row in rows[max(_first_number_row(rows) - 1, 0) :] if len(row) == 1]
        if pairs and lone and all(re.fullmatch(r"-?\d+,\d+", pair) for pair in pairs):
            return split(text, Dialect("", collapse=False)) if b"," in text.data else table
    return table


def number_rows(table: Table, first: Sequence[str]) -> np.ndarray:
    """The columns of numbers below any title and header."""
    rows = table.head(SAMPLE_ROWS)
    top = _first_number_row(rows)
    if top == len(table):
        raise InputError(f"{table.name}: there are no numbers in it")
    if top:
        logging.getLogger(__name__).info("%s: the numbers begin here", table.where(top))
    body = table.after(top)
    header = top - 1 - (top > 1 and all(re.fullmatch(r"|[(\[].*", c) for c in rows[top - 1]))
    names = with_row_names(table, rows, header) if top else []
    width = int(body.widths[0])
    columns = list(range(max(width, len(names) if table.separator != " " else 0)))
    if body.widths.max() > len(columns):
        row = int((body.widths > len(columns)).argmax())
        raise InputError(
            f"{body.where(row)}: there are {body.widths[row]} cells where the rows above have "
            f"{len(columns)}; give every row the same number"
        )
    if len(names) == len(columns) > 1:
        # pandas and R number the rows in a first column without a name.
        columns = [
            column
            for column in columns
            if (names[column] or column > 0)
            and any(is_number(cell) for row in rows[top:] for cell in row[column : column + 1])
        ] or columns
        columns.sort(key=lambda column: not any(same_name(names[column], name) for name in first))
    return np.column_stack([finite_numbers(body, body.column(column)) for column in columns])


def _first_number_row(rows: list[list[str]]) -> int:
    """The row below the last heading. A spoilt number, such as "about 3", heads nothing."""
    top = 0
    for index, row in enumerate(rows[:MOST_TITLE_ROWS]):
        cells = [cell for cell in row if cell]
        if index == 0 and row[:2] == ["", "0"]:
            return 1
        if is_number(cells[0]):
            break
        spoilt = any(is_missing(c) or re.search(r"(?<![\w(])\d", c) for c in cells)
        top = top if spoilt else index + 1
    return top
