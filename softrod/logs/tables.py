"""The rows of a text table, and their numbers."""

from __future__ import annotations

import array
import collections
import csv
import dataclasses
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from softrod.logs.blocks import Extent, LogChannel, Place
from softrod.logs.cells import (
    ENOUGH_ROWS,
    MISSING,
    clock_seconds,
    decimal_marks,
    is_cut_off,
    number,
)
from softrod.logs.series import MAX_SAMPLES
from softrod.logs.source import Source

Rows = Iterator[tuple[int, list[str]]]
"""Line numbers and cells."""

_FOOTER_LINES = 20
_SURVEYED_CELLS = 2_000_000
_DAY = 86400.0


def text_rows(source: Source, delimiter: str, after: int = 0, header: Sequence[str] = ()) -> Rows:
    """The rows below line `after`, without empty ones, comments and repeats of the header."""
    is_ended = True

    def lines() -> Iterator[str]:
        nonlocal is_ended
        for line in itertools.islice(source.lines(), after, None):
            is_ended = line.endswith("\n")
            yield line.strip() if delimiter == " " else line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    earlier = collections.deque[list[str]](maxlen=ENOUGH_ROWS)
    try:
        for cells in reader:
            first = cells[0].strip() if cells else ""
            if not first[:1].isdigit() and _is_filler(first, cells, header):
                continue
            if not is_ended and is_cut_off(cells, earlier):
                line = after + reader.line_num
                source.notes.append(f"The last row, line {line}, is cut short and was left out.")
                return
            earlier.append(cells)
            yield after + reader.line_num, cells
    except csv.Error as error:
        place = source.place(after + reader.line_num)
        raise InputError(f"{place}: {error}. Is a quote left open?") from None


def _is_filler(first: str, cells: list[str], header: Sequence[str]) -> bool:
    comment = first.startswith(("#", "%", "//")) and first.casefold() not in MISSING
    stripped = [cell.strip() for cell in cells]
    return comment or not any(stripped) or stripped == list(header)


def seconds_cell(seconds: float) -> str:
    """A time that a format has worked out, spelled so that either decimal mark reads it."""
    return f"{seconds * 1e9:.0f}e-9" if math.isfinite(seconds) else ""


@dataclasses.dataclass(frozen=True)
class Table:
    """A block of text. Each call of `rows` goes through the file again."""

    source: Source
    header_line: int
    channels: Sequence[LogChannel]
    rows: Callable[[], Rows]
    may_group_by_points: bool = False
    """Whether 1.234 may be a thousand and more, as where semicolons part the cells."""

    @classmethod
    def below(
        cls, source: Source, delimiter: str, line: int, channels: Sequence[LogChannel]
    ) -> Table:
        """All rows under a header that ends on `line`."""
        names = [channel.name for channel in channels]
        return cls(
            source,
            line,
            channels,
            lambda: text_rows(source, delimiter, line, names),
            may_group_by_points=delimiter == ";",
        )

    @property
    def where(self) -> str:
        return self.source.place(self.header_line) if self.header_line else str(self.source.path)

    def load(self, groups: Sequence[Sequence[int]]) -> tuple[Place, list[Array]]:
        columns, source = [column for group in groups for column in group], self.source
        decimal = source.options.decimal or self._decimal_mark(columns)
        if decimal == "comma":
            source.notes.append("Numbers were read with a decimal comma.")
        numbers, lines = array.array("d"), array.array("q")
        # Text is a footer, or a row cut short by a crash, only if no data follows it.
        unread: list[tuple[int, InputError]] = []
        for line, cells in self.rows():
            try:
                row = self._row(cells, groups, columns, decimal)
            except InputError as error:
                unread.append((line, InputError(f"{source.place(line)}{error}")))
                whole = len(cells) >= len(self.channels)
                if len(unread) > _FOOTER_LINES or (whole and re.match(r"\W*\d", cells[columns[0]])):
                    raise unread[0][1] from None
                continue
            if unread:
                raise unread[0][1]
            numbers.extend(row)
            lines.append(line)
            if len(lines) > MAX_SAMPLES:
                raise InputError(
                    f"{source.path}: is over the limit of {MAX_SAMPLES:,} rows: split it"
                )
        if not lines:
            raise unread[0][1] if unread else InputError(f"{source.path}: has a header but no rows")
        if unread:
            source.notes.append(
                f"From line {unread[0][0]} on, a footer or an unfinished row was left out."
            )
        values = np.frombuffer(numbers).reshape(len(lines), len(columns))
        for column, stamps in zip(columns, values.T, strict=True):
            known = np.isfinite(stamps)
            if self.channels[column].is_clock and (stamps[known] < _DAY).all():
                stamps[known] += _DAY * np.cumsum(np.diff(stamps[known], prepend=0) < -0.9 * _DAY)
        edges = np.cumsum([len(group) for group in groups])[:-1]
        return (lambda row: source.place(lines[row])), np.split(values, edges, axis=1)

    def extents(self) -> list[Extent]:
        columns = [array.array("d") for _ in self.channels]
        rows, most = self.rows(), max(_SURVEYED_CELLS // len(columns), 1)
        decimal = self.source.options.decimal
        for _, cells in itertools.islice(rows, most):
            for column, cell in zip(columns, cells, strict=False):
                value = number(cell if decimal else cell.replace(",", "."), decimal or "point")
                value = clock_seconds(cell) if value is None else value
                column.append(math.nan if value is None else value)
        if next(rows, None):
            self.source.notes.append(f"The columns' ranges are those of the first {most:,} rows.")
        return [Extent.of(c, np.array(v)) for c, v in zip(self.channels, columns, strict=True)]

    def _row(
        self, cells: list[str], groups: Sequence[Sequence[int]], columns: list[int], decimal: str
    ) -> list[float]:
        width = len(self.channels)
        if len(cells) != width:
            # Spreadsheets drop empty cells at a row's end, but never part of a measurement.
            cut = any(min(group) < len(cells) <= max(group) for group in groups)
            if cut or "".join(cells[width:]).strip():
                hint = " Decimal commas need semicolons between cells." * (len(cells) > width)
                raise InputError(f": has {len(cells)} cells, and the header has {width}.{hint}")
            cells = cells + [""] * (width - len(cells))
        try:
            if decimal == "point":
                return [float(cells[column] or "nan") for column in columns]
        except ValueError:
            pass
        row = []
        for column in columns:
            cell, channel = cells[column], self.channels[column]
            value = number(cell, decimal)
            if value is None and channel.is_clock:
                value = clock_seconds(cell)
            if value is None:
                wanted = "a time" if channel.is_clock else f"a number with a decimal {decimal}"
                raise InputError(
                    f", column '{channel.name}': {cell[:40]!r} is not {wanted}. "
                    "Mend it, or leave the cell empty."
                )
            row.append(value)
        return row

    def _decimal_mark(self, columns: list[int]) -> str:
        """The first number that only one mark explains decides, such as 0,5. 1,234 does not."""
        doubtful = None
        for line, cells in self.rows():
            for cell in (cells[column] for column in columns if column < len(cells)):
                if "," in cell or "." in cell:
                    marks = decimal_marks(cell)
                    if len(marks) == 1:
                        return marks[0]
                    if marks and doubtful is None and ("," in cell or self.may_group_by_points):
                        doubtful = line, cell
        if doubtful:
            raise InputError(
                f"{self.source.place(doubtful[0])}: {doubtful[1]!r} may have a decimal mark or a "
                "thousands separator. Say which with --decimal point or --decimal comma."
            )
        return "point"
