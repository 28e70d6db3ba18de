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


class Efforts:
    """For a `JointTrajectory` of efforts, whose rows are due `first` ticks on and later."""

    def __init__(self, names: tuple[str, ...], tick: float, first: int) -> None:
        self._head, self._width = _head(BASE_FRAME_ID, names), len(names)
        self._tick, self._first = tick, first
        self._stride = _lists("<", _ORIGIN, (0, 0, 0, len(names)), "iI").size
        self._blank = functools.lru_cache(maxsize=32)(self._make_blank)

    def encode(self, stamp: float, rows: Sequence[Values] | Array) -> bytes:
        message, efforts, _ = self._blank(len(rows))
        _STAMP.pack_into(message, 0, _LITTLE_ENDIAN, *split_seconds(stamp))
        if len(rows):
            efforts[:] = rows
        return bytes(message)

    def decode(self, data: bytes) -> tuple[list[float], list[list[float]]] | None:
        """The times and rows, at a tenth of a `Reader`'s cost, if `encode` could have made it."""
        count = _count(data, _AFTER_STAMP + len(self._head))
        if not data.startswith(_LITTLE_ENDIAN) or not 0 < count * self._stride <= len(data):
            return None
        message, efforts, times = self._blank(count)
        if len(data) != len(message):
            return None
        efforts[:] = self._efforts_in(data, count)
        return (times, efforts.tolist()) if data[_AFTER_STAMP:] == message[_AFTER_STAMP:] else None

    def _make_blank(self, count: int) -> tuple[bytearray, Array, list[float]]:
        message = bytearray(_AFTER_STAMP) + self._head + struct.pack("<I", count)
        times = [(self._first + index) * self._tick for index in range(count)]
        counts, zeros = (0, 0, 0, self._width), [0.0] * self._width
        for time in times:
            layout = _lists("<", len(message) % 8, counts, "iI")
            message += layout.pack(*counts, *zeros, *split_seconds(time))
        return message, self._efforts_in(message, count), times

    def _efforts_in(self, data: bytes | bytearray, count: int) -> Array:
        """Each point ends with its efforts, and eight bytes of time."""
        start = len(data) - 8 - 8 * self._width - (count - 1) * self._stride if count else 0
        return np.ndarray((count, self._width), "<f8", data, start, (self._stride, 8))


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


@functools.lru_cache(maxsize=64)
def _after_frame(start: bytes, count: int) -> tuple[str, struct.Struct]:
    """From a message's encoding and its frame: that frame, and the layout of the whole."""
    frame, offset = _text(start, _ORIGIN)
    skipped = offset - _ORIGIN + _padding(offset, 8)
    return frame, struct.Struct(f"{_order(start)}{_ORIGIN}xiI{skipped}x{count}d")


def read_numbers(data: bytes, count: int) -> tuple[float, str, tuple[float, ...]]:
    """The stamp, the frame and the first doubles of what `numbers` writes."""
    text = data[_AFTER_STAMP : _AFTER_STAMP + 4 + _count(data, _AFTER_STAMP)]
    frame, layout = _after_frame(data[:_ORIGIN] + text, count)
    values = layout.unpack_from(data)
    return values[0] + values[1] * 1e-9, frame, values[2:]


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
