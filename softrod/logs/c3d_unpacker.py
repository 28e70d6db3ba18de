"""The two libraries that unpack a C3D file, for `unpacking`.

ezc3d reads the most vendors' files. But it crashes on analog channels that have no scale, and needs
13 times a file's size in memory, so the package `c3d` is the second try. Each yields `points`
(frames, markers, 3) and `analog` (samples, channels).
"""

from __future__ import annotations

import itertools
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.arrays import Array

_TEXTS = ("POINT:LABELS", "POINT:UNITS", "POINT:Y_SCREEN", "ANALOG:LABELS", "ANALOG:UNITS")
_MOST_PARTS = 40
"""A list of over 255 texts goes on in LABELS2, LABELS3 and so on."""
_WORD = 2**16


def by_ezc3d(path: Path, facts: dict[str, Any]) -> Iterator[tuple[str, Array]]:
    import ezc3d

    take = ezc3d.c3d(str(path), ignore_bad_formatting=True)

    def value(key: str) -> list[Any]:
        group, name = key.split(":")
        is_there = group in take["parameters"] and name in take["parameters"][group]
        return list(np.ravel(take["parameters"][group][name]["value"])) if is_there else []

    with path.open("rb") as stream:
        first, last = struct.unpack("<6xHH", stream.read(10))
    points, analog = take["data"]["points"][:3].T, take["data"]["analogs"][0].T
    per_frame = len(analog) // max(len(points), 1)
    promised = last - first + 1
    if last == _WORD - 1:
        # The header cannot count so far, and ezc3d reads on into the zeros that pad the file.
        ends = [value(f"TRIAL:ACTUAL_{end}_FIELD") for end in ("START", "END")]
        frames = [sum(int(word) % _WORD * _WORD**i for i, word in enumerate(e)) for e in ends]
        stated = frames[1] - frames[0] + 1 if all(ends) else max(value("POINT:LONG_FRAMES") or [0])
        filled = (
            np.nan_to_num(points).any(axis=(1, 2))
            if points.size
            else analog[::per_frame].any(axis=1)
        )
        promised = int(stated) if stated >= promised else int(np.flatnonzero(filled)[-1]) + 1
        first = frames[0] if all(ends) else first
    header = take["header"]["points"]
    facts.update(first=first, promised=promised, rate=float(header["frame_rate"]))
    for key in _TEXTS:
        facts[key] = [str(text).strip(" \0") for part in _parts(key) for text in value(part)]
    yield "points", points[:promised].astype(np.float32)
    yield "analog", analog[: promised * per_frame].astype(np.float32)


def by_c3d(path: Path, facts: dict[str, Any]) -> Iterator[tuple[str, Array]]:
    import c3d

    with path.open("rb") as stream:
        reader = c3d.Reader(stream)
        markers, sensors = int(reader.point_used), int(reader.analog_used)
        first, per_frame = int(reader.first_frame), int(reader.analog_per_frame)
        promised = int(reader.last_frame) - first + 1
        # The header may promise any number of frames, but each value takes two bytes or more.
        room = path.stat().st_size // (2 * (4 * markers + sensors * per_frame))
        points = np.empty((min(promised, room), markers, 3), np.float32)
        analog = np.empty((len(points), per_frame, sensors), np.float32)
        count = 0
        for _, frame, samples in itertools.islice(reader.read_frames(copy=False), len(points)):
            points[count] = np.where(frame[:, 3:4] < 0, np.nan, frame[:, :3])
            if analog.size:
                analog[count] = samples.T
            count += 1
    facts.update(first=first, promised=promised, rate=float(reader.point_rate))
    for key in _TEXTS:
        facts[key] = [text for part in _parts(key) for text in _texts(reader.get(part))]
    yield "points", points[:count]
    yield "analog", analog[:count].reshape(count * per_frame, sensors)


def _parts(key: str) -> list[str]:
    return [key, *(f"{key}{number}" for number in range(2, _MOST_PARTS))]


def _texts(parameter: Any) -> list[str]:
    """They are padded to one width, which is the parameter's first dimension."""
    data = parameter.bytes_value if parameter is not None else b""
    width = max(int(parameter.dimensions[0]), 1) if data and parameter.dimensions else 1
    cells = (data[start : start + width] for start in range(0, len(data), width))
    return [cell.decode(errors="replace").strip(" \0") for cell in cells]
