"""An EK1100 with its EL3164s and EL4004s, and the chambers behind them."""

from __future__ import annotations

import itertools
import random
from typing import Any, Literal, get_args

from hardware_bridge.ethercat import pneumatics
from hardware_bridge.ethercat import process_image as image
from hardware_bridge.ethercat.calibration import Calibration, ChamberCalibration
from hardware_bridge.ethercat.emulated_slaves import InputTerminal, OutputTerminal, Slave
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
    "lossy_bus",  # four frames in five do not return
    "power_cut",  # the supply's shut-off valve closes too
    "valve_terminal_off",  # the chamber's EL4004 alone has no power, which closes that valve too
    "sensor_terminal_off",  # its EL3164 alone has none
]
STEP = 1e-3
_BUS_FAULTS = ("bus_lost", "lossy_bus", "power_cut")
_NEUTRALS_AND_POLARITIES = ((5.0, 1), (4.8, -1), (5.2, 1))


class Terminals:
    """Deterministic: time passes only in `advance`. A master talks to `answer`.

    Valves 2, 5 and so on are wired the other way round: 0 V fills. The air supply opens
    when the terminals reach OP, and shuts when a master scans the bus.
    """

    def __init__(self, seed: int = 0, supply: float = 150e3, chambers: int = 3) -> None:
        valves = itertools.islice(itertools.cycle(_NEUTRALS_AND_POLARITIES), chambers)
        self.chambers = [Chamber(*valve) for valve in valves]
        self._sensors = [InputTerminal() for _ in range(image.terminals_for(chambers))]
        self._valves = [OutputTerminal() for _ in self._sensors]
        self.slaves = [Slave(image.COUPLER, image.PRODUCTS[image.COUPLER])]
        for pair in zip(self._sensors, self._valves, strict=True):
            self.slaves += pair
        self.supply, self.time = supply, 0.0
        self.peak_pressure = 0.0
        """The highest true pressure so far, gauge Pa."""
        self._noise = random.Random(seed)
        self._faults: dict[tuple[str, int], float] = {}
        self._unpowered: list[Slave] = []
        self._power_up()

    def calibration(self) -> Calibration:
        """What a careful user would measure."""
        chambers = tuple(
            ChamberCalibration(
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
        )
        return Calibration(supply_shut_off=True, chambers=chambers)

    def pressures(self) -> list[float]:
        """The true gauge pressures, Pa."""
        return [chamber.pressure for chamber in self.chambers]

    def volts(self) -> list[float]:
        """What the valves get."""
        return [volts for each in self._valves for volts in each.volts][: len(self.chambers)]

    def advance(self, seconds: float) -> None:
        while seconds > 1e-9:
            step = min(seconds, STEP)
            seconds -= step
            self.time += step
            for slave in self.slaves:
                slave.advance(step)
            for chamber, volts in zip(self.chambers, self.volts(), strict=True):
                chamber.advance(volts, self.supply if self._supply_open else 0.0, step)
                self.peak_pressure = max(self.peak_pressure, chamber.pressure)

    def inject(self, fault: Fault, chamber: int = 0) -> None:
        """Break something until `repair`. Chambers count from 0."""
        if fault not in get_args(Fault):
            raise ValueError(f"unknown fault {fault!r}: choose from {get_args(Fault)}")
        broken = self.chambers[chamber]
        self._faults[fault, 0 if fault in _BUS_FAULTS else chamber] = broken.pressure
        if fault == "burst":
            broken.leak = 10 * broken.conductance
        elif fault == "leaking_valve":
            broken.valve_leak = broken.conductance / 4
        elif fault == "overpressure":
            broken.pressure = 90e3
        elif fault == "power_cut":
            self._power_up()
        elif fault.endswith("terminal_off"):
            is_valves = fault == "valve_terminal_off"
            terminal = (self._valves if is_valves else self._sensors)[chamber // image.CHANNELS]
            terminal.power_up()
            self._unpowered.append(terminal)
            self._supply_open &= not is_valves

    def repair(self) -> None:
        self._faults.clear()
        self._unpowered.clear()
        for chamber in self.chambers:
            chamber.leak, chamber.valve_leak = Chamber.leak, Chamber.valve_leak

    def answer(self, request: str, *arguments: Any) -> Any:
        """The reply to a master's request, in plain values; None if there is none."""
        if ("bus_lost", 0) in self._faults or ("power_cut", 0) in self._faults:
            return (self.time, -1, "") if request == "exchange" else None
        return getattr(self, f"_on_{request}")(*arguments)

    def _power_up(self) -> None:
        self._frames, self._supply_open = 0, False
        for slave in self.slaves:
            slave.power_up()

    def _open_supply(self) -> None:
        if not self._supply_open:
            # Whoever opens the air is slower than the spools, which have left 0 V by then.
            for chamber, volts in zip(self.chambers, self.volts(), strict=True):
                chamber.advance(volts, 0.0, 10 * chamber.spool_time)
        self._supply_open = True

    def _on_scan(self) -> list[tuple[str, int, int]]:
        self._supply_open = False
        found = [slave for i, slave in enumerate(self.slaves) if self._on_recover(i)]
        self._on_request_state(image.PREOP | image.STATE_ERROR)
        return [(slave.name, image.VENDOR, slave.product) for slave in found]

    def _on_recover(self, position: int) -> bool:
        slave = self.slaves[position]
        slave.has_address = slave not in self._unpowered
        return slave.has_address

    def _on_sizes(self) -> list[tuple[int, int]]:
        return [slave.sizes for slave in self.slaves]

    def _on_sdo_read(self, position: int, index: int, subindex: int) -> str | None:
        data = self.slaves[position].objects.get((index, subindex))
        return None if data is None else data.hex()

    def _on_sdo_write(self, position: int, index: int, subindex: int, text: str) -> bool | None:
        objects, key, data = self.slaves[position].objects, (index, subindex), bytes.fromhex(text)
        if key not in objects or len(data) != len(objects[key]):
            return None
        objects[key] = data
        return True

    def _on_set_watchdog(self, position: int, kind: str, milliseconds: float) -> bool:
        if kind == "processdata":
            self.slaves[position].watchdog_ms = milliseconds
        return True

    def _on_get_watchdog(self, position: int, kind: str) -> float:
        return self.slaves[position].watchdog_ms if kind == "processdata" else 100.0

    def _on_request_state(self, request: int) -> bool:
        for slave in self.slaves:
            if slave.has_address:
                slave.request(request)
        if all(terminal.state == image.OP for terminal in self._valves):
            self._open_supply()
        return True

    def _on_states(self) -> list[tuple[int, int]]:
        return [(slave.state, slave.code) if slave.has_address else (0, 0) for slave in self.slaves]

    def _on_exchange(self, text: str) -> tuple[float, int, str]:
        self._frames += 1
        for i in range(len(self.chambers)):
            terminal, channel = divmod(i, image.CHANNELS)
            self._sensors[terminal].signals[channel] = self._signal(i)
        outputs, inputs, working_counter = bytes.fromhex(text), b"", 0
        for slave in self.slaves:
            size = slave.sizes[1]
            count, data = slave.exchange(outputs[:size])
            outputs, inputs = outputs[size:], inputs + data
            working_counter += count
        if ("lossy_bus", 0) in self._faults and self._frames % 5:
            return self.time, -1, ""
        return self.time, working_counter, inputs.hex()

    def _signal(self, i: int) -> tuple[int, float]:
        chamber, faults, status = self.chambers[i], self._faults, self._frames % 2 * image.TOGGLE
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
        return status, volts
