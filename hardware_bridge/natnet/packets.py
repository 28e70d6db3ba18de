"""NatNet packets. Whatever is damaged raises `PacketError`, and nothing else.

The `natnet` package reads the elements. What it drops or misreads is read here: the clock rate,
the end of a frame before 3.0 and from 4.1, the sections of 4.5, and a force plate's description.
"""

from __future__ import annotations

import contextlib
import dataclasses
import enum
import math
import socket
import struct
from collections.abc import Iterator

import natnet
from natnet.packet_buffer import PacketBuffer

Version = tuple[int, int]
OLDEST: Version = (2, 9)
NEWEST: Version = (4, 5)

_HEADER = struct.Struct("<HH")
_MODELS_CHANGED = 0x02
_RIGID_BODY, _FORCE_PLATE = 1, 3
_OTHER_DESCRIPTIONS = {
    0: natnet.MarkerSetDescription,
    2: natnet.SkeletonDescription,
    4: natnet.DeviceDescription,
    5: natnet.CameraDescription,
    6: natnet.AssetDescription,
}


class Message(enum.IntEnum):
    CONNECT = 0
    SERVER_INFO = 1
    REQUEST_DESCRIPTIONS = 4
    DESCRIPTIONS = 5
    FRAME = 7
    KEEP_ALIVE = 10


class PacketError(ValueError):
    """A packet is cut short, damaged, or not NatNet."""


@dataclasses.dataclass(frozen=True)
class ServerInfo:
    """Before NatNet 3.0 a server tells only its name and version."""

    name: str
    version: Version
    tick_rate: int | None = None
    data_port: int | None = None
    multicast: bool | None = None
    group: str | None = None


@dataclasses.dataclass(frozen=True)
class Frame:
    number: int
    bodies: dict[int, natnet.RigidBody]
    seconds: float
    """Since Motive started."""
    latency_ticks: int | None
    """From the middle of the exposure to transmission, where the server knows it."""
    models_changed: bool


class _Buffer(PacketBuffer):
    """Checks a count against the packet before it is trusted, and takes names in any encoding."""

    @property
    def remaining(self) -> int:
        return len(self.data) - self.pointer

    def skip(self, size: int) -> None:
        if size > self.remaining:
            raise PacketError("it ends early")
        self.pointer += size

    def read_float32_array(self, count: int) -> tuple[float, ...]:
        return self.read(f"<{count}f")

    def read_string(self, max_length: int | None = None, static_length: bool = False) -> str:
        text = bytes(self.data[self.pointer :][:max_length]).partition(b"\0")[0]
        self.skip(max_length if static_length and max_length else len(text) + 1)
        return text.decode(errors="replace")


@contextlib.contextmanager
def _reading(payload: bytes) -> Iterator[_Buffer]:
    try:
        yield _Buffer(payload)
    except struct.error:
        raise PacketError("it ends early") from None


def pack(message: int, payload: bytes = b"") -> bytes:
    return _HEADER.pack(message, len(payload)) + payload


def unpack(packet: bytes) -> tuple[int, bytes]:
    """The message id and the payload."""
    with _reading(packet) as buffer:
        message, size = buffer.read(_HEADER)
    if size != buffer.remaining:
        raise PacketError(f"it announces {size} bytes and holds {buffer.remaining}")
    return message, packet[_HEADER.size :]


def connect_packet(bitstream: Version | None = None) -> bytes:
    """A client's greeting, which may ask for frames in an older layout."""
    sender = struct.pack("<256s4xBB2x", b"softrod", *NEWEST)
    return pack(Message.CONNECT, sender + (struct.pack("<xBB2x", *bitstream) if bitstream else b""))


def read_server_info(payload: bytes) -> ServerInfo:
    with _reading(payload) as buffer:
        name = buffer.read_string(256, static_length=True)
        version = buffer.read("<4xBB2x")
        if version < (3, 0):
            return ServerInfo(name, version)
        tick_rate, port, multicast, group = buffer.read("<QH?4s")
    return ServerInfo(name, version, tick_rate, port, multicast, socket.inet_ntoa(group))


def read_frame(payload: bytes, version: Version) -> Frame:
    """A frame does not name its version, so one that does not end where it should is refused."""
    layout = natnet.Version(*version)
    with _reading(payload) as buffer:

        def count() -> int:
            return int(buffer.read("<I4x" if version >= (4, 1) else "<I")[0])

        def section(element: type[natnet.PacketComponent]) -> list[natnet.PacketComponent]:
            return [element.read_from_buffer(buffer, layout) for _ in range(count())]

        number = buffer.read_uint32()
        section(natnet.MarkerSet)
        buffer.skip(12 * count())  # unlabelled markers
        bodies = {body.id_num: body for body in section(natnet.RigidBody)}
        section(natnet.Skeleton)
        if version >= (4, 1):
            section(natnet.Asset)
        labelled_marker = 20 + 2 * (version >= (2, 6)) + 4 * (version >= (3, 0))
        buffer.skip(labelled_marker * count())
        if version >= (2, 9):
            section(natnet.ForcePlate)
        if version >= (2, 11):
            section(natnet.Device)
        if version >= (4, 5):
            for _ in ("IMUs", "GPIOs"):
                buffer.skip(buffer.read("<4xI")[0])
        seconds, latency_ticks, flags = _read_suffix(buffer, version)
    if buffer.remaining:
        raise PacketError(f"{buffer.remaining} bytes follow its end")
    if not math.isfinite(seconds):
        raise PacketError("its time is not a number")
    return Frame(number, bodies, seconds, latency_ticks, bool(flags & _MODELS_CHANGED))


def _read_suffix(buffer: _Buffer, version: Version) -> tuple[float, int | None, int]:
    # The field that 2.x calls latency holds Motive's running time in every capture we have.
    if version < (2, 6):
        return buffer.read("<f8x4x")[0], None, 0
    if version < (3, 0):
        seconds, flags = buffer.read("<4x8xdH4x" if version >= (2, 7) else "<4x8xfH4x")
        return seconds, None, flags
    seconds, exposed, transmitted = buffer.read("<8xdQ8xQ")
    (flags,) = buffer.read("<8xH4x" if version >= (4, 1) else "<H4x")
    return seconds, transmitted - exposed if exposed else None, flags


def read_body_names(payload: bytes, version: Version) -> dict[str, int]:
    """The id of each rigid body, by name, from the server's descriptions."""
    layout, names = natnet.Version(*version), {}
    with _reading(payload) as buffer:
        for _ in range(buffer.read_uint32()):
            kind = buffer.read_uint32()
            size = buffer.read_uint32() if version >= (4, 1) else None
            if kind == _RIGID_BODY:
                body = natnet.RigidBodyDescription.read_from_buffer(buffer, layout)
                names[body.name] = body.id_num
            elif kind == _FORCE_PLATE:
                _skip_force_plate(buffer)
            elif kind in _OTHER_DESCRIPTIONS:
                _OTHER_DESCRIPTIONS[kind].read_from_buffer(buffer, layout)
            elif size is not None:
                buffer.skip(size)
            else:
                raise PacketError(f"it describes something of the unknown type {kind}")
    return names


def _skip_force_plate(buffer: _Buffer) -> None:
    buffer.skip(4)
    buffer.read_string()
    buffer.skip(4 * (2 + 3 + 12 * 12 + 4 * 3 + 2))  # size, origin, matrix, four corners, types
    for _ in range(buffer.read_uint32()):
        buffer.read_string()
