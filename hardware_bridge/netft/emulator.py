"""A stand-in for a Net F/T box on loopback."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cosserat_model.arrays import ArrayLike
from hardware_bridge.bench_settings import ForceSensorSettings
from hardware_bridge.datagrams import LOOPBACK, open_socket, waiting
from hardware_bridge.netft.client import HEADER, RECORD, REQUEST, STREAM
from hardware_bridge.repeater import Repeater

_COUNTS_PER_UNIT = 1e6
_ANY_OTHER_BIT = 1 << 31


class EmulatedNetFt:
    """`settings` lead a client here. Faults: set `status` or `silent`, or call `restart`."""

    def __init__(self) -> None:
        self.status, self.silent = 0, False
        self._socket = open_socket(LOOPBACK)
        self.settings = ForceSensorSettings(
            address=LOOPBACK,
            port=self._socket.getsockname()[1],
            counts_per_force=_COUNTS_PER_UNIT,
            counts_per_torque=_COUNTS_PER_UNIT,
        )
        self._client: tuple[str, int] | None = None
        self._packets = self._samples = 0
        self._repeater: Repeater | None = None

    def start(self, wrench: Callable[[], ArrayLike], rate: float = 500.0) -> None:
        """Send `wrench()` at `rate` in real time."""
        self._repeater = Repeater(lambda: self.send(wrench()), rate)

    def send(self, wrench: ArrayLike) -> None:
        """Obey requests, then send force and torque (6,), in N and N m, to the last who asked."""
        for data, sender, _ in waiting(self._socket):
            if len(data) == REQUEST.size and (request := REQUEST.unpack(data))[0] == HEADER:
                self._client, self._packets = sender if request[1] == STREAM else None, 0
        self._packets += 1
        self._samples += 1
        if (client := self._client) is not None and not self.silent:
            counts = np.clip(np.rint(np.asarray(wrench) * _COUNTS_PER_UNIT), -(2**31), 2**31 - 1)
            status = self.status and self.status | _ANY_OTHER_BIT
            record = RECORD.pack(self._packets, self._samples, status, *counts.astype(int))
            self._socket.sendto(record, client)

    def restart(self) -> None:
        """Forget the client, as after a power cut."""
        self._client, self._samples = None, 0

    def close(self) -> None:
        if self._repeater is not None:
            self._repeater.stop()
        self._socket.close()
