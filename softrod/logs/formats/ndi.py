"""A recording by NDI Track, of an Aurora or a Polaris.

After 'Tools', each tool has a cell that begins with 'Port', then its frame, perhaps its time, its
state, and its pose in mm. Its single markers may follow, and their number varies from row to row.
"""

from __future__ import annotations

import re

from softrod.logs.blocks import LogChannel
from softrod.logs.cells import likely_delimiter, split_line
from softrod.logs.columns import plain_name
from softrod.logs.log import Log
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.tables import Rows, Table, text_rows

_HEADER = re.compile(r'[\s"]*tools[\s"]*[,;\t|][\s"]*port\b', re.IGNORECASE)
_POSE = {f"t{axis}": f"tip_{axis}" for axis in "xyz"} | {
    f"q{part}": f"tip_q{part.replace('0', 'w')}" for part in "0xyz"
}
_CLOCKS = {"frame": "frame", "time_sec": "time_s", "time_s": "time_s", "time": "time_s"}
_MOST_TOOLS = 64


def recognises(source: Source) -> bool:
    return any(map(_HEADER.match, source.head))


def read(source: Source) -> Log:
    line = next(number for number, text in enumerate(source.head, 1) if _HEADER.match(text))
    delimiter = likely_delimiter(source.head[line - 1])
    header = split_line(source.head[line - 1], delimiter)
    starts = _ports(header)[:_MOST_TOOLS]
    if not starts:
        raise source.damaged("NDI export")
    if "rz" in map(plain_name, header):
        source.notes.append("Rotations are Euler angles and were not read. Record quaternions.")
    tables = [_table(source, delimiter, line, header, starts, tool) for tool in range(len(starts))]
    return log_from_blocks(source, tables, "NDI export", "tool")


def _ports(cells: list[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if cell.lstrip()[:4].casefold() == "port"]


def _table(
    source: Source, delimiter: str, line: int, header: list[str], starts: list[int], tool: int
) -> Table:
    port, *names = header[starts[tool] : [*starts, None][tool + 1]]
    keys = [plain_name(name) for name in names]
    keys = keys[: keys.index("markers")] if "markers" in keys else keys
    kept = [index for index, key in enumerate(keys) if key in _POSE or key in _CLOCKS]
    channels = [
        LogChannel(
            f"{port}:{names[index]}",
            "mm" if keys[index] in ("tx", "ty", "tz") else "",
            (_POSE | _CLOCKS)[keys[index]],
            port,
            alias=names[index],
        )
        for index in kept
    ]
    if not kept:
        raise source.damaged("NDI export")

    def rows() -> Rows:
        for number, cells in text_rows(source, delimiter, line, header):
            found = _ports(cells)
            start = (found if len(found) == len(starts) else starts)[tool] + 1
            # A hidden tool has −3.697314E28 for each value, which no signal takes.
            yield number, [cells[start + index] for index in kept if start + index < len(cells)]

    return Table(source, line, channels, rows, delimiter == ";")
