"""One cycle of the pressure loop: input bytes in, output bytes out. No clock, no socket."""

from __future__ import annotations

import math
from collections.abc import Sequence

from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat.blockage import BlockageProbe
from hardware_bridge.ethercat.calibration import Calibration
from hardware_bridge.ethercat.frame_loss import FrameLoss
from hardware_bridge.ethercat.monitors import SensorMonitor
from hardware_bridge.ethercat.pid import Pid
from hardware_bridge.limits import PressureLimits
from hardware_bridge.plans import PlanFollower, Row
from hardware_bridge.pressure_checks import ResponseMonitor, SlowestValve, overpressure

_DEAD_TIME = 0.045
"""More than any spool and any sensor's hose take, s."""


def _response_monitor(
    settings: EthercatSettings, limits: PressureLimits, valve: dict[str, float]
) -> ResponseMonitor:
    """The loop regulates on these very readings, so no offset needs to be allowed for."""
    rates, delays = (valve["lag_rate"] / 3, valve["vent_rate"] / 3), (_DEAD_TIME, _DEAD_TIME)
    slowest = SlowestValve(*rates, *delays, offset=0.0, saturating=1 / settings.gain)
    return ResponseMonitor(limits, slowest)


class PressureLoop:
    """Starts vented. The first problem vents all chambers, and stays until `clear`."""

    def __init__(
        self,
        settings: EthercatSettings,
        calibration: Calibration,
        limits: PressureLimits,
        tick: float,
    ) -> None:
        """`tick` is the time between the rows of a plan."""
        self._settings, self._calibration, self._limits = settings, calibration, limits
        chambers = self._chambers = calibration.chambers
        self._pids = [Pid(settings, integral_band=0.01 * limits.full) for _ in chambers]
        self._sensors = [SensorMonitor(chamber, settings) for chamber in chambers]
        valves = list(map(limits.valve, range(len(chambers))))
        self._responses = [_response_monitor(settings, limits, valve) for valve in valves]
        self._probes = [BlockageProbe(settings, limits, valve["lag_rate"]) for valve in valves]
        self._follower = PlanFollower(limits, len(chambers), tick)
        self._outputs = self._vent_outputs = calibration.vent_outputs()
        self._targets: Row | None = None
        self._planned_at: float | None = None
        self._command_age = self._unread = self._time = 0.0
        self._frames = FrameLoss()
        self.pressures = [math.nan] * len(chambers)
        self.problem = ""

    def regulate(self, pressures: Row) -> None:
        """Hold these gauge pressures, Pa, kept within the robot's range."""
        if self._accepts([pressures]):
            self._targets = [min(max(value, 0.0), self._limits.full) for value in pressures]
            self._planned_at = None

    def follow(self, start: float, rows: Sequence[Row], now: float) -> None:
        """Follow a plan, until `command_timeout` at most. Both times are on the sender's clock."""
        if self._accepts(rows):
            self._follower.follow(start, rows)
            self._targets, self._planned_at = self._follower.at(now), now

    def _accepts(self, rows: Sequence[Row]) -> bool:
        self._command_age = 0.0
        for row in rows:
            if len(row) != len(self._chambers) or not all(map(math.isfinite, row)):
                self.trip(
                    f"The pressure command {list(row)} is not {len(self._chambers)} finite numbers."
                )
        return not self.problem

    def vent(self) -> None:
        self._targets, self._outputs = None, self._vent_outputs
        self._follower.reset()
        for pid, probe in zip(self._pids, self._probes, strict=True):
            pid.reset()
            probe.reset()

    def trip(self, problem: str) -> None:
        self.problem = self.problem or problem
        self.vent()

    def clear(self) -> None:
        """Forget the problem. After one, the chambers stay vented until the next `regulate`."""
        self.problem = ""
        for response in self._responses:
            response.restart(self._time)

    def step(self, inputs: bytes | None, elapsed: float) -> bytes:
        """The next outputs. `inputs` is None if the frame was lost or its working counter wrong."""
        self._unread += elapsed
        if self._targets is not None:
            if elapsed > self._settings.watchdog:
                self.trip(f"The pressure loop stalled for {elapsed * 1e3:.0f} ms.")
            elif self._command_age > self._settings.command_timeout:
                self.trip(f"No pressure command came for {self._command_age * 1e3:.0f} ms.")
            self._command_age += elapsed
        if self._targets is not None and self._planned_at is not None:
            self._targets = self._follower.at(self._planned_at + self._command_age - elapsed)
        readings = self._calibration.readings(inputs)
        if problem := self._frames.count(readings is None):
            self.trip(problem)
        if readings is None:
            if self._frames.is_bus_lost:
                self.pressures = [math.nan] * len(self._chambers)
            return self._outputs
        elapsed, self._unread = self._unread, 0.0
        self._measure(readings, elapsed)
        if self._targets is not None:
            volts = [self._volts(i, target, elapsed) for i, target in enumerate(self._targets)]
            self._outputs = self._calibration.outputs(volts)
        return self._outputs

    def _volts(self, i: int, target: float, elapsed: float) -> float:
        pid, pressure = self._pids[i], self.pressures[i]
        wanted = pid.opening(target, pressure, elapsed)
        opening = self._probes[i].opening(wanted, pid.integral, pressure, elapsed)
        return self._chambers[i].valve_volts(opening)

    def _measure(self, readings: Sequence[tuple[int, int]], elapsed: float) -> None:
        self._time += elapsed
        for i, (status, counts) in enumerate(readings):
            pressure, problem = self._sensors[i].read(status, counts, elapsed)
            self.pressures[i] = pressure
            problem = overpressure(pressure, self._limits.overpressure) or problem
            if not problem and not self.problem:
                self._responses[i].aim(self._time, self._targets[i] if self._targets else 0.0)
                too_low, too_high = self._responses[i].check(self._time, [pressure])
                problem = too_low or too_high or self._probes[i].problem
            if problem:
                self.trip(f"Chamber {i + 1}: {problem}{'' if problem.endswith('?') else '.'}")
