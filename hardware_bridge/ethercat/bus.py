"""Brings the terminals up through pysoem's interface, and exchanges their process data."""

from __future__ import annotations

import functools
import struct
import time
from typing import Any

from cosserat_model.errors import InputError
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat import process_image as image
from hardware_bridge.ethercat.calibration import Calibration
from hardware_bridge.ethercat.emulated_master import PREFIX, EmulatedMaster

_RECEIVE_TIMEOUT = 2000  # µs
_STATE_TIMEOUT = 2.0  # s
HOW_TO_GET_PRIVILEGES = (
    "EtherCAT needs raw sockets: run as root, or start from a shell that holds the capabilities "
    "cap_net_raw and cap_net_admin (see docs/bench-devices.md)."
)


def open_master(interface: str) -> Any:
    """pysoem's master on a network interface, or its stand-in on an emulator's socket."""
    if interface.startswith(PREFIX):
        master, advice = EmulatedMaster(), "Is the emulator running?"
    else:
        try:
            import pysoem
        except ImportError:
            raise InputError("The EtherCAT valves need pysoem: pip install pysoem") from None
        master, advice = pysoem.Master(), f"`ip link` lists the names. {HOW_TO_GET_PRIVILEGES}"
    try:
        master.open(interface)
    except OSError:
        raise InputError(f"ethercat.interface: cannot open {interface}. {advice}") from None
    return master


class Bus:
    """The EK1100, EL3164 and EL4004. The first outputs that they get are the vent values."""

    def __init__(self, master: Any, settings: EthercatSettings, calibration: Calibration) -> None:
        self._master, self._watchdog_ms = master, 1e3 * settings.watchdog
        self._vent_outputs = calibration.vent_outputs()
        self._configured = False

    def start(self) -> None:
        """Check and configure the terminals and bring them to OP, or say why not."""
        self._configured = False
        try:
            self._find_terminals()
            self._map()
        except InputError:
            raise
        except Exception as error:  # pysoem's errors share no other base
            raise InputError(f"The EtherCAT terminals refuse their set-up: {error!r}") from None
        self._configured = True
        self.exchange(self._vent_outputs)
        self._request(image.OP)
        deadline = time.monotonic() + _STATE_TIMEOUT
        while self.exchange(self._vent_outputs) is None or self._state() != image.OP:
            if time.monotonic() > deadline:
                raise InputError(self._refusal("OP with the right working counter"))
            time.sleep(0.001)

    def exchange(self, outputs: bytes) -> bytes | None:
        """Send the outputs. Returns the inputs, or None unless every terminal took part."""
        if len(outputs) != image.OUTPUTS.size:  # pysoem would write past its buffer
            raise ValueError(f"expected {image.OUTPUTS.size} bytes of outputs, got {len(outputs)}")
        if not self._configured:
            return None
        self._valves.output = outputs
        self._master.send_processdata()
        complete = self._master.receive_processdata(_RECEIVE_TIMEOUT) == self._master.expected_wkc
        return bytes(self._sensors.input) if complete else None

    def recover(self) -> bool:
        """Lead terminals that have left OP one step back. Returns whether they had left it."""
        state = self._state()
        if not self._configured or state in (image.INIT, image.PREOP):
            # They have lost power and their settings. Otherwise INIT is avoided, as in `close`.
            try:
                self.start()
            except InputError:
                self._configured = False
            return True
        if state == image.SAFEOP:
            failed = any(slave.state & image.STATE_ERROR for slave in self._master.slaves)
            self._request(image.SAFEOP | image.STATE_ERROR if failed else image.OP)
        return state == image.SAFEOP

    def close(self) -> None:
        """Fall silent, so that the EL4004's watchdog holds the vent values.

        The usual request for INIT is left out: it may set the outputs to 0 V.
        """
        self._master.close()

    def _find_terminals(self) -> None:
        if self._master.config_init() <= 0:
            raise InputError(
                "No EtherCAT slave answers. Check ethercat.interface, the cable into the EK1100's "
                "upper port, and its power."
            )
        slaves, found = self._master.slaves, {}
        for name, product in image.PRODUCTS.items():
            matches = [s for s in slaves if (s.man, s.id) == (image.VENDOR, product)]
            if len(matches) != 1:
                listed = ", ".join(
                    f"{s.name} (vendor {s.man}, product {s.id:#010x})" for s in slaves
                )
                raise InputError(f"The EtherCAT bus needs exactly one {name}. It has: {listed}.")
            found[name] = matches[0]
        self._sensors, self._valves = found["EL3164"], found["EL4004"]

    def _map(self) -> None:
        self._sensors.config_func = self._configure_sensors
        self._valves.config_func = self._configure_valves
        self._master.config_map()
        if self._master.state_check(image.SAFEOP, int(1e6 * _STATE_TIMEOUT)) != image.SAFEOP:
            raise InputError(self._refusal("SAFEOP"))
        for name, data, layout in (
            ("EL3164", self._sensors.input, image.INPUTS),
            ("EL4004", self._valves.output, image.OUTPUTS),
        ):
            if len(data) != layout.size:
                raise InputError(
                    f"The {name} maps {len(data)} bytes instead of {layout.size}: restore its "
                    "standard PDO assignment."
                )
        for slave in self._master.slaves:
            if slave is not self._valves and len(slave.output):
                raise InputError(
                    f"The {slave.name}'s outputs would be zeroed: take it off the bus."
                )

    def _configure_sensors(self, _position: int) -> None:
        # The filter's 22 Hz of bandwidth would delay both the loop and its alarms.
        _write(self._sensors, image.settings_index(0), image.FILTER, b"\0")

    def _configure_valves(self, _position: int) -> None:
        for channel, counts in enumerate(image.OUTPUTS.unpack(self._vent_outputs)):
            write = functools.partial(_write, self._valves, image.settings_index(channel))
            write(image.WATCHDOG_VALUE, struct.pack("<h", counts))
            write(image.WATCHDOG_MODE, b"\0")  # jump to that value
        self._valves.set_watchdog("processdata", self._watchdog_ms)
        if abs((kept := self._valves.get_watchdog("processdata")) - self._watchdog_ms) > 1:
            raise InputError(
                f"The EL4004 keeps a watchdog of {kept:g} ms instead of {self._watchdog_ms:g} ms, "
                "so it cannot be trusted to vent."
            )

    def _state(self) -> int:
        return int(self._master.read_state()) & image.STATE_MASK

    def _request(self, state: int) -> None:
        self._master.state = state
        self._master.write_state()

    def _refusal(self, goal: str) -> str:
        self._master.read_state()
        states = ", ".join(
            f"{slave.name} in state {slave.state:#04x} with code {slave.al_status:#06x}"
            for slave in self._master.slaves
        )
        return f"The EtherCAT terminals do not reach {goal}: {states}. Power them off and on."


def _write(slave: Any, index: int, subindex: int, data: bytes) -> None:
    slave.sdo_write(index, subindex, data)
    if (kept := slave.sdo_read(index, subindex)) != data:
        raise InputError(
            f"The {slave.name} reads back {kept.hex()} from {index:#06x}:{subindex:02x} instead of "
            f"{data.hex()}, so it cannot be trusted. Restore its factory settings, or replace it."
        )
