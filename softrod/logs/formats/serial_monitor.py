"""What a microcontroller printed, copied from a serial monitor.

A line may begin with the time of its arrival, and may hold `name:value` cells for the Arduino's
plotter. Start-up messages and garbled lines stand between the rows.
"""

from __future__ import annotations

import collections
import itertools
import re
from collections.abc import Callable

from softrod.logs.blocks import LogChannel
from softrod.logs.cells import DELIMITERS, ENOUGH_ROWS, is_cut_off, number, split_line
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
    rf"(?<!\w)([^\W\d][\w ./()\[\]]{{0,40}}?) ?[:=]\s*([-+]?\d[\d.]*(?:e[-+]?\d+)?|nan|inf)"
    rf"(?: ?({_UNIT})(?!\w|\s*[:=]))?(?![\w:/-])",
    re.IGNORECASE,
)
_LONGEST_LINE = 2000

_Layout = tuple[list[LogChannel], Callable[[str], list[str]]]
"""The columns, and what gives a line's cells: none if it is no whole row."""


def recognises(source: Source) -> bool:
    lines = [line[:_LONGEST_LINE].strip() for line in source.head if line.strip()][-ENOUGH_ROWS:]
    marked = [t for t in lines if _ARRIVAL.match(t) or (_PAIR.match(t) and _PAIR.findall(t)[1:])]
    return len(marked) > max(1, 0.6 * len(lines))


def read(source: Source) -> Log:
    head = [_split(line)[1] for line in source.head]
    is_plotted = 2 * sum(bool(_PAIR.search(text)) for text in head) > sum(map(bool, head))
    channels, parse = (_by_pairs if is_plotted else _by_columns)(head)
    names = [channel.name for channel in channels]
    has_arrivals = any(map(_ARRIVAL.match, source.head))

    def rows() -> Rows:
        earlier, skipped = collections.deque[list[str]](maxlen=ENOUGH_ROWS), 0
        for line, whole in enumerate(source.lines(), start=1):
            arrival, text = _split(whole)
            cells = parse(text.replace("ovf", "nan"))  # the Arduino's word for too large
            if cells and (whole.endswith("\n") or not is_cut_off(cells, earlier)):
                earlier.append(cells)
                yield line, [*cells, arrival] if has_arrivals else cells
            else:
                skipped += bool(text) and (is_plotted or not all(name in text for name in names))
        if skipped:
            source.notes.append(f"{skipped} lines are messages, garbled or cut, and were left out.")

    has_time = ("time", "") in known_parts(names, source.options) or source.options.rate
    if has_arrivals:
        channels.append(LogChannel("arrival", meaning="" if has_time else "stamp", is_clock=True))
    return log_from_blocks(source, [Table(source, 0, channels, rows)], "serial monitor's output")


def _split(line: str) -> tuple[str, str]:
    """The time of arrival, and what was printed."""
    match = _ARRIVAL.match(line)
    arrival = (match[1] or match[2]).replace(",", ".") if match else ""
    return arrival, line[match.end() if match else 0 : _LONGEST_LINE].strip()


def _by_pairs(head: list[str]) -> _Layout:
    rows = [tuple((name, unit) for name, _, unit in _PAIR.findall(text)) for text in head]
    usual = collections.Counter(filter(None, rows)).most_common(1)[0][0]

    def parse(text: str) -> list[str]:
        values = {name: value for name, value, _ in _PAIR.findall(text)}
        cells = [values.get(name, "missing") for name, _ in usual]
        return cells if all(_are_numbers(cells)) else []

    return [LogChannel(name, unit) for name, unit in usual], parse


def _by_columns(head: list[str]) -> _Layout:
    """The names are those printed above the rows, or else 1, 2, 3."""
    shapes = collections.Counter(
        (mark, _are_numbers(_cells(text, mark))) for mark in DELIMITERS for text in head
    )
    delimiter, usual = max(shapes, key=lambda shape: shapes[shape] * sum(shape[1]))

    def parse(text: str) -> list[str]:
        cells = _cells(text, delimiter)
        return cells if _are_numbers(cells) == usual else []

    above = (_cells(text, delimiter) for text in itertools.takewhile(lambda t: not parse(t), head))
    named = [cells for cells in above if _are_numbers(cells) == (False,) * len(usual)]
    names = named[-1] if named else [str(column + 1) for column in range(len(usual))]
    return list(map(LogChannel, names)), parse


def _cells(text: str, delimiter: str) -> list[str]:
    return split_line(text.removesuffix(delimiter), delimiter)


def _are_numbers(cells: list[str]) -> tuple[bool, ...]:
    return tuple(number(cell, "point") is not None for cell in cells)
