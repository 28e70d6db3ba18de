"""Brings the terminals up through pysoem's interface, and exchanges their process data."""

from __future__ import annotations

import functools
import struct
import time
from collections.abc import Iterator
from typing import Any

from cosserat_model.errors import InputError
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat import process_image as image
from hardware_bridge.ethercat.calibration import Calibration
from hardware_bridge.ethercat.emulated_master import PREFIX, EmulatedMaster

_RECEIVE_TIMEOUT = 2000  # µs
_STATE_TIMEOUT = 2.0  # s
_INSTALL = "pip install 'pysoem>=1.1.13'"
HOW_TO_GET_PRIVILEGES = (
    "EtherCAT needs raw sockets: run as root, or start from a shell that holds the capabilities "
    "cap_net_raw, cap_net_admin and cap_sys_nice (see docs/bench-devices.md)."
)


def open_master(interface: str) -> Any:
    """pysoem's master on a network interface, or its stand-in on an emulator's socket."""
    if interface.startswith(PREFIX):
        master, advice = EmulatedMaster(), "Is the emulator running?"
    else:
        try:
            import pysoem
        except ImportError:
            raise InputError("The EtherCAT valves need pysoem: " + _INSTALL) from None
        if not hasattr(pysoem.CdefSlave, "get_watchdog"):
            raise InputError("This pysoem is too old to read a watchdog back: " + _INSTALL)
        master, advice = pysoem.Master(), f"`ip link` lists the names. {HOW_TO_GET_PRIVILEGES}"
    try:
        master.open(interface)
    except OSError:
        raise InputError(f"ethercat.interface: cannot open {interface}. {advice}") from None
    return master


class Bus:
    """An EK1100 with EL3164s and EL4004s. The first outputs that they get are the vent values."""

    def __init__(self, master: Any, settings: EthercatSettings, calibration: Calibration) -> None:
        self._master, self._watchdog_ms = master, 1e3 * settings.watchdog
        self._calibration, self._vent_outputs = calibration, calibration.vent_outputs()
        self._configured = False

    def start(self) -> None:
        """Check and configure the terminals and bring them to OP, or say why not."""
        self._configured = False
        try:
            self._find_terminals()
            self._check_conversions()
            self._map()
        except InputError:
            raise
        except Exception as error:  # pysoem's errors share no other base
            raise InputError(f"The EtherCAT terminals refuse their set-up: {error!r}") from None
        self._configured = True
        deadline = time.monotonic() + _STATE_TIMEOUT
        while self.exchange(self._vent_outputs) is None or self._state() != image.OP:
            if time.monotonic() > deadline:
                raise InputError(self._refusal("OP with the right working counter"))
            # On a busy computer a watchdog may expire even now, which must be acknowledged.
            if self._state() == image.SAFEOP:
                self._leave_safeop()
            time.sleep(0.001)

    def exchange(self, outputs: bytes) -> bytes | None:
        """Send the outputs. Returns the inputs, or None unless every terminal took part."""
        if len(outputs) != (size := len(self._vent_outputs)):  # pysoem would write past its buffer
            raise ValueError(f"expected {size} bytes of outputs, got {len(outputs)}")
        if not self._configured:
            return None
        for terminal, share in self._shares(outputs):
            terminal.output = share
        self._master.send_processdata()
        complete = self._master.receive_processdata(_RECEIVE_TIMEOUT) == self._master.expected_wkc
        return b"".join(each.input for each in self._found[image.SENSORS]) if complete else None

    def recover(self) -> bool:
        """Lead terminals that have left OP one step back. Returns whether they had left it."""
        state = self._state()
        if self._configured and state == image.NO_STATE:
            # Without power a terminal forgets its address, and stays mute until it gets it back.
            for slave in self._master.slaves:
                if slave.state == image.NO_STATE:
                    slave.recover()
            state = self._state()
        if not self._configured or state in (image.INIT, image.PREOP):
            # They have lost power and their settings. Otherwise INIT is avoided, as in `close`.
            try:
                self.start()
            except InputError:
                self._configured = False
            return True
        if state == image.SAFEOP:
            self._leave_safeop()
        return state == image.SAFEOP

    def close(self) -> None:
        """Fall silent, so that each EL4004's watchdog holds the vent values.

        The usual request for INIT is left out: it may set the outputs to 0 V.
        """
        self._master.close()

    def _leave_safeop(self) -> None:
        """The EK1100 mirrors our acknowledge bit as its error bit. A real error has a code."""
        slaves = self._master.slaves
        failed = any(slave.state & image.STATE_ERROR and slave.al_status for slave in slaves)
        self._request(image.SAFEOP | image.STATE_ERROR if failed else image.OP)

    def _find_terminals(self) -> None:
        if self._master.config_init() <= 0:
            raise InputError(
                "No EtherCAT slave answers. Check ethercat.interface, the cable into the EK1100's "
                "upper port, and its power."
            )
        slaves = self._master.slaves
        self._found = {
            name: [slave for slave in slaves if (slave.man, slave.id) == (image.VENDOR, product)]
            for name, product in image.PRODUCTS.items()
        }
        # Channels count along the bus, so one terminal more or less would swap chambers.
        for name, count in self._calibration.terminals.items():
            if len(self._found[name]) != count:
                listed = ", ".join(
                    f"{s.name} (vendor {s.man}, product {s.id:#010x})" for s in slaves
                )
                raise InputError(
                    f"For the channels in the calibration file, the EtherCAT bus needs exactly "
                    f"{count} {name}. It has: {listed}."
                )

    def _check_conversions(self) -> None:
        """They are not just reset: the calibration may have been measured with them."""
        self._reach(image.PREOP, "PREOP")
        for name, channels in self._calibration.channels.items():
            for channel in channels:
                number, own = divmod(channel - 1, image.CHANNELS)
                terminal, index = self._found[name][number], image.settings_index(own)
                for subindex, label in image.CONVERSIONS[name].items():
                    if any(terminal.sdo_read(index, subindex)):
                        raise InputError(
                            f"{name} number {number + 1} has '{label}' "
                            f"({index:#06x}:{subindex:02x}) set, so the volts on channel {channel} "
                            "would be wrong. Set it to 0 or restore the factory settings, and "
                            "check the calibration."
                        )

    def _map(self) -> None:
        for terminal in self._found[image.SENSORS]:
            terminal.config_func = functools.partial(_configure_sensors, terminal)
        for terminal, share in self._shares(self._vent_outputs):
            terminal.config_func = functools.partial(self._configure_valves, terminal, share)
        self._master.config_map()
        self._reach(image.SAFEOP, "SAFEOP")
        for name, side, layout in (
            (image.SENSORS, "input", image.INPUTS),
            (image.VALVES, "output", image.OUTPUTS),
        ):
            for terminal in self._found[name]:
                if (size := len(getattr(terminal, side))) != layout.size:
                    raise InputError(
                        f"An {name} maps {size} bytes instead of {layout.size}: restore its "
                        "standard PDO assignment."
                    )
        for slave in self._master.slaves:
            if slave not in self._found[image.VALVES] and len(slave.output):
                raise InputError(
                    f"The {slave.name}'s outputs would be zeroed: take it off the bus."
                )

    def _shares(self, outputs: bytes) -> Iterator[tuple[Any, bytes]]:
        """Each EL4004 with its part of the outputs."""
        size = image.OUTPUTS.size
        for i, terminal in enumerate(self._found[image.VALVES]):
            yield terminal, outputs[i * size : (i + 1) * size]

    def _configure_valves(self, terminal: Any, vent_outputs: bytes, _position: int) -> None:
        for channel, counts in enumerate(image.OUTPUTS.unpack(vent_outputs)):
            write = functools.partial(_write, terminal, image.settings_index(channel))
            write(image.WATCHDOG_VALUE, struct.pack("<h", counts))
            write(image.WATCHDOG_MODE, b"\0")  # jump to that value
        terminal.set_watchdog("processdata", self._watchdog_ms)
        if abs((kept := terminal.get_watchdog("processdata")) - self._watchdog_ms) > 1:
            raise InputError(
                f"An EL4004 keeps a watchdog of {kept:g} ms instead of {self._watchdog_ms:g} ms, "
                "so it cannot be trusted to vent."
            )

    def _reach(self, state: int, name: str) -> None:
        if self._master.state_check(state, int(1e6 * _STATE_TIMEOUT)) & image.STATE_MASK != state:
            raise InputError(self._refusal(name))

    def _state(self) -> int:
        """The lowest of the slaves' states. pysoem's own figure may have an error bit in it."""
        self._master.read_state()
        return min((slave.state & image.STATE_MASK for slave in self._master.slaves), default=0)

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


def _configure_sensors(terminal: Any, _position: int) -> None:
    # The filter's 22 Hz of bandwidth would delay both the loop and its alarms.
    _write(terminal, image.settings_index(0), image.FILTER, b"\0")


def _write(slave: Any, index: int, subindex: int, data: bytes) -> None:
    slave.sdo_write(index, subindex, data)
    if (kept := slave.sdo_read(index, subindex)) != data:
        raise InputError(
            f"The {slave.name} reads back {kept.hex()} from {index:#06x}:{subindex:02x} instead of "
            f"{data.hex()}, so it cannot be trusted. Restore its factory settings, or replace it."
        )
