"""Excel workbooks, as tables of the text that their cells show."""

import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from ensemble_dask.errors import InputError, require
from ensemble_dask.networks import limits
from ensemble_dask.networks.sources import File, parsing, zip_names
from ensemble_dask.networks.tables.table import ROW_TYPE, Table
from ensemble_dask.networks.text import excerpt

Result = TypeVar("Result")
_Sheets = list[tuple[str, Callable[[], Iterable[Sequence[Any]]]]]

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def is_workbook(file: File) -> bool:
    """Whether a file is an office document, of which only Excel's can be read."""
    marks = {"[Content_Types].xml", "mimetype"}
    return file.data.startswith(_OLD_WORKBOOK) or bool(marks & set(zip_names(file.data)))


def read_workbook(
    file: File, read: Callable[[Table], Result], *, prefer: str
) -> tuple[Result, str]:
    """What `read` makes of the first sheet that it accepts, and a note on which that was.

    If the titles of some sheets match the pattern `prefer`, only those are tried.
    """
    with parsing(file.name, "an Excel workbook"), warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which do not matter here.
        warnings.simplefilter("ignore")
        sheets = _old_sheets(file) if file.data.startswith(_OLD_WORKBOOK) else _sheets(file)
        preferred = [sheet for sheet in sheets if re.search(prefer, sheet[0], re.IGNORECASE)]
        tables = [
            (title, _table(f"{file.name}, sheet {excerpt(title)}", rows()))
            for title, rows in preferred or sheets
        ]
    failures = []
    for title, table in tables:
        if len(table) == 0:
            continue
        try:
            result = read(table)
        except InputError as error:
            failures.append((len(table), error))
            # A fault in a sheet of data must not send the reader on to another one.
            if table.widths.max() > 1 and "describe nodes" not in str(error):
                raise
        else:
            others = ", ".join(excerpt(other) for other, _ in sheets if other != title)
            return result, f"sheet {excerpt(title)}" + (f", not {others}" if others else "")
    if failures:
        raise max(failures, key=lambda failure: failure[0])[1]
    raise InputError(f"{file.name}: the workbook is empty")


def _sheets(file: File) -> _Sheets:
    if "xl/workbook.xml" not in zip_names(file.data):
        raise InputError(f"{file.name}: this is no .xlsx or .xls workbook; save it as one, or CSV")
    openpyxl = require("openpyxl", extra="excel", purpose=f"reading {file.name}")
    book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterator[list[Any]]:
        sheet.reset_dimensions()  # many programs record a wrong extent
        for row in sheet.iter_rows():
            yield [_as_shown(cell) for cell in row]

    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [(sheet.title, partial(rows, sheet)) for sheet in visible]


def _as_shown(cell: Any) -> Any:
    """A cell's value, with the leading zeros that a format such as 0000 gives an id."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _old_sheets(file: File) -> _Sheets:
    xlrd = require("xlrd", extra="excel", purpose=f"reading {file.name}")
    book = xlrd.open_workbook(file_contents=file.data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return [(sheet.name, partial(rows, sheet)) for sheet in book.sheets() if not sheet.visibility]


def _table(name: str, values: Iterable[Sequence[Any]]) -> Table:
    rows: list[list[str]] = []
    numbers, preamble, cells = [], [], 0
    for number, row in enumerate(values, start=1):
        cells += len(row) + 1
        if cells > limits.MAX_SHEET_CELLS:
            raise InputError(
                f"{name}, row {number}: the sheet has over {limits.MAX_SHEET_CELLS:,} cells, "
                "which is the limit; save it as CSV"
            )
        texts = [_text(value) for value in row]
        while texts and not texts[-1]:
            texts.pop()
        if not rows and len(texts) == 1 and texts[0][0] in "#%":
            preamble.append(texts[0])
        elif texts:
            rows.append(texts)
            numbers.append(number)
    margin = min((next(i for i, text in enumerate(row) if text) for row in rows), default=0)
    array = pa.array([row[margin:] for row in rows], ROW_TYPE)
    chunks = array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
    return Table(name, chunks, np.array(numbers), unit="row", preamble=preamble)


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e18:
        return str(int(value))
    return unicodedata.normalize("NFC", str(value).strip())
