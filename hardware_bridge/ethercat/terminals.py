"""An EK1100, an EL3164 and an EL4004 as bytes and states, with three chambers behind them.

Where the real behaviour is unconfirmed this takes the worse case: 0 V before SAFEOP.
"""

from __future__ import annotations

import random
import struct
from typing import Any, Literal, get_args

from hardware_bridge.ethercat import pneumatics
from hardware_bridge.ethercat import process_image as image
from hardware_bridge.ethercat.calibration import Calibration, ChamberCalibration
from hardware_bridge.ethercat.pneumatics import SENSOR_RANGE, Chamber

Fault = Literal[
    "stuck_sensor",  # the same count for ever
    "blocked_sensor",  # a kinked hose: the same pressure, with noise
    "unplugged_sensor",
    "saturated_sensor",
    "status_error",
    "stopped_converter",
    "burst",
    "leaking_valve",  # supply air gets past the spool
    "overpressure",  # a sudden squeeze to 90 kPa
    "bus_lost",
    "power_cut",  # the supply's shut-off valve closes too
]
STEP = 1e-3
_SENSORS, _VALVES = 1, 2
_WATCHDOG_CODE = 0x001B
_HOLD = b"\x02"


class Terminals:
    """Deterministic: time passes only in `advance`. A master talks to `answer`.

    The second valve is wired the other way round, so that 0 V fills it. The air supply opens
    when the terminals reach OP, and shuts when a master scans the bus.
    """

    def __init__(self, seed: int = 0, supply: float = 150e3) -> None:
        self.chambers = [Chamber(5.0, 1), Chamber(4.8, -1), Chamber(5.2, 1)]
        self.slaves = [(name, image.VENDOR, code) for name, code in image.PRODUCTS.items()]
        self.sizes = [(0, 0), (image.INPUTS.size, 0), (0, image.OUTPUTS.size)]
        self.supply, self.time = supply, 0.0
        self.peak_pressure = 0.0
        """The highest true pressure so far, gauge Pa."""
        self._noise = random.Random(seed)
        self._faults: dict[tuple[str, int], float] = {}
        self._power_up()

    def calibration(self) -> Calibration:
        """What a careful user would measure."""
        chambers = {
            f"chamber_{number}": ChamberCalibration(
                valve_channel=number,
                neutral_volts=chamber.neutral_volts,
                deadband_volts=chamber.deadband_volts,
                polarity=chamber.polarity,
                vent_volts=round(chamber.neutral_volts - chamber.polarity * 4.6, 3),
                sensor_channel=number,
                ambient_volts=round(1 + pneumatics.AMBIENT / pneumatics.PASCALS_PER_VOLT, 4),
                pascals_per_volt=pneumatics.PASCALS_PER_VOLT,
                lowest_volts=SENSOR_RANGE[0] - 0.1,
                highest_volts=SENSOR_RANGE[1] - 0.05,
            )
            for number, chamber in enumerate(self.chambers, start=1)
        }
        return Calibration(supply_shut_off=True, **chambers)

    def pressures(self) -> list[float]:
        """The true gauge pressures, Pa."""
        return [chamber.pressure for chamber in self.chambers]

    def volts(self) -> list[float]:
        """What the valves get, after the EL4004's 12 bits."""
        return [image.to_volts(counts & ~7) for counts in self._counts[: len(self.chambers)]]

    def advance(self, seconds: float) -> None:
        while seconds > 1e-9:
            step = min(seconds, STEP)
            seconds -= step
            self.time += step
            if self._state == image.OP and self.time - self._fed > self._watchdog_ms / 1e3:
                self._enter(image.SAFEOP | image.STATE_ERROR)
            for chamber, volts in zip(self.chambers, self.volts(), strict=True):
                chamber.advance(volts, self.supply if self._supply_open else 0.0, step)
                self.peak_pressure = max(self.peak_pressure, chamber.pressure)

    def inject(self, fault: Fault, chamber: int = 0) -> None:
        """Break something until `repair`. Chambers count from 0."""
        if fault not in get_args(Fault):
            raise ValueError(f"unknown fault {fault!r}: choose from {get_args(Fault)}")
        broken = self.chambers[chamber]
        self._faults[fault, 0 if fault in ("bus_lost", "power_cut") else chamber] = broken.pressure
        if fault == "burst":
            broken.leak = 10 * broken.conductance
        elif fault == "leaking_valve":
            broken.valve_leak = broken.conductance / 4
        elif fault == "overpressure":
            broken.pressure = 90e3
        elif fault == "power_cut":
            self._power_up()

    def repair(self) -> None:
        self._faults.clear()
        for chamber in self.chambers:
            chamber.leak, chamber.valve_leak = Chamber.leak, Chamber.valve_leak

    def answer(self, request: str, *arguments: Any) -> Any:
        """The reply to a master's request, in plain values; None if there is none."""
        if ("bus_lost", 0) in self._faults or ("power_cut", 0) in self._faults:
            return (self.time, -1, "") if request == "exchange" else None
        return getattr(self, f"_on_{request}")(*arguments)

    def _power_up(self) -> None:
        self._objects = {(_SENSORS, image.settings_index(0), image.FILTER): bytes(1)}
        for index in map(image.settings_index, range(image.CHANNELS)):
            self._objects[_VALVES, index, image.WATCHDOG_MODE] = bytes(1)
            self._objects[_VALVES, index, image.WATCHDOG_VALUE] = bytes(2)
        self._watchdog_ms, self._fed, self._toggle = 100.0, self.time, 0
        self._received = self._counts = [0] * image.CHANNELS
        self._supply_open = False
        self._enter(image.INIT)

    def _enter(self, state: int) -> None:
        self._state = state
        if state == image.OP:
            self._counts = self._received
            self._open_supply()
        elif state & image.STATE_MASK == image.SAFEOP:
            self._counts = [self._watchdog_output(channel) for channel in range(image.CHANNELS)]
        else:
            self._counts = [0] * image.CHANNELS

    def _open_supply(self) -> None:
        if not self._supply_open:
            # Whoever opens the air is slower than the spools, which have left 0 V by then.
            for chamber, volts in zip(self.chambers, self.volts(), strict=True):
                chamber.advance(volts, 0.0, 10 * chamber.spool_time)
        self._supply_open = True

    def _watchdog_output(self, channel: int) -> int:
        index = image.settings_index(channel)
        if self._objects[_VALVES, index, image.WATCHDOG_MODE] == _HOLD:
            return self._counts[channel]
        return int(struct.unpack("<h", self._objects[_VALVES, index, image.WATCHDOG_VALUE])[0])

    def _on_scan(self) -> list[tuple[str, int, int]]:
        self._supply_open = False
        self._enter(image.PREOP)
        return self.slaves

    def _on_sizes(self) -> list[tuple[int, int]]:
        return self.sizes

    def _on_sdo_read(self, position: int, index: int, subindex: int) -> str | None:
        data = self._objects.get((position, index, subindex))
        return None if data is None else data.hex()

    def _on_sdo_write(self, position: int, index: int, subindex: int, text: str) -> bool | None:
        key, data = (position, index, subindex), bytes.fromhex(text)
        if key not in self._objects or len(data) != len(self._objects[key]):
            return None
        self._objects[key] = data
        return True

    def _on_set_watchdog(self, position: int, kind: str, milliseconds: float) -> bool:
        if (position, kind) == (_VALVES, "processdata"):
            self._watchdog_ms = milliseconds
        return True

    def _on_get_watchdog(self, position: int, kind: str) -> float:
        return self._watchdog_ms if (position, kind) == (_VALVES, "processdata") else 100.0

    def _on_request_state(self, request: int) -> bool:
        state, acknowledged = request & image.STATE_MASK, request & image.STATE_ERROR
        if state == image.OP:
            if self._state == image.SAFEOP:
                self._enter(state)
        elif state < image.SAFEOP or acknowledged or not self._state & image.STATE_ERROR:
            self._enter(state)
        return True

    def _on_states(self) -> list[tuple[int, int]]:
        failed = self._state & image.STATE_ERROR
        states = [(image.OP if failed else self._state, 0)] * len(self.slaves)
        states[_VALVES] = (self._state, _WATCHDOG_CODE if failed else 0)
        return states

    def _on_exchange(self, text: str) -> tuple[float, int, str]:
        if self._state < image.SAFEOP:
            return self.time, 0, ""
        working_counter = 1
        if not self._state & image.STATE_ERROR:
            working_counter += 2
            self._received = list(image.OUTPUTS.unpack(bytes.fromhex(text)))
            self._fed = self.time
            if self._state == image.OP:
                self._counts = self._received
        self._toggle ^= image.TOGGLE
        words = [word for i in range(len(self.chambers)) for word in self._convert(i)]
        return self.time, working_counter, image.INPUTS.pack(*words, self._toggle, 0).hex()

    def _convert(self, i: int) -> tuple[int, int]:
        chamber, faults, status = self.chambers[i], self._faults, self._toggle
        sensed = faults.get(("blocked_sensor", i), chamber.pressure)
        volts = chamber.sensor_volts(sensed, self._noise)
        for fault in ("stuck_sensor", "stopped_converter"):
            if (fault, i) in faults:
                volts = chamber.sensor_volts(faults[fault, i], random.Random(0))
        if ("stopped_converter", i) in faults:
            status = 0
        if ("status_error", i) in faults:
            status |= image.ERROR | image.INVALID
        if ("unplugged_sensor", i) in faults:
            volts = 0.0
        if ("saturated_sensor", i) in faults:
            volts = SENSOR_RANGE[1]
        return status, image.to_counts(volts)
