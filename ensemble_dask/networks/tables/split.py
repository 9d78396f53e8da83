"""Text into rows of cells, a block at a time and without a loop over lines.

The parsers of pandas and Arrow want rows of one width and cannot say on which line a row was.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_dask.errors import InputError
from ensemble_dask.networks import limits
from ensemble_dask.networks.tables.dialect import Dialect
from ensemble_dask.networks.tables.table import ROW_TYPE, Table
from ensemble_dask.networks.text import Text, excerpt

# Small enough that a block and its masks stay in the processor's cache.
BLOCK_BYTES = 1 << 19
_MOST_LINES_IN_CELL = 200
_LINE_FEED, _SPACE, _QUOTE = b'\n "'
_TRAILING_COMMENT = re.compile(rb'[ \t]#(?:[ \t][^\n"]*)?$', re.MULTILINE)


def split(text: Text, dialect: Dialect, *, first_line: int = 1) -> Table:
    """Cut text into a table. Comments and blank rows are left out."""
    chunks: list[pa.ListArray] = []
    preamble: list[str] = []
    lines = [np.empty(0, dtype=np.uint32)]
    later_comments, line = 0, first_line
    for block in _blocks(text, first_line):
        block, comments = _blank_comments(block, dialect)
        rows, offsets, line_count = _split_block(block, dialect, text.name, line)
        if chunks:
            later_comments += len(comments)
        else:
            above = [c for offset, c in comments if not len(offsets) or offset < offsets[0]]
            preamble += above[: 1000 - len(preamble)]
            later_comments += len(comments) - len(above)
        if len(rows):
            chunks.append(rows)
            lines.append((offsets + line).astype(np.uint32))
        line += line_count
    return Table(
        name=text.name,
        rows=pa.chunked_array(chunks, ROW_TYPE),
        lines=np.concatenate(lines),
        separator=dialect.separator,
        preamble=preamble,
        later_comments=later_comments,
    )


def _blocks(text: Text, first_line: int) -> Iterator[bytes]:
    """Pieces that end at the end of a line, and outside quotes."""
    data, start = text.data, 0
    while start < len(data):
        middle = min(start + min(BLOCK_BYTES, limits.MAX_LINE_BYTES), len(data)) - 1
        line_start = max(data.rfind(b"\n", start, middle) + 1, start)
        end = data.find(b"\n", middle, line_start + limits.MAX_LINE_BYTES + 1) + 1
        if end == 0:
            raise InputError(
                f"{text.name}, line {text.line_at(line_start) + first_line - 1}: the line is "
                f"longer than the limit of {limits.MAX_LINE_BYTES / 2**20:g} MiB; "
                "write one edge on each line"
            )
        if data.find(b'"', start, end) >= 0 and data.count(b'"', start, end) % 2:
            end = _after_closing_quote(data, end)
        yield data[start:end]
        start = end


def _after_closing_quote(data: bytes, end: int) -> int:
    stop = end
    for _ in range(_MOST_LINES_IN_CELL):
        start, stop = stop, data.find(b"\n", stop, end + (1 << 20)) + 1
        if stop == 0:
            break
        if data.count(b'"', start, stop) % 2:
            return stop
    return end


def _blank_comments(block: bytes, dialect: Dialect) -> tuple[bytes, list[tuple[int, str]]]:
    """The block with its comments emptied, and each comment line with its offset in lines."""
    if not any(mark in block for mark in (b"#", b"%", b"/", b"`", b"=")):
        return block, []
    padded, pattern = b"\n" + block, dialect.comment
    comments, offset, seen = [], 0, 0
    for match in pattern.finditer(padded):
        offset += padded.count(b"\n", seen, match.start())
        seen = match.start()
        comments.append((offset, match[0][:1000].decode(errors="ignore").strip()))
    block = pattern.sub(b"\n", padded)[1:]
    if dialect.collapse and (dialect.separator == " " or not dialect.marks_begin_labels):
        block = _TRAILING_COMMENT.sub(b"", block)
    return block, comments


def _split_block(
    block: bytes, dialect: Dialect, name: str, first_line: int
) -> tuple[pa.ListArray, np.ndarray, int]:
    """The rows of a block, the line of each counted from 0, and the number of lines."""
    data = np.frombuffer(block, dtype=np.uint8)
    if dialect.separator == " ":
        cut = (data == _SPACE) | (data - np.uint8(9) < 4)
    else:
        cut = (data == _LINE_FEED) | (data == ord(dialect.separator or "\n"))
    has_quotes = b'"' in block
    if has_quotes:
        cut &= ~_inside_quotes(block, cut, dialect.separator)

    ends = np.flatnonzero(cut)
    offsets = np.zeros(len(ends) + 1, dtype=np.int32)
    np.subtract(ends, np.arange(len(ends)), out=offsets[1:], casting="unsafe")
    content = data[~cut] if has_quotes else block.translate(None, _cut_bytes(dialect))
    cells = pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(content))
    row_starts = np.concatenate([[0], np.flatnonzero(data[ends] == _LINE_FEED) + 1])
    lines = np.arange(len(row_starts))
    if has_quotes:
        first_bytes = np.concatenate([[0], ends + 1])[row_starts]
        lines = np.searchsorted(np.flatnonzero(data == _LINE_FEED), first_bytes)

    if not block.isascii() or (dialect.separator != " " and (b" " in block or b"\t" in block)):
        cells = pc.utf8_trim_whitespace(cells)
    keep = pc.binary_length(cells).to_numpy() > 0
    if has_quotes:
        cells, unclosed = _unquote(cells)
        if unclosed is not None:
            line = first_line + lines[np.searchsorted(row_starts, unclosed, side="right") - 1]
            raise InputError(
                f"{name}, line {line}: the quote that opens {excerpt(cells[unclosed])} "
                "is not closed; close it or remove it"
            )
    filled = pc.binary_length(cells).to_numpy() > 0 if has_quotes else keep
    if filled.all():
        return pa.ListArray.from_arrays(row_starts.astype(np.int32), cells), lines[:-1], lines[-1]

    # An empty cell stays only if a filled one follows in its row.
    positions = np.arange(len(filled))
    last_filled = np.maximum.reduceat(np.where(filled, positions, -1), row_starts[:-1])
    before_last = positions <= np.repeat(last_filled, np.diff(row_starts))
    keep = keep & before_last if dialect.collapse else before_last
    row_starts = np.concatenate([[0], np.cumsum(keep)])[row_starts]
    occupied = np.diff(row_starts) > 0
    row_starts = row_starts[np.append(occupied, True)].astype(np.int32)
    rows = pa.ListArray.from_arrays(row_starts, cells.filter(keep))
    return rows, lines[:-1][occupied], lines[-1]


def _cut_bytes(dialect: Dialect) -> bytes:
    return b" \t\n\v\f" if dialect.separator == " " else f"\n{dialect.separator}".encode()


def _inside_quotes(block: bytes, cut: np.ndarray, separator: str) -> np.ndarray:
    """Which bytes lie in a quoted cell. A quote in the middle of a cell is a plain character."""
    is_quote = np.frombuffer(block, dtype=np.uint8) == _QUOTE
    quotes = np.flatnonzero(is_quote)
    # The block ends in a line feed, which index -1 finds for a quote at its very start.
    border = cut | is_quote
    if len(quotes) % 2 or not (border[quotes[::2] - 1].all() and border[quotes[1::2] + 1].all()):
        edge = "\\s" if separator == " " else f"\\n{re.escape(separator)}"
        pad = "" if separator == " " else " *+"
        pattern = rf'(?<![^{edge}]){pad}(")(?:[^"]++|"")*+("){pad}(?=[{edge}])'.encode()
        is_quote[:] = False
        for match in re.finditer(pattern, block):
            is_quote[[match.start(1), match.start(2)]] = True
    return np.logical_xor.accumulate(is_quote)


def _unquote(cells: pa.StringArray) -> tuple[pa.StringArray, int | None]:
    """Cells without their quotes; or unchanged, and the first whose quote is not closed."""
    opens = pc.starts_with(cells, '"')
    counts = pc.count_substring(cells, '"').to_numpy()
    unclosed = opens.to_numpy(zero_copy_only=False) & (counts % 2 == 1)
    if unclosed.any():
        return cells, int(unclosed.argmax())
    inner = pc.utf8_slice_codeunits(cells, 1, -1)
    if counts.max() > 2:
        inner = pc.replace_substring(inner, '""', '"')
    quoted = pc.and_(opens, pc.ends_with(cells, '"'))
    return pc.if_else(quoted, pc.utf8_trim_whitespace(inner), cells), None
