"""What a microcontroller printed, copied from a serial monitor.

A line may begin with the time of its arrival, and may hold `name:value` cells for the Arduino's
plotter. Start-up messages and garbled lines stand between the rows.
"""

from __future__ import annotations

import collections
import math
import re

from softrod.logs.blocks import LogChannel
from softrod.logs.cells import DELIMITERS, ENOUGH_ROWS, is_cut_off, is_value, number, split_line
from softrod.logs.columns import known_parts
from softrod.logs.log import Log
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.tables import Rows, Table
from softrod.logs.units import UNITS

_TIME = r"(?:\d{4}-\d\d-\d\d )?\d\d?:\d\d:\d\d(?:[.,]\d+)?"
_ARRIVAL = re.compile(rf"\s*(?:({_TIME}) ?-?> ?|\[({_TIME})\] ?)")
_UNIT = "|".join(unit for units in UNITS.values() for unit in units if unit)
_PAIR = re.compile(
    rf"(?<!\w)([^\W\d][\w ./()\[\]]{{0,40}}?) ?[:=]\s*([-+]?\d[\d.]*(?:e[-+]?\d+)?|nan|inf|ovf)"
    rf"(?: ?({_UNIT})(?!\w|\s*[:=]))?(?![\w:/-])",
    re.IGNORECASE,
)
_LONGEST_LINE = 2000


def recognises(source: Source) -> bool:
    lines = [line[:_LONGEST_LINE] for line in source.head if line.strip()][-ENOUGH_ROWS:]
    marked = [line for line in lines if _ARRIVAL.match(line) or len(_PAIR.findall(line)) > 1]
    return len(marked) > max(1, 0.6 * len(lines)) and not is_value(lines[-1].split(",")[0])


def read(source: Source) -> Log:
    head = [_split(line)[1] for line in source.head]
    plotted = [tuple(_PAIR.findall(text)) for text in head]
    layouts = collections.Counter(tuple((n, unit) for n, _, unit in row) for row in plotted if row)
    if 2 * sum(layouts.values()) > sum(map(bool, head)):
        delimiter = ""
        channels = [LogChannel(*each) for each in layouts.most_common(1)[0][0]]
    else:
        delimiter, names = _columns(head)
        channels = list(map(LogChannel, names))
    names = [channel.name for channel in channels]
    has_arrivals = any(map(_ARRIVAL.match, source.head))

    def rows() -> Rows:
        earlier, skipped = collections.deque[list[str]](maxlen=ENOUGH_ROWS), 0
        for line, whole in enumerate(source.lines(), start=1):
            arrival, text = _split(whole)
            cells = _cells(text, delimiter, names)
            if cells and (whole.endswith("\n") or not is_cut_off(cells, earlier)):
                earlier.append(cells)
                yield line, [*cells, arrival] if has_arrivals else cells
            else:
                skipped += bool(text) and (not delimiter or split_line(text, delimiter) != names)
        if skipped:
            source.notes.append(
                f"{skipped} lines are messages, garbled or cut short, and were left out."
            )

    has_time = ("time", "") in known_parts(names, source.options) or source.options.rate
    if has_arrivals:
        channels.append(LogChannel("arrival", meaning="" if has_time else "stamp", is_clock=True))
    return log_from_blocks(source, [Table(source, 0, channels, rows)], "serial monitor's output")


def _split(line: str) -> tuple[str, str]:
    """The time of arrival, and what was printed."""
    match = _ARRIVAL.match(line)
    arrival = (match[1] or match[2]).replace(",", ".") if match else ""
    return arrival, line[match.end() if match else 0 : _LONGEST_LINE].strip()


def _columns(head: list[str]) -> tuple[str, list[str]]:
    """The delimiter and the names: those printed above the rows, or else 1, 2, 3."""
    splits = [
        (mark, _without_last_blank(split_line(text, mark))) for mark in DELIMITERS for text in head
    ]
    shapes = collections.Counter(
        (mark, len(c)) for mark, c in splits if c and all(map(is_value, c))
    )
    delimiter, width = max(shapes, key=lambda shape: (shapes[shape], shape[1]), default=(",", 1))
    names = [str(column + 1) for column in range(width)]
    for cells in (cells for mark, cells in splits if mark == delimiter and len(cells) == width):
        if all(map(is_value, cells)):
            break
        names = names if any(map(is_value, cells)) else cells
    return delimiter, names


def _without_last_blank(cells: list[str]) -> list[str]:
    return cells[:-1] if cells and not cells[-1] else cells


def _cells(text: str, delimiter: str, names: list[str]) -> list[str]:
    """The row's numbers, or none if it is no whole row."""
    if delimiter:
        cells = _without_last_blank(split_line(text, delimiter))
    else:
        values = {name: value for name, value, _ in _PAIR.findall(text)}
        cells = [values[name] for name in names if name in values]
    cells = [str(math.nan) if cell == "ovf" else cell for cell in cells]
    is_whole = len(cells) == len(names) and all(number(c, "point") is not None for c in cells)
    return cells if is_whole else []
