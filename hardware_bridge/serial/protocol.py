"""The lines between softrod and its firmware. `firmware/README.md` describes them."""

from __future__ import annotations

import binascii
import enum
import re
import struct
from collections.abc import Sequence

VERSION = 1
PASCALS_PER_COUNT = 20
SECONDS_PER_COUNT = 1e-4
LARGEST_COUNT = 0x7FFF
HELLO, IDENTITY, PLAN, REPORT = b"H", b"I", b"P", b"R"

_LINE = re.compile(rb"([HIPR])((?:[0-9A-F]{4})+)([0-9A-F]{4})$")


class BoardState(enum.IntEnum):
    """The first word of a report. In all but `READY` the board is vented, until the next hello."""

    STARTED = 0
    READY = 1
    TIMED_OUT = 2
    NO_OUTPUT = 3


def pack(kind: bytes, words: Sequence[int]) -> bytes:
    """A letter, 16-bit words in hexadecimal, their CRC-16/CCITT-FALSE, and a line feed."""
    text = kind + b"".join(b"%04X" % (word & 0xFFFF) for word in words)
    return text + b"%04X\n" % binascii.crc_hqx(text, 0xFFFF)


def unpack(line: bytes) -> tuple[bytes, tuple[int, ...]]:
    """The letter and the signed words of a line without its end. Damage is a `ValueError`."""
    found = _LINE.search(line)
    if not found or binascii.crc_hqx(found[1] + found[2], 0xFFFF) != int(found[3], 16):
        raise ValueError("not a line of the protocol")
    return found[1], struct.unpack(f">{len(found[2]) // 4}h", binascii.unhexlify(found[2]))


def to_count(pressure: float) -> int:
    return min(max(round(pressure / PASCALS_PER_COUNT), -LARGEST_COUNT), LARGEST_COUNT)
