"""Matrices in CSV and TSV files, as spreadsheets and data frames save them."""

import csv
import functools
import io
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..support.checks import Array
from ..support.errors import InputError
from .source import Readings, Variables, read_text, reading

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
# A comment runs to the end of its line. `#N/A` and its kin are cells, as are a label `#1` and a percentage.
_COMMENT = re.compile(
    r"^[ \t]*(?!#[A-Z/0]+[!?]?([,;\t]|$)|#\d+[,;\t])[#%].*"
    r"|((?<=[\d.])|(?<=(?i:nan|inf))) +(#(?![A-Z/0]+[!?]?\b|\d)|%(?= *[^\s,;\d.+-])).*",
    re.MULTILINE,
)
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
_COUNT = re.compile(r"\d{1,9}")
_COMPLEX = re.compile(r"\(?[\d.,e +-]*\d[ij]\)?", re.IGNORECASE)
_MISSING = re.compile(r"#[A-Z/0]+[!?]?|n/?a|null|none|-+|\?", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?total|sum|mean|average", re.IGNORECASE)
_DECIMAL_COMMA_ALONE = re.compile(r"[+-]?\d+(,\d+)?(e[+-]?\d+)?", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


def _delimiter(lines: list[str]) -> str:
    """The delimiter of the rows with numbers. A comma comes after the others, as it may be a decimal mark."""
    sample = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[-30:] if re.search(r"\d", line)]
    sample = [line.strip("\t") if re.search("[;|]|,.*,", line.strip("\t")) else line for line in sample]
    for delimiter in "\t;|,":
        if sum(delimiter in line for line in sample) > len(sample) / 2:
            return delimiter
    return " " if any(all(map(_NUMBER.fullmatch, line.split()[-2:])) for line in sample[-1:] if " " in line) else ";"


def split_rows(text: str, delimiter: str | None = None) -> list[Row]:
    """The rows that are not blank, with their cells trimmed and trailing empty cells removed."""
    text = text.replace("\u2212", "-")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or _delimiter([line for line in text.split("\n") if line.strip(" \t;,")])
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    for raw in reader:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(reader.line_num, cells))
    return rows


def _is_label(cell: str) -> bool:
    return bool(cell) and not any(kind.fullmatch(cell) for kind in (_NUMBER, _COMPLEX, _MISSING))


def _is_caption(row: Row, width: int) -> bool:
    """A title, header or note: text alone, or a short row of text and counts such as a year."""
    filled = [cell for cell in row.cells if cell]
    short = len(row.cells) < width
    return _is_label(filled[0]) and all(_is_label(cell) or (short and _COUNT.fullmatch(cell)) for cell in filled)


def _numbering(cells: list[str], others: list[str]) -> list[bool]:
    """Whether a first row or column numbers the others and holds no gains: one answer, or both if in doubt."""
    if not (others and cells and all(map(_COUNT.fullmatch, cells))):
        return [False]
    counts = list(map(int, cells))
    if len(counts) > 1 and counts in (list(range(len(counts))), list(range(1, len(counts) + 1))):
        return [True]
    if len(set(counts)) < len(counts) or all(map(_COUNT.fullmatch, others)):
        return [False]
    # Counts above one stand out among gains that are all fractions, or negative decibels.
    small = all(_NUMBER.fullmatch(cell) and float(cell.replace(",", ".")) < 0.01 for cell in others)
    return [True] if small and max(counts) > 1 else [True, False]


def _complaint(cell: str) -> str:
    if not cell:
        return "is empty; write 0 for no gain (in dB, -inf)"
    if _COMPLEX.fullmatch(cell):
        return f"is complex ({cell}); give power gains, the mean of abs(h)**2"
    return f"is {cell!r:.40}, not a finite number; correct it"


def _may_be_blocked(cell: str) -> bool:
    """NaN and a spelled-out infinity can mean no path; the reader's options decide."""
    return cell.lower().lstrip("+-").startswith(("nan", "inf"))


def _without_remarks(rows: list[Row], first: int) -> list[Row]:
    """Drop the last columns for as long as they hold only words."""
    while len(rows) > 1 and (last := max(len(row.cells) for row in rows) - 1) > first:
        if not all(_is_label(cell) and cell[0].isalpha() for row in rows for cell in row.cells[last:] if cell):
            break
        rows = [Row(line, cells[:last]) for line, cells in rows]
    return rows


def _matrix(rows: list[Row], first: int, header: list[str]) -> Array:
    rows = _without_remarks(rows, first)
    width = max(len(row.cells) for row in rows)
    if len(header) > width > 1 and len({re.sub(r"\d+", "", cell) for cell in header[width - 1 :]}) == 1:
        width = len(header)  # the header's series of names goes on, so those columns are empty
    values = np.empty((len(rows), width - first))
    marks: dict[str, int] = {}
    for out, (line, cells) in zip(values, rows, strict=True):
        joined = "\0".join(cells[first:] + [""] * (width - max(first, len(cells))))
        marks.update({mark: line for mark in ".," if mark in joined})
        try:
            out[:] = np.array(joined.replace(",", ".").replace("_", "?").split("\0"), dtype=float)
        except ValueError:
            out[:] = np.nan
        if not (out < np.inf).all():
            for column, cell in enumerate(joined.split("\0"), first + 1):
                if not _NUMBER.fullmatch(cell) or not (float(cell.replace(",", ".")) < np.inf or _may_be_blocked(cell)):
                    raise InputError(f"line {line}, column {column} of {width} {_complaint(cell)}")
    if len(marks) > 1:
        raise InputError(f"line {marks['.']} has a decimal point and line {marks[',']} a comma; use one mark")
    return values


def _readings(rows: list[Row]) -> list[Array]:
    width = Counter(len(row.cells) for row in rows[::-1] if not _is_caption(row, 0)).most_common(1)
    data = [index for index, row in enumerate(rows) if width and not _is_caption(row, width[0][0])]
    if not data:
        raise InputError("it holds no numbers")
    end = data[-1] + 1
    while end < len(rows) and len(rows[end].cells) >= width[0][0] and width[0][0] > 1:
        end += 1  # a full row of text after the numbers is no footnote
    header, rows = rows[data[0] - 1].cells if data[0] else [], rows[data[0] : end]
    margin = min(next(index for index, cell in enumerate(row.cells) if cell) for row in rows)
    if len(header) == width[0][0] and margin and header[margin - 1]:
        margin = 0  # a named column is empty

    corner, *heads = rows[0].cells[margin:]
    sample = rows[-1].cells[margin + 1 :]
    numbered = _numbering(heads, sample) if len(rows) > 1 else [False]
    indexed = len(header) == width[0][0] > margin + 1 and not header[margin]
    if _NUMBER.fullmatch(corner):
        headers = _numbering([corner, *heads], rows[-1].cells[margin:]) if len(rows) > 1 else [False]
    elif True in numbered and not (corner and _is_label(rows[-1].cells[margin])):
        headers, indexed = [True], True
    else:
        headers = numbered

    readings = []
    for has_header in headers:
        body = rows[has_header:]
        firsts = [row.cells[margin] for row in body]
        if sum(map(_is_label, firsts)) > len(firsts) / 2 or (indexed and all(map(_COUNT.fullmatch, firsts))):
            labels = [True]
        else:
            labels = _numbering(firsts, body[-1].cells[margin + 1 :])
        if _SUMMARY.fullmatch(firsts[-1]):
            raise InputError(f"line {body[-1].line} is a {firsts[-1]!r} row, not gains; delete it")
        readings += [_matrix(body, margin + has_labels, header) for has_labels in labels]
    return readings


def read_table(text: str) -> Readings:
    """Every plausible reading of a table. There are several only where the other arrays' shapes must decide."""
    text = _COMMENT.sub("", text)
    rows = split_rows(text)
    lines = [",".join(row.cells) for row in rows if not _is_caption(row, 0)]
    # `1,5E-10` alone on each line is one column with decimal commas, or two columns.
    one_column = all(map(_DECIMAL_COMMA_ALONE.fullmatch, lines)) and not re.search(r'[;\t|]|\d"', text)
    readings = _readings(split_rows(text, ";")) if one_column and any("," in line for line in lines) else []
    try:
        # No program writes a number as `25E-10` or `005`, so such digits follow a decimal comma.
        if not (readings and any(re.search(r",(\d\d+[eE]|0\d)", line) for line in lines)):
            readings += _readings(rows)
    except InputError:
        if not readings:
            raise
    last = readings[0].ravel()
    if not text.endswith("\n") and len(last) > 8 and last[-1] > 1e4 * np.abs(last[:-1]).max() > 0:
        raise InputError(f"line {rows[-1].line} ends in {rows[-1].cells[-1]}, which looks truncated; save it again")
    return Readings(readings)


def _load(path: Path, limit: float) -> Readings:
    with reading(Path(path.name)):
        return read_table(read_text(path, limit))


def list_tables(folder: Path, limit: float) -> Variables:
    files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in TABLE_SUFFIXES and path.is_file()]
    older = {path.stem for path in files if path.suffix.lower() != ".dat"}  # these win over a .dat of the same name
    files = [path for path in files if path.suffix.lower() != ".dat" or path.stem not in older]
    return {path.name: functools.partial(_load, path, limit) for path in files}
