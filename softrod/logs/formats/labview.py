"""LabVIEW's measurement file, .lvm: a text table in segments, each under rows of keys and values.

Time is in a column 'X_Value' for each channel, or in one that holds for the first channel, or only
in 'X0' and 'Delta_X'. For numbers that come with no time, LabVIEW writes a 'Delta_X' of 1.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator

from cosserat_model.errors import InputError
from softrod.logs.blocks import LogChannel
from softrod.logs.cells import clock_seconds, likely_delimiter, number
from softrod.logs.log import Log
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.tables import Rows, Table, seconds_cell, text_rows

_KIND = "LabVIEW measurement file"
_MOST_RATES = 20


@dataclasses.dataclass(frozen=True)
class _Segment:
    line: int
    names: list[str]
    keys: dict[str, list[str]]

    def cell(self, key: str, column: int) -> str:
        return "".join(self.keys.get(key, [])[column : column + 1])

    def value(self, key: str, column: int) -> float:
        return _number(self.cell(key, column))

    def clock(self, column: int) -> float:
        stamp = clock_seconds(f"{self.cell('date', column)} {self.cell('time', column)}")
        return math.nan if stamp is None else stamp

    def start(self, column: int) -> float:
        """On the clock of the first channel's 'X0'."""
        own, first = (self.value("x0", c) if self.cell("x0", c) else 0.0 for c in (column, 1))
        later = self.clock(column) - self.clock(1)
        return own + later if own == first and math.isfinite(later) else own


def recognises(source: Source) -> bool:
    return any(line.lstrip('" ')[:19].casefold() == "labview measurement" for line in source.head)


def read(source: Source) -> Log:
    names = [line for line in source.head if line.lstrip('" ')[:7].casefold() == "x_value"]
    delimiter = likely_delimiter(names[0]) if names else "\t"
    opening = list(itertools.islice(_data_rows(source, delimiter), 2))
    if not opening:
        raise InputError(f"{source.path}: this {_KIND} has no rows under a line with 'X_Value'")
    segment, _, cells = opening[0]
    columns = [
        i for i, n in enumerate(segment.names) if n.casefold() not in ("x_value", "comment", "")
    ]
    # Single numbers are written a row at a time, so they share their rows and its time.
    has_one_clock = cells[0].strip() and sum(n.casefold() == "x_value" for n in segment.names) == 1
    share_rows = has_one_clock and not any(segment.value("samples", c) > 1 for c in columns)
    groups: dict[tuple[str, float], list[int]] = {}
    for column in columns:
        lead = (segment.start(column) - segment.start(1)) / (segment.value("delta_x", column) or 1)
        timing = (segment.cell("delta_x", column), round(lead) if math.isfinite(lead) else 0)
        groups.setdefault(("", 0) if share_rows else timing, []).append(column)
    if not 0 < len(groups) <= _MOST_RATES:
        raise source.damaged(_KIND)
    rate = source.options.rate
    tables = []
    for group in groups.values():
        is_timed = not _has_placeholder(source, opening, group[0])
        table = _table(source, delimiter, segment, group, rate if len(groups) == 1 else None)
        tables.append(table if is_timed else _without_time(table))
    return log_from_blocks(source, tables, _KIND)


def _has_placeholder(
    source: Source, opening: list[tuple[_Segment, int, list[str]]], column: int
) -> bool:
    """Whether the times would only count the rows."""
    (first, _, cells), (second, _, later) = opening[0], opening[-1]
    if first.value("delta_x", column) != 1 or second is not first:
        return False
    counts = _number(later[0]) - _number(cells[0]) == 1
    is_placeholder = not cells[0].strip() or (counts and source.options.rate is not None)
    if source.options.rate is None and (is_placeholder or counts):
        source.notes.append(
            "Delta_X is 1, as LabVIEW writes it for numbers that come with no time."
            + " If the rows are not 1 s apart, give --rate." * counts
        )
    return is_placeholder


def _without_time(table: Table) -> Table:
    channels = [LogChannel("X_Value", meaning=""), *table.channels[1:]]
    return dataclasses.replace(table, channels=channels)


def _number(cell: str) -> float:
    value = number(cell.replace(",", "."), "point")
    return math.nan if value is None else value


def _data_rows(source: Source, delimiter: str) -> Iterator[tuple[_Segment, int, list[str]]]:
    segment, is_special = None, False
    keys: dict[str, list[str]] = {}
    for line, cells in text_rows(source, delimiter):
        key = cells[0].strip().casefold()
        if key in ("***start_special***", "***end_special***"):
            is_special = "start" in key
        elif is_special:
            continue
        elif key == "x_value":
            segment = _Segment(line, [cell.strip() for cell in cells], dict(keys))
        elif key[:1].isalpha() or key.startswith("*"):
            if key in ("date", "time", "x0", "delta_x", "y_unit_label", "samples"):
                keys[key] = [cell.strip() for cell in cells]
        elif segment is not None:
            yield segment, line, cells


def _table(
    source: Source, delimiter: str, first: _Segment, columns: list[int], rate: float | None
) -> Table:
    lead = columns[0]
    has_own_time = first.names[lead - 1].casefold() == "x_value"

    def rows() -> Rows:
        current, count, shift, last = None, 0, 0.0, -math.inf
        for segment, line, cells in _data_rows(source, delimiter):
            if segment is not current:
                if segment.names != first.names:
                    raise InputError(f"{source.place(segment.line)}: the channels change here")
                current, count, start = segment, 0, segment.start(lead)
                step = 1 / rate if rate else segment.value("delta_x", lead)
            cells += [""] * (columns[-1] + 1 - len(cells))
            if not any(cells[column].strip() for column in columns):
                continue  # a slower channel's rows run out early
            stamp = cells[lead - 1].strip() if has_own_time else ""
            time = _number(stamp) if stamp else start + count * step
            if count == 0 and time + shift <= last:
                # This segment counts from its own start, which its date and time then give.
                shift = segment.clock(lead) - first.clock(lead)
                shift = shift if time + shift > last else last + step - time
            count, last = count + 1, time + shift
            yield line, [seconds_cell(last), *(cells[c].replace(",", ".") for c in columns)]

    channels = [LogChannel(first.names[c], first.cell("y_unit_label", c)) for c in columns]
    return Table(source, first.line, [LogChannel("X_Value", "s", "t"), *channels], rows)
