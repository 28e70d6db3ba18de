"""UDP sockets that never block, and that know when each datagram really arrived."""

from __future__ import annotations

import socket
import struct
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

LOOPBACK = "127.0.0.1"
_SO_TIMESTAMP = 29  # Linux; the socket module does not name it
_TIME = struct.Struct("ll")
_MOST_PER_CALL = 2000  # so that a flood cannot hold the caller for ever


class Datagram(NamedTuple):
    data: bytes
    sender: tuple[str, int]
    arrived: float
    """On the wall clock, s. On Linux the kernel stamps it, so late reading adds no error."""


def open_socket(address: str, port: int = 0, *, shared: bool = False) -> socket.socket:
    """A bound socket. With `shared`, other programs may listen on the same port."""
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.setblocking(False)
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, shared)
        if sys.platform == "linux":
            udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        udp.bind((address, port))
    except OSError:
        udp.close()
        raise
    return udp


def local_address_towards(peer: str) -> str:
    """This computer's address on the network that leads to `peer`. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((peer, 1))
        return str(probe.getsockname()[0])


def waiting(udp: socket.socket) -> Iterator[Datagram]:
    """The datagrams that have arrived, oldest first."""
    for _ in range(_MOST_PER_CALL):
        try:
            data, stamps, _, sender = udp.recvmsg(65535, socket.CMSG_SPACE(_TIME.size))
        except OSError:
            return
        if stamps:
            seconds, microseconds = _TIME.unpack(stamps[0][2])
            yield Datagram(data, sender, seconds + 1e-6 * microseconds)
        else:
            yield Datagram(data, sender, time.time())
