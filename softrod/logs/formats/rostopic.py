"""The table that `rostopic echo -p` prints. Its fields have ROS's units, and time is in ns."""

from __future__ import annotations

import re

from softrod.logs.blocks import LogChannel
from softrod.logs.cells import likely_delimiter, number, split_line
from softrod.logs.log import Log
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.tables import Table, text_rows

# A field's ending, its meaning, and its unit.
_FIELDS = [
    (r"(?:position|translation|point)\.([xyz])", "tip_{}", "m"),
    (r"(?:orientation|rotation|quaternion)\.([xyzw])", "tip_q{}", ""),
    (r"force\.([xyz])", "force_{}", "n"),
    (r"torque\.([xyz])", "torque_{}", "nm"),
]


def recognises(source: Source) -> bool:
    return any(map(_is_header, source.head))


def read(source: Source) -> Log:
    line = next(index for index, text in enumerate(source.head, 1) if _is_header(text))
    delimiter = likely_delimiter(source.head[line - 1])
    names = [name.lstrip("%") for name in split_line(source.head[line - 1], delimiter)]
    first = dict(zip(names, next(text_rows(source, delimiter, line), (0, []))[1], strict=False))
    stamps = [
        name
        for name in names
        if name.casefold().endswith("header.stamp") and number(first.get(name, "0"), "point")
    ]
    received = [name for name in names if name.casefold() == "time"]
    if not received:
        raise source.damaged("rostopic table")
    time = stamps[0] if stamps and source.options.stamps != "receive" else received[0]
    channels = [LogChannel(name, "ns", "time") if name == time else _field(name) for name in names]
    return log_from_blocks(
        source, [Table.below(source, delimiter, line, channels)], "rostopic table"
    )


def _is_header(line: str) -> bool:
    return "%time" in line.casefold() and "field." in line.casefold()


def _field(name: str) -> LogChannel:
    for ending, meaning, unit in _FIELDS:
        if match := re.search(rf"\.{ending}$", name.casefold()):
            return LogChannel(name, unit, meaning.format(match[1]))
    return LogChannel(name, meaning="")
