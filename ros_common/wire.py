"""The messages of every tick, straight from and to their bytes in CDR, ROS 2's wire format.

rclpy makes a Python object for each part of a message, which for a plan costs more than the
controller's step. The tests hold these functions against rclpy's own serialiser.
"""

from __future__ import annotations

import functools
import itertools
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.frames import BASE_FRAME_ID

Encoder = Callable[..., bytes]
"""From a stamp in seconds, and a message's values."""
Values = Sequence[float] | Array

_LITTLE_ENDIAN = b"\0\1\0\0"
_ORIGIN, _AFTER_STAMP = 4, 12
"""Alignment counts from the end of the four bytes that name the encoding."""
_STAMP = struct.Struct("<4siI")


def split_seconds(time: float) -> tuple[int, int]:
    """Whole seconds and nanoseconds."""
    whole = int(time // 1)
    carry, nanoseconds = divmod(round((time - whole) * 1e9), 10**9)
    return whole + carry, nanoseconds


def _padding(offset: int, size: int) -> int:
    return (_ORIGIN - offset) % size


def _head(frame: str, names: Sequence[str] | None = None) -> bytes:
    """What follows the stamp: the frame and any names, padded for a 32-bit count."""

    def text(value: str) -> bytes:
        data = value.encode() + b"\0"
        return struct.pack("<I", len(data)) + data + bytes(-len(data) % 4)

    listed = [] if names is None else [struct.pack("<I", len(names)), *map(text, names)]
    return b"".join([text(frame), *listed])


@functools.lru_cache(maxsize=256)
def _lists(order: str, offset: int, counts: tuple[int, ...], tail: str = "") -> struct.Struct:
    """Lists of doubles of these lengths, each after its count, from `offset` (modulo 8) on."""
    layout = order
    for count in counts:
        gap = _padding(offset + 4, 8) if count else 0
        layout += f"I{gap}x{count}d"
        offset += 4 + gap
    return struct.Struct(layout + tail)


def _floats(values: Values) -> Sequence[float]:
    return values.tolist() if isinstance(values, np.ndarray) else values


def numbers(frame: str = BASE_FRAME_ID) -> Encoder:
    """For a header and doubles: `PointStamped`, `PoseStamped`, `WrenchStamped` and the like."""
    head = _head(frame)
    head += bytes(_padding(_AFTER_STAMP + len(head), 8))

    def encode(stamp: float, *parts: Values) -> bytes:
        values = [value for part in parts for value in _floats(part)]
        body = struct.pack(f"<{len(values)}d", *values)
        return _STAMP.pack(_LITTLE_ENDIAN, *split_seconds(stamp)) + head + body

    return encode


@functools.lru_cache(maxsize=32)
def joints(names: tuple[str, ...]) -> Encoder:
    """For a `JointState`, from its `position` and its `effort`."""
    head = _head(BASE_FRAME_ID, names)
    offset = (_AFTER_STAMP + len(head)) % 8

    def encode(stamp: float, position: Values = (), effort: Values = ()) -> bytes:
        body = _lists("<", offset, (len(position), 0, len(effort))).pack(
            len(position), *_floats(position), 0, len(effort), *_floats(effort)
        )
        return _STAMP.pack(_LITTLE_ENDIAN, *split_seconds(stamp)) + head + body

    return encode


def efforts(names: tuple[str, ...], tick: float, first: int) -> Encoder:
    """For a `JointTrajectory` of efforts, from rows that are due `first` ticks on and later."""
    head, counts = _head(BASE_FRAME_ID, names), (0, 0, 0, len(names))
    opening = _lists("<", (_AFTER_STAMP + len(head) + 4) % 8, counts, "iI")
    later = _lists("<", _ORIGIN, counts, "iI")
    due = functools.cache(lambda index: split_seconds((first + index) * tick))

    def encode(stamp: float, rows: Sequence[Values] | Array) -> bytes:
        points = [
            (later if index else opening).pack(*counts, *row, *due(index))
            for index, row in enumerate(rows.tolist() if isinstance(rows, np.ndarray) else rows)
        ]
        start = _STAMP.pack(_LITTLE_ENDIAN, *split_seconds(stamp))
        return b"".join([start, head, struct.pack("<I", len(points)), *points])

    return encode


def _order(data: bytes) -> str:
    return "<" if data[1] & 1 else ">"


def stamp_of(data: bytes) -> float:
    """Of any message that begins with a header."""
    whole, nanoseconds = struct.unpack_from(_order(data) + "iI", data, _ORIGIN)
    return float(whole + nanoseconds * 1e-9)


def _count(data: bytes, offset: int) -> int:
    return int.from_bytes(data[offset : offset + 4], "little" if data[1] & 1 else "big")


def _text(data: bytes, offset: int) -> tuple[str, int]:
    """And where the next count begins."""
    end = offset + 4 + _count(data, offset)
    return data[offset + 4 : end - 1].decode(errors="replace"), end + _padding(end, 4)


def _lengths(data: bytes, offset: int, lists: int) -> tuple[int, ...]:
    counts = []
    for _ in range(lists):
        counts.append(count := _count(data, offset))
        offset += 4 + (_padding(offset + 4, 8) + 8 * count if count else 0)
    return tuple(counts)


def read_numbers(data: bytes, count: int) -> tuple[float, str, tuple[float, ...]]:
    """The stamp, the frame and the first doubles of what `numbers` writes."""
    frame, offset = _text(data, _AFTER_STAMP)
    values = struct.unpack_from(f"{_order(data)}{count}d", data, offset + _padding(offset, 8))
    return stamp_of(data), frame, values


class Joints(NamedTuple):
    stamp: float
    names: tuple[str, ...]
    position: tuple[float, ...]
    effort: tuple[float, ...]


class Trajectory(NamedTuple):
    stamp: float
    frame: str
    names: tuple[str, ...]
    times: list[float]
    """From the stamp."""
    positions: list[tuple[float, ...]]
    efforts: list[tuple[float, ...]]


class Reader:
    """For one topic. It decodes the names again only when their bytes change."""

    def __init__(self) -> None:
        self._head, self._frame = b"\xff" * 4, ""
        self._names: tuple[str, ...] = ()

    def joints(self, data: bytes) -> Joints:
        offset = self._read_head(data)
        counts = position, velocity, _ = _lengths(data, offset, 3)
        values = _lists(_order(data), offset % 8, counts).unpack_from(data, offset)
        effort = values[3 + position + velocity :]
        return Joints(stamp_of(data), self._names, values[1 : 1 + position], effort)

    def trajectory(self, data: bytes) -> Trajectory:
        offset, order = self._read_head(data), _order(data)
        read = Trajectory(stamp_of(data), self._frame, self._names, [], [], [])
        left, offset = _count(data, offset), offset + 4
        while left:
            counts = _lengths(data, offset, 4)
            layout = _lists(order, offset % 8, counts, "iI")
            # Points of the same lengths repeat this layout, once it keeps the alignment.
            alike = min(left, (len(data) - offset) // layout.size) if layout.size % 8 == 0 else 1
            a, b, c = itertools.accumulate(count + 1 for count in counts[:3])
            for point in layout.iter_unpack(data[offset : offset + max(alike, 1) * layout.size]):
                if (point[0], point[a], point[b], point[c]) != counts:
                    break
                read.times.append(point[-2] + point[-1] * 1e-9)
                read.positions.append(point[1:a])
                read.efforts.append(point[c + 1 : -2])
                left, offset = left - 1, offset + layout.size
        return read

    def _read_head(self, data: bytes) -> int:
        if not data.startswith(self._head, _AFTER_STAMP):
            self._frame, offset = _text(data, _AFTER_STAMP)
            names, count, offset = [], _count(data, offset), offset + 4
            for _ in range(count):
                name, offset = _text(data, offset)
                names.append(name)
            self._head, self._names = data[_AFTER_STAMP:offset], tuple(names)
        return _AFTER_STAMP + len(self._head)
