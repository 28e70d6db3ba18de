"""C3D, which most optical trackers export: markers, and analog channels at a rate of their own."""

from __future__ import annotations

import numpy as np

from softrod.logs.blocks import ArrayBlock, LogChannel
from softrod.logs.c3d_unpacker import by_c3d, by_ezc3d
from softrod.logs.log import Log
from softrod.logs.signals import log_from_blocks
from softrod.logs.source import Source
from softrod.logs.unpacking import unpack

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
    arrays, facts = unpack(source, _KIND, by_ezc3d, by_c3d)
    points, analog, rate = arrays["points"], arrays["analog"], facts["rate"]
    count, promised, start = len(points), facts["promised"], facts["first"] - 1
    if not points.size + analog.size or not count or not 0 < rate < np.inf:
        raise source.damaged(_KIND)
    if count < promised:
        source.notes.append(f"{source.path.name} is cut short after {count} of {promised} frames.")
    if "Y" in "".join(facts["POINT:Y_SCREEN"]) and source.options.up_axis is None:
        source.notes.append("The file is shown with y up. If that is so, give --up-axis y.")

    blocks, where = [], str(source.path)
    if points.size:
        channels = [
            LogChannel(f"{label}:{axis}", "".join(facts["POINT:UNITS"][:1]), f"tip_{axis}", label)
            for label in _labels(facts["POINT:LABELS"], points.shape[1])
            for axis in "xyz"
        ]
        time = (start + np.arange(count)) / rate
        blocks.append(ArrayBlock(where, [_TIME, *channels], [time, *points.reshape(count, -1).T]))
    if analog.size:
        labels = _labels(facts["ANALOG:LABELS"], analog.shape[1])
        channels = list(map(LogChannel, labels, facts["ANALOG:UNITS"] + [""] * len(labels)))
        time = (start + np.arange(len(analog)) * count / len(analog)) / rate
        blocks.append(ArrayBlock(where, [_TIME, *channels], [time, *analog.T]))
    return log_from_blocks(source, blocks, _KIND, "marker")


def _labels(texts: list[str], count: int) -> list[str]:
    """Distinct names: a number stands in for one that is missing or taken."""
    labels: dict[str, None] = {}
    for number, label in enumerate((texts + [""] * count)[:count], start=1):
        labels[label if label and label not in labels else f"{label}#{number}"] = None
    return list(labels)
