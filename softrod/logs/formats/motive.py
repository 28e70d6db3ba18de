"""OptiTrack Motive's CSV export.

Its first line holds pairs of keys and values. Four header rows then give each column's type,
name, id and measure, above a row of 'Frame', 'Time' and the axes.
"""

from __future__ import annotations

import itertools

from cosserat_model.errors import InputError
from softrod.logs.blocks import LogChannel
from softrod.logs.cells import likely_delimiter, split_line
from softrod.logs.columns import maps_tip
from softrod.logs.log import Log
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.tables import Table

_FIRST_KEY = "format version"


def recognises(source: Source) -> bool:
    return any(map(_is_take_line, source.head))


def read(source: Source) -> Log:
    path, head, notes = source.path, source.head, source.notes
    first = next(number for number, line in enumerate(head) if _is_take_line(line))
    delimiter = likely_delimiter(head[first])
    rows = [split_line(line, delimiter) for line in head]
    take = dict(zip(map(str.casefold, rows[first][::2]), rows[first][1::2], strict=False))
    last = next((i for i, row in enumerate(rows) if row and row[0].casefold() == "frame"), 0)
    below = itertools.dropwhile(lambda row: not _is_type_row(row), rows[first + 1 : last + 1])
    header = [row for row in below if any(row)]
    if len(header) < 4 or not "".join(header[-1][1:2]).casefold().startswith("time"):
        raise InputError(
            f"{path}: Motive's header rows are incomplete, or do not end in 'Frame, Time'. "
            "Export the take again, with its header."
        )

    has_quaternions = "w" in map(str.casefold, header[-1])
    channels = [LogChannel("Frame", meaning=""), LogChannel("Time", "s", "time")]
    columns = itertools.zip_longest(header[0], header[1], *header[-2:], fillvalue="")
    for kind, body, measure, axis in list(columns)[2:]:
        name = f"{body} {measure} {axis}".strip()
        if kind.casefold() != "rigid body":
            body = ""
        if measure.casefold() == "position":
            meaning = f"tip_{axis}" if body else ""
            channels.append(LogChannel(name, take.get("length units", ""), meaning, body))
        else:
            is_read = body and has_quaternions and measure.casefold() == "rotation"
            channels.append(LogChannel(name, "", f"tip_q{axis}" if is_read else "", body))
    if not any(channel.body for channel in channels) and not maps_tip(source.options):
        raise InputError(
            f"{path}: holds markers but no rigid body. In Motive, make a rigid body of the tip's "
            "markers, and export with rigid bodies switched on. Or take one marker, as in "
            f"--column 'tip_x={channels[min(2, len(channels) - 1)].name}', and its Y and Z."
        )
    if "rotation" in map(str.casefold, header[-2]) and not has_quaternions:
        notes.append("Rotations are Euler angles and were not read. Export quaternions for them.")
    if source.options.up_axis is None:
        notes.append(
            "The file does not state its up axis. Motive's usual y was taken; "
            "give --up-axis z if the export was turned."
        )
    if take.get("coordinate space", "").casefold() == "local":
        notes.append("The take was exported in local coordinates, not the tracker's.")
    kind = f"Motive export {take.get(_FIRST_KEY, '')}".strip()
    table = Table.below(source, delimiter, last + 1, channels)
    return log_from_blocks(source, [table], kind, "rigid body", up_axis="y")


def _is_take_line(line: str) -> bool:
    return line.lstrip('" ')[:20].casefold().startswith(_FIRST_KEY) and "take" in line.casefold()


def _is_type_row(row: list[str]) -> bool:
    return any(cell.casefold() in ("rigid body", "marker", "bone") for cell in row)
