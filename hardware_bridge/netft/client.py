"""Wrenches from an ATI Net F/T box, by its big-endian UDP protocol."""

from __future__ import annotations

import contextlib
import math
import struct
import time
from collections.abc import Callable

import numpy as np

from cosserat_model.errors import InputError
from hardware_bridge.bench_settings import ForceSensorSettings
from hardware_bridge.datagrams import local_address_towards, open_socket, waiting
from hardware_bridge.devices import Health, StampedWrench

REQUEST = struct.Struct(">HHI")
"""The header, a command, and a number of records (0: endless)."""
RECORD = struct.Struct(">3I6i")
"""Packet number, sample number, status, then force and torque in counts."""
HEADER, STOP, STREAM = 0x1234, 0, 2
_MONITOR_CONDITION, _ANY_OTHER_BIT = 1 << 16, 1 << 31


class NetFtSensor:
    """Asks for the stream again whenever it stops. It never zeroes the sensor."""

    def __init__(
        self, settings: ForceSensorSettings, clock: Callable[[], float] = time.monotonic
    ) -> None:
        if settings.address is None:
            raise InputError("force_sensor.address: set it to the Net F/T box's address")
        if settings.counts_per_force is None or settings.counts_per_torque is None:
            raise InputError(
                "force_sensor.counts_per_force and force_sensor.counts_per_torque: set them to "
                "cfgcpf and cfgcpt from the box's page netftapi2.xml, with its active "
                "configuration in N and N m"
            )
        self._scales = np.repeat([settings.counts_per_force, settings.counts_per_torque], 3)
        self._box, self._timeout = (settings.address, settings.port), settings.timeout
        self._clock = clock
        try:
            self._socket = open_socket(local_address_towards(settings.address))
        except OSError as error:
            raise InputError(f"force_sensor.address: {settings.address}: {error}") from None
        self._counts = dict.fromkeys(("records", "lost", "rejected"), 0)
        self._number, self._heard = 0, -math.inf
        self._problem = self._notice = ""
        self.poll()

    def poll(self) -> list[StampedWrench]:
        """The valid readings that arrived since the last call, oldest first. Never blocks."""
        wrenches = []
        for data, sender, arrived in waiting(self._socket):
            if sender[0] != self._box[0] or not data or len(data) % RECORD.size:
                self._counts["rejected"] += 1
                continue
            for number, _, status, *counts in RECORD.iter_unpack(data):
                if self._is_new(number) and self._is_valid(status):
                    wrench = counts / self._scales
                    wrenches.append(StampedWrench(arrived, wrench[:3], wrench[3:]))
        if self._clock() - self._heard > self._timeout:
            self._problem = (
                f"The force sensor at {self._box[0]} sends nothing. Check force_sensor.address, "
                "and that RDT is enabled on the box and no other program reads it."
            )
            self._number, self._heard = 0, self._clock()
            self._request(STREAM)
        return wrenches

    def health(self) -> Health:
        return Health(self._problem, dict(self._counts), self._notice)

    def close(self) -> None:
        self._request(STOP)
        self._socket.close()

    def _is_new(self, number: int) -> bool:
        step = (number - self._number) % 2**32
        if self._number and not 0 < step < 2**31:
            return False
        self._counts["records"] += 1
        self._counts["lost"] += step - 1 if self._number else 0
        self._number, self._heard = number, self._clock()
        return True

    def _is_valid(self, status: int) -> bool:
        """A monitor condition is a threshold of the user's own: the readings stay right."""
        report = f"The force sensor reports status {status:#010x}"
        self._problem = self._notice = ""
        if status & ~_ANY_OTHER_BIT == _MONITOR_CONDITION:
            self._notice = f"{report}: a monitor condition that is set on the box has latched."
        elif status:
            self._problem = f"{report}: is it overloaded or unplugged?"
        return not self._problem

    def _request(self, command: int) -> None:
        with contextlib.suppress(OSError):  # a pulled cable shows as silence
            self._socket.sendto(REQUEST.pack(HEADER, command, 0), self._box)
