"""A stand-in for Motive that speaks NatNet on loopback, and fails on request."""

from __future__ import annotations

import socket
import threading
from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from cosserat_model.arrays import ArrayLike
from hardware_bridge.bench_settings import NatNetSettings
from hardware_bridge.datagrams import LOOPBACK, open_socket, waiting
from hardware_bridge.natnet import packets, server_packets
from hardware_bridge.natnet.packets import Message, Version
from hardware_bridge.natnet.server_packets import Body
from hardware_bridge.repeater import Repeater

_UNTURNED = (0.0, 0.0, 0.0, 1.0)
_CLIENT_TIMEOUT = 5.0  # s of frames without a keep-alive; the real figure is unknown


class EmulatedMotive:
    """Streams the first of `bodies`; the others lie at the origin. `settings` lead a client here.

    Faults: set `tracked` to False or `silent` to True, or call `restart` or `send_rubbish`.
    """

    def __init__(
        self,
        version: Version = packets.NEWEST,
        *,
        multicast: bool = False,
        up_axis: Literal["y", "z"] = "y",
        bodies: Mapping[str, int] | None = None,
        rate: float = 240.0,
        latency: float = 0.004,
    ) -> None:
        self.version, self.rate, self.latency = version, rate, latency
        self.bodies = dict(bodies or {"tip": 1})
        self.tracked, self.silent = True, False
        self._command = open_socket(LOOPBACK)
        self._data = open_socket(LOOPBACK, shared=True)
        self._data.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK))
        self._data.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        self.settings = NatNetSettings(
            server=LOOPBACK,
            body=next(iter(self.bodies)),
            up_axis=up_axis,
            multicast=multicast,
            command_port=self._command.getsockname()[1],
            data_port=self._data.getsockname()[1],
        )
        self._clients: dict[tuple[str, int], int] = {}
        self._number = round(60 * rate)  # Motive has been running for a while
        self._models_changed = False
        self._pose: tuple[list[float], list[float]] = ([0.0] * 3, list(_UNTURNED))
        self._repeater: Repeater | None = None
        self._lock = threading.RLock()

    def start(self, pose: Callable[[], tuple[ArrayLike, ArrayLike]]) -> None:
        """Send `pose()`, a position and an orientation, at `rate` in real time."""
        self._repeater = Repeater(lambda: self.send(*pose()), self.rate)

    def send(self, position: ArrayLike, orientation: ArrayLike = _UNTURNED) -> None:
        """Answer requests, then send one frame. The pose is Z-up, and `latency` seconds old."""
        with self._lock:
            self.answer()
            self._number += 1
            if self.tracked:
                (x, y, z), (i, j, k, w) = np.asarray(position), np.asarray(orientation)
                if self.settings.up_axis == "y":
                    y, z, j, k = z, -y, k, -j
                self._pose = [x, y, z], [i, j, k, w]
            self._stream(self._frame())
            self._models_changed = False

    def answer(self) -> None:
        """Reply to the requests that are waiting."""
        with self._lock:
            for data, client, _ in waiting(self._command):
                if self.silent or len(data) < 4:
                    continue
                message, settings = int.from_bytes(data[:2], "little"), self.settings
                if message == Message.CONNECT:
                    self._clients[client] = self._number
                    reply = server_packets.server_info(
                        self.version, settings.data_port, settings.multicast, settings.group
                    )
                    self._command.sendto(reply, client)
                elif message == Message.REQUEST_DESCRIPTIONS:
                    reply = server_packets.descriptions(self.version, self.bodies)
                    self._command.sendto(reply, client)
                elif message == Message.KEEP_ALIVE and client in self._clients:
                    self._clients[client] = self._number

    def change_bodies(self, bodies: Mapping[str, int]) -> None:
        """Edit the list of rigid bodies while streaming."""
        with self._lock:
            self.bodies, self._models_changed = dict(bodies), True

    def restart(self, version: Version | None = None) -> None:
        """Forget the clients and count from zero, perhaps as another version."""
        with self._lock:
            self.version, self._number = version or self.version, 0
            self._clients.clear()

    def send_rubbish(self) -> None:
        """Send half a frame, and another protocol's packet."""
        with self._lock:
            frame = self._frame()
            self._stream(frame[: len(frame) // 2])
            self._stream(b"M-SEARCH * HTTP/1.1\r\n\r\n")

    def close(self) -> None:
        if self._repeater is not None:
            self._repeater.stop()
        self._command.close()
        self._data.close()

    def _frame(self) -> bytes:
        first, *others = self.bodies.values()
        bodies = [Body(number, (0, 0, 0), _UNTURNED, True) for number in others]
        bodies.append(Body(first, *self._pose, self.tracked))
        seconds = self._number / self.rate
        return server_packets.frame(
            self.version, self._number, seconds, bodies, self.latency, self._models_changed
        )

    def _stream(self, packet: bytes) -> None:
        if self.silent:
            return
        if self.settings.multicast:
            self._data.sendto(packet, (self.settings.group, self.settings.data_port))
            return
        for client, heard in self._clients.items():
            if self._number - heard < _CLIENT_TIMEOUT * self.rate:
                self._command.sendto(packet, client)
