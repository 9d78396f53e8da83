"""Rows of text cells that remember where they came from."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

ROW_TYPE = pa.list_(pa.string())


@dataclass
class Table:
    """Rows of any width, held in Arrow so that no cell needs a Python object.

    Cells are trimmed. No row is blank, and none ends in an empty cell.
    """

    name: str
    rows: pa.ChunkedArray
    lines: np.ndarray
    unit: str = "line"
    # None for a spreadsheet, and " " for any run of blanks.
    separator: str | None = None
    # The comments above the first row, and those below it by count.
    preamble: list[str] = field(default_factory=list)
    later_comments: int = 0

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, row: int | np.integer) -> str:
        """The file and line of a row, to begin a message."""
        return f"{self.name}, {self.place(row)}"

    def place(self, row: int | np.integer) -> str:
        """The line of a row."""
        return f"{self.unit} {self.lines[row]}"

    @cached_property
    def widths(self) -> np.ndarray:
        """The number of cells in each row."""
        return pc.list_value_length(self.rows).to_numpy()

    def row(self, index: int | np.integer) -> list[str]:
        """One row as Python strings."""
        return self.rows[int(index)].as_py()

    def head(self, count: int, width: int = 1000) -> list[list[str]]:
        """The first cells of the first rows, as Python strings."""
        return self.pick(np.arange(min(count, len(self))), width)

    def pick(self, rows: np.ndarray, width: int) -> list[list[str]]:
        """The first cells of some rows, as Python strings."""
        return [self.rows[row].values[:width].to_pylist() for row in rows.tolist()]

    def after(self, count: int) -> "Table":
        """The table without its first rows."""
        return replace(self, rows=self.rows[count:], lines=self.lines[count:])

    def keep(self, mask: np.ndarray) -> "Table":
        """The rows that a mask selects."""
        return replace(self, rows=self.rows.filter(mask), lines=self.lines[mask])

    def column(self, index: int) -> pa.ChunkedArray:
        """The cell at one position in every row; empty where a row is shorter."""
        return self._columns([index])

    def pairs(self, first: int, second: int) -> pa.ChunkedArray:
        """The cells of two columns, row after row."""
        if (first, second) == (0, 1) and (self.widths == 2).all():
            return self.cells()
        return self._columns([first, second])

    def _columns(self, indices: list[int]) -> pa.ChunkedArray:
        chunks = []
        for chunk in self.rows.chunks:
            offsets = chunk.offsets.to_numpy().astype(np.int64)
            positions = np.column_stack([offsets[:-1] + index for index in indices]).ravel()
            short = positions >= np.repeat(offsets[1:], len(indices))
            if short.any():
                chunks.append(chunk.values.take(pa.array(positions, mask=short)).fill_null(""))
            else:
                chunks.append(chunk.values.take(positions))
        return pa.chunked_array(chunks, pa.string())

    def cells(self) -> pa.ChunkedArray:
        """All cells, row after row."""
        return pa.chunked_array([chunk.flatten() for chunk in self.rows.chunks], pa.string())

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each row begins among `cells`."""
        return np.cumsum(self.widths, dtype=np.int64) - self.widths

    def row_of(self, cell: int | np.ndarray) -> np.ndarray:
        """The row that holds each of these positions among `cells`."""
        return np.asarray(np.searchsorted(self.starts, cell, side="right") - 1)


def is_empty(cells: pa.ChunkedArray) -> np.ndarray:
    """Which cells hold nothing."""
    return pc.binary_length(cells).to_numpy() == 0
