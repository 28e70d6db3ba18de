"""The TSV export of Qualisys Track Manager: markers (3D), rigid bodies (6D) or analog channels.

Rows of a key and its values open the file. A row of column names, and the columns 'Frame' and
'Time', are optional.
"""

from __future__ import annotations

import re

from cosserat_model.errors import InputError
from softrod.logs.blocks import LogChannel
from softrod.logs.cells import is_value, likely_delimiter, number, split_line
from softrod.logs.log import Log
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.tables import Rows, Table, seconds_cell, text_rows

_NAMES = re.compile(r'[\s"]*(marker|body|channel)_names[\s"]*[\t,;|]', re.IGNORECASE)
_CELLS = {"marker": 3, "body": 16, "channel": 1}
"""For each: a position; then three angles, the residual and a rotation matrix."""
_KIND = "Qualisys export"


def recognises(source: Source) -> bool:
    has_rate = any(line.lstrip('" ')[:9].casefold() == "frequency" for line in source.head)
    return has_rate and any(map(_NAMES.match, source.head))


def read(source: Source) -> Log:
    line, found = next((n, m) for n, t in enumerate(source.head, 1) if (m := _NAMES.match(t)))
    kind, delimiter = found[1].casefold(), likely_delimiter(source.head[line - 1])
    head = [split_line(text, delimiter) or [""] for text in source.head]
    keys = {cells[0].casefold(): cells[1:] for cells in head}
    names = list(filter(None, head[line - 1][1:]))
    below = [
        n
        for n in range(line, len(head))
        if any(map(is_value, head[n])) and not head[n][0][:1].isalpha()
    ]
    if not below or not names:
        raise InputError(f"{source.path}: this {_KIND} has no rows under its names")
    is_counted = "frame" in keys or "sample" in keys or _counts_frames([head[n] for n in below[:2]])
    starts = _starts(kind, len(names), head[below[0]], is_counted)
    if kind == "channel":
        channels, columns = list(map(LogChannel, names)), list(starts)
    else:
        channels = [LogChannel(f"{n} {a}", "mm", f"tip_{a}", n) for n in names for a in "XYZ"]
        columns = [start + axis for start in starts for axis in range(3)]
    if kind == "body":
        source.notes.append("Rotations were not read: the file does not name their convention.")
    rate = number("".join(keys.get("frequency", [])[:1]).replace(",", "."), "point") or 0.0

    def rows() -> Rows:
        for count, (line, cells) in enumerate(text_rows(source, delimiter, below[0])):
            if len(cells) <= columns[-1] and not is_value(cells[0]):
                yield line, ["no frame"]
                continue
            cells += [""] * (columns[-1] + 1 - len(cells))
            time = cells[1] if is_counted else seconds_cell(count / rate) if rate > 0 else ""
            yield line, [time, *(cells[column] for column in columns)]

    clock = LogChannel("Time", "s", "time" if is_counted or rate > 0 else "")
    table = Table(source, line, [clock, *channels], rows, delimiter == ";")
    return log_from_blocks(source, [table], _KIND, kind)


def _starts(kind: str, count: int, row: list[str], is_counted: bool) -> range:
    """The first column of each marker, body or channel."""
    lead = 2 * is_counted + any(cell.count(":") > 1 for cell in row[2:3])  # a time code
    width = _CELLS[kind]
    after = "".join(row[lead + width : lead + width + 1])
    # An empty cell parts two bodies, and a word such as 'Measured' may follow a marker.
    width += not after if kind == "body" else number(after.replace(",", "."), "point") is None
    return range(lead, lead + count * width, width)


def _counts_frames(rows: list[list[str]]) -> bool:
    """A position has decimals, and a frame's number has none."""
    numbers = [int(cells[0]) for cells in rows if cells[0].isdecimal() and len(cells[0]) < 12]
    times = [number("".join(cells[1:2]).replace(",", "."), "point") or 0.0 for cells in rows]
    return len(numbers) == 2 and numbers[1] == numbers[0] + 1 and 0 < times[1] - times[0] <= 1
