"""The newest command and the newest status, in memory that two processes share.

There is no queue and no lock, so a frozen process can neither block the other nor leave it a
backlog of old commands.
"""

from __future__ import annotations

import marshal
import mmap
import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

_SLOT = 1 << 16
"""Room for the longest plan of the most chambers, and a multiple of any size of page."""
SIZE = 2 * _SLOT
COMMANDS, STATUS = 0, 1
_HEADER = struct.Struct("<HI")


class Command(NamedTuple):
    serial: int = 0
    clears: int = 0
    rows: Sequence[Sequence[float]] = ()
    """None at all vent."""
    times: tuple[float, float] | None = None
    """For a plan: its start, and when it was sent."""


class Status(NamedTuple):
    expires: float
    """When, on the monotonic clock, the loop counts as frozen."""
    clears: int
    pressures: list[float]
    problem: str
    figures: dict[str, float]


class Mailbox:
    """One slot of the shared file, for one writer."""

    def __init__(self, descriptor: int, slot: int) -> None:
        self._memory = mmap.mmap(descriptor, _SLOT, offset=slot * _SLOT)
        self._taken = (0, 0)

    def write(self, values: tuple[Any, ...]) -> None:
        data = marshal.dumps(tuple(values))
        self._memory[: _HEADER.size + len(data)] = _HEADER.pack(len(data), zlib.crc32(data)) + data

    def read(self) -> tuple[Any, ...] | None:
        """None while it is empty or half written, or holds what the last call returned."""
        size, checksum = header = _HEADER.unpack_from(self._memory)
        if header == self._taken:
            return None
        data = self._memory[_HEADER.size : _HEADER.size + size]
        if not data or zlib.crc32(data) != checksum:
            return None
        self._taken = header
        return marshal.loads(data)
