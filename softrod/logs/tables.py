"""Rows and numbers of a text table, however a spreadsheet or a logger spelled them."""

from __future__ import annotations

import array
import csv
import dataclasses
import datetime
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.text_files import text_lines
from softrod.logs.stamps import MAX_SAMPLES

MAX_TABLE_BYTES = 4 * 2**30
DELIMITERS = (",", ";", "\t", "|", " ")
_HEAD_LINES = 200
_FOOTER_LINES = 20
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—"}
_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)?[T ]?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(Z|[+-]\d\d:\d\d)?")


@dataclasses.dataclass(frozen=True)
class Table:
    """The data rows of a file: those below line `header_line`, under the names in `header`."""

    path: Path
    delimiter: str
    header_line: int
    header: Sequence[str]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Line number and cells, without empty rows, comments and repeats of the header."""
        lines = text_lines(self.path, MAX_TABLE_BYTES)
        lines = itertools.islice(lines, self.header_line, None)
        if self.delimiter == " ":
            lines = (line.strip() for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                first = cells[0].strip() if cells else ""
                if first[:1].isdigit() or not self._is_filler(first, cells):
                    yield self.header_line + reader.line_num, cells
        except csv.Error as error:
            line = self.header_line + reader.line_num
            raise InputError(f"{self.path}, line {line}: {error}. Is a quote left open?") from None

    def _is_filler(self, first: str, cells: list[str]) -> bool:
        comment = first.startswith(("#", "%", "//")) and first.casefold() not in _MISSING
        stripped = [cell.strip() for cell in cells]
        return comment or not any(stripped) or stripped == list(self.header)


def head_lines(path: Path) -> list[str]:
    """The lines in which a header is looked for."""
    return list(itertools.islice(text_lines(path, MAX_TABLE_BYTES), _HEAD_LINES))


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, trimmed. No cells if it cannot be split."""
    line = line.strip() if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def clock_seconds(cell: str) -> float | None:
    """Seconds for an ISO 8601 date and time, or a time of day. Without a zone, UTC."""
    match = _DATE.fullmatch(cell.strip())
    if match is None:
        return None
    date, hours, minutes, seconds, zone = match.groups()
    midnight = f"{date or '1970-01-01'}T00:00{(zone or 'Z').replace('Z', '+00:00')}"
    try:
        day = datetime.datetime.fromisoformat(midnight).timestamp()
    except ValueError:
        return None
    return day + 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))


def read_numbers(
    table: Table, groups: Sequence[Sequence[int]], decimal: str | None, notes: list[str]
) -> tuple[Array, list[Array]]:
    """Line numbers (rows,), and for each group of columns its (rows, width) values.

    The first group is the time column. A missing value is NaN.
    """
    columns = [column for group in groups for column in group]
    decimal = decimal or _decimal_mark(table, columns)
    if decimal == "comma":
        notes.append("Numbers were read with a decimal comma.")
    numbers, lines = array.array("d"), array.array("q")
    # Text is a footer, or a row cut short by a crash, only if no data follows it.
    unread: list[tuple[int, InputError]] = []
    for line, cells in table.rows():
        try:
            row = _row(table, cells, groups, columns, decimal)
        except InputError as error:
            unread.append((line, InputError(f"{table.path}, line {line}{error}")))
            whole = len(cells) >= len(table.header)
            if len(unread) > _FOOTER_LINES or (whole and re.search(r"^\W*\d", cells[columns[0]])):
                raise unread[0][1] from None
            continue
        if unread:
            raise unread[0][1]
        numbers.extend(row)
        lines.append(line)
        if len(lines) > MAX_SAMPLES:
            raise InputError(f"{table.path}: is over the limit of {MAX_SAMPLES:,} rows: split it")
    if not lines:
        raise unread[0][1] if unread else InputError(f"{table.path}: has a header but no rows")
    if unread:
        notes.append(f"From line {unread[0][0]} on, a footer or an unfinished row was left out.")
    values = np.frombuffer(numbers).reshape(len(lines), len(columns))
    edges = np.cumsum([len(group) for group in groups])[:-1]
    return np.frombuffer(lines, dtype=np.int64), np.split(values, edges, axis=1)


def _row(
    table: Table,
    cells: list[str],
    groups: Sequence[Sequence[int]],
    columns: list[int],
    decimal: str,
) -> list[float]:
    width = len(table.header)
    if len(cells) != width:
        # Spreadsheets drop empty cells at a row's end, but never part of a measurement.
        cut = any(min(group) < len(cells) <= max(group) for group in groups)
        if cut or "".join(cells[width:]).strip():
            hint = " Decimal commas need semicolons between cells." if len(cells) > width else ""
            raise InputError(f": has {len(cells)} cells, and the header has {width}.{hint}")
        cells = cells + [""] * (width - len(cells))
    try:
        if decimal == "point":
            return [float(cells[column] or "nan") for column in columns]
    except ValueError:
        pass
    row = []
    for column in columns:
        cell = cells[column]
        number = _number(cell, decimal)
        if number is None and column == columns[0]:
            number = clock_seconds(cell)
        if number is None:
            raise InputError(
                f", column '{table.header[column]}': {cell[:40]!r} is not a number with a decimal "
                f"{decimal}. Mend it, or leave the cell empty."
            )
        row.append(number)
    return row


def _number(cell: str, decimal: str) -> float | None:
    text = cell.strip()
    if text.casefold() in _MISSING:
        return math.nan
    if not text.isascii() or " " in text or "'" in text:
        text = unicodedata.normalize("NFKC", _SPACES.sub("", text)).replace("−", "-").lstrip("'")
    separator = "," if decimal == "point" else "."
    if separator in text:
        if not _GROUPED[decimal].fullmatch(text):
            return None
        text = text.replace(separator, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _decimal_mark(table: Table, columns: list[int]) -> str:
    """The first number that only one mark explains decides, such as 0,5. 1,234 does not."""
    doubtful = None
    for line, cells in table.rows():
        for cell in (cells[column] for column in columns if column < len(cells)):
            if "," in cell or "." in cell:
                marks = [mark for mark in _GROUPED if _number(cell, mark) is not None]
                if len(marks) == 1:
                    return marks[0]
                if marks and doubtful is None and ("," in cell or table.delimiter == ";"):
                    doubtful = line, cell
    if doubtful:
        raise InputError(
            f"{table.path}, line {doubtful[0]}: {doubtful[1]!r} may have a decimal mark or a "
            "thousands separator. Say which with --decimal point or --decimal comma."
        )
    return "point"
