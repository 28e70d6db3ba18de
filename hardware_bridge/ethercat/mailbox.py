"""The newest command and the newest status, in memory that two processes share.

There is no queue and no lock, so a frozen process can neither block the other nor leave it a
backlog of old commands.
"""

from __future__ import annotations

import marshal
import mmap
import struct
import zlib
from typing import Any, NamedTuple

_SLOT = mmap.ALLOCATIONGRANULARITY
SIZE = 2 * _SLOT
COMMANDS, STATUS = 0, 1
_HEADER = struct.Struct("<HI")


class Command(NamedTuple):
    serial: int = 0
    targets: list[float] | None = None
    """None vents."""
    clears: int = 0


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

    def write(self, values: tuple[Any, ...]) -> None:
        data = marshal.dumps(tuple(values))
        self._memory[: _HEADER.size + len(data)] = _HEADER.pack(len(data), zlib.crc32(data)) + data

    def read(self) -> tuple[Any, ...] | None:
        """None while it is empty or half written."""
        size, checksum = _HEADER.unpack_from(self._memory)
        data = self._memory[_HEADER.size : _HEADER.size + size]
        return marshal.loads(data) if data and zlib.crc32(data) == checksum else None
