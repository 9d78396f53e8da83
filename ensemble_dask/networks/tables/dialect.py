"""How a text file separates its cells and marks its comments, judged by its first lines."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from ensemble_dask.networks.tables.names import named_ends
from ensemble_dask.networks.tables.numbers import SPREADSHEET_ERROR, is_number

_SAMPLE_LINES = 300
_SAMPLE_LINE_BYTES = 5000
_SEPARATORS = "\t;,|"
_QUOTED = re.compile(r'(^|[\s,;|])"(?:[^"]++|"")*+"(?=[\s,;|]|$)')
# A comment, or the attributes that NetworkX writes, after two or more cells.
_AFTER_CELLS = re.compile(r"^(\S+\s+\S.*?)\s(?:#\s.*|\{.*\})$")
# A mark joined to a word may also begin a label, as in a network of hashtags.
_SURE_COMMENT = r"[#%](?:[#%\s!=*-]|$)|//(?:\s|$)|```|\"?sep=.\"?$"


@dataclass(frozen=True)
class Dialect:
    """What separates cells: one character, " " for any blanks, or "" for nothing."""

    separator: str = " "
    # Whether a run of separators is one, as where columns are aligned.
    collapse: bool = True
    marks_begin_labels: bool = False

    @property
    def comment(self) -> re.Pattern[bytes]:
        """Matches a line feed and the comment line after it."""
        start = _SURE_COMMENT
        if not self.marks_begin_labels:
            start += "|[#%]"
        elif self.separator.strip(" "):
            start += f"|[#%][^\\n{re.escape(self.separator)}]*$"
        pattern = rf"\n[ \t]*(?!{SPREADSHEET_ERROR})(?={start})[^\n]*"
        return re.compile(pattern.encode(), re.MULTILINE)


def sniff(data: bytes) -> Dialect:
    """Work out the dialect of UTF-8 text."""
    spans = (line.span() for line in re.finditer(rb"[^\n]+", data))
    lines = (data[start : min(end, start + _SAMPLE_LINE_BYTES)] for start, end in spans)
    decoded = (line.decode(errors="ignore").strip(" ") for line in lines)
    content = (line for line in decoded if line.strip() and not re.match(_SURE_COMMENT, line))
    sample = _QUOTED.sub(r"\1q", "\n".join(islice(content, _SAMPLE_LINES))).split("\n")
    sample = [line for line in sample if line]
    plain = [line for line in sample if line[0] not in "#%"] or sample
    declared = re.match(rb'"?sep=([ -~\t])"?\n', data)
    separator = declared[1].decode() if declared else _separator(plain)

    rows = [line.split(None if separator == " " else separator) for line in sample]
    marked_second = any(re.match(r"[#%]\w", row[1].strip()) for row in rows if len(row) > 1)
    numbered = all(is_number(line.split(separator)[0].strip()) for line in plain[1:])
    marks = marked_second or (separator != " " and (len(plain) < 2 or not numbered))
    return Dialect(separator, separator == " " or (separator == "\t" and _aligned(plain)), marks)


def _separator(lines: list[str]) -> str:
    lines = [_AFTER_CELLS.sub(r"\1", line).strip() for line in lines]
    for separator in _SEPARATORS:
        # A header such as "source;target" settles it.
        names = lines[0].split(separator)[:50] if lines else []
        if named_ends(names) and separator in lines[-1] and not re.search(r"[,;]\t", lines[0]):
            return separator
    best, best_score = " ", 0
    for separator in _SEPARATORS:
        counts = [line.count(separator) for line in lines]
        present = [count for count in counts if count]
        # Titles above the table may outnumber the rows of a short one.
        against = sum(separator not in line and len(line.split()) > 1 for line in lines)
        if not present or (len(present) < against and not all(counts[-2:])):
            continue
        score = max(Counter(present).values())
        if separator == "\t":  # aligned columns agree in their runs of tabs
            runs = Counter(len(re.findall("\t+", line)) for line in lines if "\t" in line)
            score = max(score, *runs.values())
        if score > best_score and not _is_incidental(separator, lines):
            best, best_score = separator, score
    return best


def _is_incidental(separator: str, lines: list[str]) -> bool:
    """Whether a character that fills the lines is nevertheless not what separates cells."""
    having = [line for line in lines if separator in line]
    if separator == "\t":
        if all(not re.search(r"[^,;\t]\t", line) for line in having):
            return True
        # Among numbers, tabs and spaces are often mixed.
        numeric = [line for line in lines if all(map(is_number, line.split()))]
        mixed = any(re.search(r"\S +\S", line) for line in numeric)
        return mixed and len(numeric) >= len(lines) - 1
    if separator == ",":
        # Decimal commas between blanks, as in "1 2 0,5". Every line has blanks, even a header.
        return all(len(line.split()) > 1 for line in lines) and all(
            _has_only_decimal_commas(line.split()) for line in having
        )
    return False


def _has_only_decimal_commas(cells: list[str]) -> bool:
    # "Ward 1,5" is more likely a name and a number than a name and a decimal.
    names = 0 if is_number(cells[0]) and len(cells) > 1 else 2
    return all(
        position >= names and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", cell)
        for position, cell in enumerate(cells)
        if "," in cell
    )


def _aligned(lines: list[str]) -> bool:
    """Whether tabs pad the columns, rather than mark cells that are empty."""
    if len(lines) > 1 and lines[0].startswith("\t") and not lines[1].startswith("\t"):
        return False
    return len({sum(bool(cell.strip()) for cell in line.split("\t")) for line in lines}) == 1
