"""Decides what the valves do: the one place that arms, limits and latches. No ROS, no clock."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import CHAMBERS, Robot
from hardware_bridge.bridge_settings import MocapSettings, ValveSettings
from hardware_bridge.devices import Valves

ARMED, DISARMED, FAULT = "armed", "disarmed", "fault: "
"""The states as `status` spells them. The last is followed by its reason."""

_CLAMPED = 0.1
"""A command this share of the range outside it is clamped. One farther out is a fault."""
_VENTED = 0.1
"""The share of the range below which a chamber counts as empty."""
_SETTLING = 0.2
"""How long after a complaint the valves cannot be enabled, s."""
_RECENT_TICKS = 70
"""The memory of the average that tells how many commands come late."""


def shortest_timeout(rate: float) -> float:
    """At low rates, a shorter one would expire between sound messages, s."""
    return 2.5 / rate


class Supervisor:
    """Starts disarmed and vented. The first fault vents, and stays until `enable` succeeds.

    Call `tick` once a tick. A command takes effect one tick after its stamp, or at once if late.
    """

    def __init__(
        self,
        valves: Valves,
        robot: Robot,
        rate: float,
        settings: ValveSettings,
        mocap: MocapSettings,
        oldest_pose: float = math.inf,
    ) -> None:
        """The filter cannot use a pose that is older than `oldest_pose` when it arrives."""
        self._valves, self._robot, self._tick = valves, robot, 1 / rate
        self._soft_start, self._late_share = settings.soft_start, settings.late_share
        self._command_limit = max(settings.timeout, shortest_timeout(rate)) + settings.grace
        in_flight = max(mocap.delay_at(rate), self._tick) + self._tick / 2
        self._pose_limit = mocap.timeout + in_flight + settings.grace
        self._oldest_pose = oldest_pose + settings.grace
        self.armed, self.fault = False, ""
        self.time = self._armed_at = math.nan
        self.setpoints: Array | None = None
        """What the valves were last told to hold; None while they vent."""
        self.counts = dict.fromkeys(("ticks", "missed_ticks", "clamped", "faults"), 0)
        self._command_stamp = self._pose_stamp = self._complained = -math.inf
        self._complaint, self._lateness = "", 0.0
        self._wanted = self._previous = np.zeros(CHAMBERS)
        valves.vent()

    @property
    def status(self) -> str:
        return FAULT + self.fault if self.fault else ARMED if self.armed else DISARMED

    def tick(self, time: float) -> Array:
        """Check everything, drive the valves, and return the measured pressures."""
        step, self.time = time - self.time, time
        if step <= 0 or step > self._command_limit:
            self.report(f"The clock jumped by {step:+.3f} s, or the valve interface stalled.")
        pressures = self._valves.pressures()
        if problem := self._valves.health().problem:
            self._latch(problem)
        if self.armed and (problem := self._silence() or self._slowness()):
            self._latch(problem)
        if not self.armed:
            self._valves.vent()
            return pressures
        if self.setpoints is None:
            self._armed_at, self._wanted = time, np.zeros(CHAMBERS)
            self.setpoints = self._wanted
        else:
            ticks = max(1, round(step / self._tick))
            self.counts["ticks"] += ticks
            missed = ticks - (self._command_stamp > time - 1.5 * self._tick)
            self.counts["missed_ticks"] += missed
            self._lateness += (missed / ticks - self._lateness) * min(ticks / _RECENT_TICKS, 1)
        self._previous = self.setpoints
        self._regulate()
        return pressures

    def command(self, stamp: float, pressures: Array | None) -> None:
        """Take a command. `pressures` are None if it did not name the three chambers."""
        previous, self._command_stamp = self._command_stamp, stamp
        if problem := self._flaw(stamp, previous, pressures):
            self.report(problem)
        elif self.setpoints is not None and stamp > self._armed_at - self._tick / 2:
            self._wanted = np.asarray(pressures)
            if stamp < self.time - self._tick / 2:
                self._regulate()

    def pose(self, stamp: float) -> None:
        """Note that the tip was seen, unless that is too long ago to be of use."""
        if not self.time - stamp > self._oldest_pose:
            self._pose_stamp = stamp

    def report(self, reason: str) -> None:
        """Something is wrong. That is a fault while armed, and otherwise delays `enable`."""
        self._complaint, self._complained = reason, self.time
        if self.armed:
            self._latch(reason)

    def enable(self) -> str:
        """Arm from the next tick on, or return why not."""
        if self.armed:
            return ""
        self._valves.clear()
        if refusal := self._refusal():
            return refusal
        self.armed, self.fault = True, ""
        return ""

    def stop(self) -> None:
        """Vent and disarm. A fault stays."""
        self.armed, self.setpoints, self._lateness = False, None, 0.0
        self._valves.vent()

    def _latch(self, reason: str) -> None:
        self.stop()
        if not self.fault:
            self.fault = reason
            self.counts["faults"] += 1

    def _refusal(self) -> str:
        pressures = self._valves.pressures()
        if problem := self._valves.health().problem:
            return problem
        if not np.isfinite(pressures).all():
            return self.fault or "A chamber has no valid pressure reading."
        if 0 <= self.time - self._complained < _SETTLING:
            return self._complaint
        if pressures.max() > _VENTED * self._robot.max_pressure:
            chamber = int(pressures.argmax())
            return f"Chamber {chamber + 1} still holds {pressures[chamber] / 1e3:.1f} kPa."
        return self._silence()

    def _silence(self) -> str:
        if not abs(self.time - self._pose_stamp) <= self._pose_limit:
            return (
                "The tracker gives no current pose: is the marker hidden, a clock off, or the "
                "delay above ukf.max_latency?"
            )
        if not abs(self.time - self._command_stamp) <= self._command_limit:
            return "No commands come: the controller or the filter has stopped, or is too slow."
        return ""

    def _slowness(self) -> str:
        if self._lateness <= self._late_share:
            return ""
        return (
            f"Over {self._late_share:.0%} of the commands come late: close other programs, or "
            "lower nempc.population."
        )

    def _flaw(self, stamp: float, previous: float, pressures: Array | None) -> str:
        full = self._robot.max_pressure
        if pressures is None:
            return "A command does not name chamber_1 to chamber_3, each with one effort."
        if not np.isfinite(pressures).all():
            return f"A command is not finite: {pressures.tolist()}."
        if pressures.min() < -_CLAMPED * full or pressures.max() > (1 + _CLAMPED) * full:
            return f"A command of {pressures.tolist()} Pa is far outside 0 to {full:g} Pa."
        if abs(self.time - stamp) > self._command_limit:
            return f"A command is stale, or its clock is off: it is {self.time - stamp:.3f} s old."
        if stamp <= previous:
            return "A command is stale: its stamp is no later than the one before."
        return ""

    def _regulate(self) -> None:
        """Limits count from the previous tick, so a flood of commands gains no speed."""
        full, stride = self._robot.max_pressure, self._robot.command_rate_limit * self._tick
        # Twice as fast as the controller fades its goal in, so that this limit does not bind it.
        opened = 2 * (self.time - self._armed_at) / self._soft_start if self._soft_start else 1.0
        high = np.minimum(self._previous + stride, full * min(opened, 1.0))
        self.setpoints = np.clip(self._wanted, np.maximum(self._previous - stride, 0), high)
        self.counts["clamped"] += bool(np.abs(self.setpoints - self._wanted).max() > 1e-6 * full)
        self._valves.regulate(self.setpoints)
