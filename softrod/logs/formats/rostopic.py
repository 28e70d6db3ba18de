"""The table that `rostopic echo -p` prints. Its fields have ROS's units, and time is in ns."""

from __future__ import annotations

import dataclasses
import re

from softrod.logs.blocks import LogChannel
from softrod.logs.cells import likely_delimiter, number, split_line
from softrod.logs.columns import with_ros_fields
from softrod.logs.log import Log
from softrod.logs.row_shapes import with_one_body
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.tables import Rows, Table, text_rows

_TRANSFORM = re.compile(r"field\.transforms(\d+)\.", re.IGNORECASE)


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
    channels = [LogChannel(name, "ns" * (name == time), "time" * (name == time)) for name in names]
    table = _a_row_per_transform(Table.below(source, delimiter, line, channels))
    table = dataclasses.replace(table, channels=with_ros_fields(table.channels))
    return log_from_blocks(source, [with_one_body(table)], "rostopic table")


def _a_row_per_transform(table: Table) -> Table:
    """A row of /tf goes on for as many transforms as its message has, whatever the header says."""
    numbers = [found[1] for c in table.channels if (found := _TRANSFORM.match(c.name))]
    if not numbers or len(numbers) != len(table.channels) - 1:
        return table
    width = numbers.count(numbers[0])

    def rows() -> Rows:
        for line, cells in table.rows():
            for start in range(1, len(cells), width):
                if any(own := cells[start : start + width]):
                    yield line, [cells[0], *own]

    return dataclasses.replace(table, channels=table.channels[: 1 + width], rows=rows)


def _is_header(line: str) -> bool:
    return "%time" in line.casefold() and "field." in line.casefold()
