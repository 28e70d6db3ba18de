"""C3D, which most optical trackers export: markers, and analog channels at a rate of their own."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from softrod.logs.blocks import ArrayBlock, LogChannel
from softrod.logs.log import Log
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source

MAX_C3D_BYTES = 2**30
_KIND = "C3D file"
_TIME = LogChannel("time", "s", "t")


def recognises(source: Source) -> bool:
    """The first byte is the number of the parameters' block, and the second is fixed."""
    magic = source.magic
    is_marked = len(magic) > 1 and 1 <= magic[0] <= 8 and magic[1] == 0x50
    return is_marked or (bool(magic) and source.path.suffix.casefold() == ".c3d")


def read(source: Source) -> Log:
    source.check_size(MAX_C3D_BYTES)
    with source.by_library(_KIND), source.path.open("rb") as stream, np.errstate(all="ignore"):
        import c3d

        blocks = _blocks(source, c3d.Reader(stream))
    return log_from_blocks(source, blocks, _KIND, "marker")


def _blocks(source: Source, reader: Any) -> list[ArrayBlock]:
    markers, sensors = int(reader.point_used), int(reader.analog_used)
    per_frame, rate = int(reader.analog_per_frame), float(reader.point_rate)
    first, promised = int(reader.first_frame), int(reader.last_frame) - int(reader.first_frame) + 1
    # The header may promise any number of frames, but each value takes two bytes or more.
    room = source.path.stat().st_size // (2 * (4 * markers + sensors * per_frame))
    points = np.empty((min(promised, room), markers, 3), np.float32)
    analog = np.empty((len(points), per_frame, sensors), np.float32)
    count = 0
    for _, frame, samples in itertools.islice(reader.read_frames(copy=False), len(points)):
        points[count] = np.where(frame[:, 3:4] < 0, np.nan, frame[:, :3])
        if analog.size:
            analog[count] = samples.T
        count += 1
    if not count or not 0 < rate < np.inf:
        raise source.damaged(_KIND)
    if count < promised:
        source.notes.append(f"{source.path.name} is cut short after {count} of {promised} frames.")
    if "Y" in "".join(_texts(reader, "POINT:Y_SCREEN", 1)) and source.options.up_axis is None:
        source.notes.append("The file is shown with y up. If that is so, give --up-axis y.")

    blocks, where = [], str(source.path)
    if markers:
        (unit,) = _texts(reader, "POINT:UNITS", 1)
        channels = [
            LogChannel(f"{label}:{axis}", unit, f"tip_{axis}", label)
            for label in _labels(reader, "POINT", markers)
            for axis in "xyz"
        ]
        time = (first - 1 + np.arange(count)) / rate
        columns = points[:count].reshape(count, -1).T
        blocks.append(ArrayBlock(where, [_TIME, *channels], [time, *columns]))
    if analog.size:
        labels, units = _labels(reader, "ANALOG", sensors), _texts(reader, "ANALOG:UNITS", sensors)
        time = (first - 1 + np.arange(count * per_frame) / per_frame) / rate
        columns = analog[:count].reshape(-1, sensors).T
        blocks.append(ArrayBlock(where, [_TIME, *map(LogChannel, labels, units)], [time, *columns]))
    return blocks


def _labels(reader: Any, group: str, count: int) -> list[str]:
    """Distinct names: a number stands in for one that is missing or taken."""
    labels: dict[str, None] = {}
    for number, label in enumerate(_texts(reader, f"{group}:LABELS", count), start=1):
        labels[label if label and label not in labels else f"{label}#{number}"] = None
    return list(labels)


def _texts(reader: Any, key: str, count: int) -> list[str]:
    """A parameter's strings. They are padded to one width, which is its first dimension."""
    parameter = reader.get(key)
    data = parameter.bytes_value if parameter is not None else b""
    width = max(int(parameter.dimensions[0]), 1) if data and parameter.dimensions else 1
    cells = (data[index * width : (index + 1) * width] for index in range(count))
    return [cell.decode(errors="replace").strip(" \0") for cell in cells]
