"""LabVIEW's measurement file, .lvm: a text table in segments, each under rows of keys and values.

Time is in a column 'X_Value' for all channels, or in one for each, or only in 'X0' and 'Delta_X'.
"""

from __future__ import annotations

import dataclasses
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


def recognises(source: Source) -> bool:
    return any(line.lstrip('" ')[:19].casefold() == "labview measurement" for line in source.head)


def read(source: Source) -> Log:
    names = [line for line in source.head if line.lstrip('" ')[:7].casefold() == "x_value"]
    delimiter = likely_delimiter(names[0]) if names else "\t"
    first = next(_data_rows(source, delimiter), None)
    if first is None:
        raise InputError(f"{source.path}: this {_KIND} has no rows under a line with 'X_Value'")
    segment = first[0]
    rates: dict[str, list[int]] = {}
    for column, name in enumerate(segment.names):
        if name.casefold() not in ("x_value", "comment", ""):
            rates.setdefault(segment.cell("delta_x", column), []).append(column)
    if not 0 < len(rates) <= _MOST_RATES:
        raise source.damaged(_KIND)
    # Channels of different rates still share their rows if one column times them all.
    shared = first[2][0].strip() and sum(n.casefold() == "x_value" for n in segment.names) == 1
    groups = [sorted(c for each in rates.values() for c in each)] if shared else rates.values()
    return log_from_blocks(source, [_table(source, delimiter, segment, g) for g in groups], _KIND)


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
            if key in ("date", "time", "x0", "delta_x", "y_unit_label"):
                keys[key] = [cell.strip() for cell in cells]
        elif segment is not None:
            yield segment, line, cells


def _table(source: Source, delimiter: str, first: _Segment, columns: list[int]) -> Table:
    lead = columns[0]
    own_time = max(i for i in range(lead) if first.names[i].casefold() == "x_value")

    def rows() -> Rows:
        current, count, shift, last = None, 0, 0.0, -math.inf
        for segment, line, cells in _data_rows(source, delimiter):
            if segment is not current:
                if segment.names != first.names:
                    raise InputError(f"{source.place(segment.line)}: the channels change here")
                current, count = segment, 0
                start = segment.value("x0", lead) if segment.cell("x0", lead) else 0.0
                rate = source.options.rate
                step = 1 / rate if rate else segment.value("delta_x", lead)
            stamp = "".join(cells[own_time : own_time + 1]).strip()
            time = _number(stamp) if stamp else start + count * step
            if count == 0 and time + shift <= last:
                # This segment counts from its own start, which its date and time then give.
                shift = segment.clock(lead) - first.clock(lead)
                shift = shift if time + shift > last else last + step - time
            count, last = count + 1, time + shift
            cells += [""] * (columns[-1] + 1 - len(cells))
            yield line, [seconds_cell(last), *(cells[c].replace(",", ".") for c in columns)]

    channels = [LogChannel(first.names[c], first.cell("y_unit_label", c)) for c in columns]
    return Table(source, first.line, [LogChannel("X_Value", "s", "t"), *channels], rows)
