"""The packets that Motive sends, in each version's layout, for the emulator."""

from __future__ import annotations

import socket
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hardware_bridge.natnet.packets import Message, Version, pack

TICK_RATE = 10_000_000
_BOOT_TIME = 1000.0  # s; the ticks count from the computer's start, not from Motive's
_UNKNOWN_KIND = 7
_MARKER = struct.pack("<3f", 0.01, 0.02, 0.03)
_OPAQUE = b"\xff" * 21
"""Stands for an element whose layout we do not know, so that a client must go by its size."""


class Body(NamedTuple):
    id: int
    position: Sequence[float]
    orientation: Sequence[float]
    tracked: bool


def server_info(version: Version, data_port: int, multicast: bool, group: str) -> bytes:
    payload = struct.pack("<256s4xBB2x", b"Motive", *version)
    if version >= (3, 0):
        payload += struct.pack("<QH?4s", TICK_RATE, data_port, multicast, socket.inet_aton(group))
    return pack(Message.SERVER_INFO, payload)


def descriptions(version: Version, bodies: Mapping[str, int]) -> bytes:
    """A marker set, then each body with one marker."""
    items = [(0, b"all\0" + struct.pack("<I", 1) + b"Marker1\0")]
    for name, number in bodies.items():
        item = name.encode() + b"\0" + struct.pack("<ii3f", number, -1, 0, 0, 0)
        if version >= (4, 2):
            item += struct.pack("<4f", 0, 0, 0, 1)
        if version >= (3, 0):
            item += struct.pack("<I", 1) + _MARKER + struct.pack("<I", 0)
        if version >= (4, 0):
            item += b"Marker1\0"
        items.append((1, item))
    if version >= (4, 5):
        items.insert(1, (_UNKNOWN_KIND, _OPAQUE))
    parts = [_headed(version, kind, item) for kind, item in items]
    return pack(Message.DESCRIPTIONS, struct.pack("<I", len(items)) + b"".join(parts))


def frame(
    version: Version,
    number: int,
    seconds: float,
    bodies: Sequence[Body],
    latency: float = 0.0,
    models_changed: bool = False,
) -> bytes:
    """Beside the bodies it holds markers and analogue channels, which a client must step over."""
    labelled = struct.pack("<I", 1) + _MARKER + struct.pack("<fH", 0.014, 0)
    channels = struct.pack("<III2f", 1, 1, 2, 0.5, 0.25)
    sections = [
        [b"all\0" + struct.pack("<I", 1) + _MARKER],
        [_MARKER],
        [_body(version, body) for body in bodies],
        [],  # skeletons
        *([[]] if version >= (4, 1) else []),  # assets
        [labelled + (struct.pack("<f", 2e-4) if version >= (3, 0) else b"")],
        [channels],  # force plates
        *([[channels]] if version >= (2, 11) else []),  # devices
        *([[_OPAQUE], [_OPAQUE] * 2] if version >= (4, 5) else []),  # IMUs, GPIOs
    ]
    payload = struct.pack("<I", number)
    payload += b"".join(_headed(version, len(items), b"".join(items)) for items in sections)
    if version < (3, 0):
        payload += struct.pack("<f8xd", seconds, seconds)
    else:
        ticks = [
            round((_BOOT_TIME + seconds + latency * share) * TICK_RATE) for share in (0, 0.8, 1)
        ]
        payload += struct.pack("<8xd3Q", seconds, *ticks)
    if version >= (4, 1):
        payload += struct.pack("<II", int(seconds), 0)  # precision time
    return pack(Message.FRAME, payload + struct.pack("<H4x", 2 * models_changed))


def _headed(version: Version, head: int, content: bytes) -> bytes:
    size = struct.pack("<I", len(content)) if version >= (4, 1) else b""
    return struct.pack("<I", head) + size + content


def _body(version: Version, body: Body) -> bytes:
    data = struct.pack("<i7f", body.id, *body.position, *body.orientation)
    if version < (3, 0):
        data += struct.pack("<I", 1) + _MARKER + struct.pack("<If", 1, 0.014)
    return data + struct.pack("<fH", 2e-4, body.tracked)
