"""What tells a healthy chamber from a broken one, behind any valves. No ROS, no clock."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

from hardware_bridge.limits import PressureLimits


def overpressure(pressure: float, limit: float) -> str:
    """Both in gauge Pa."""
    if pressure > limit:
        return f"overpressure of {pressure / 1e3:.1f} kPa, above the limit of {limit / 1e3:.1f} kPa"
    return ""


class SlowestValve(NamedTuple):
    """The worst that a healthy valve and its gauge may be. In seconds and gauge Pa."""

    fill_rate: float
    vent_rate: float
    fill_delay: float
    vent_delay: float
    offset: float
    """How far from its target a reading may settle."""
    gain_error: float = 0.0
    """And by what share of the target more."""
    saturating: float = math.inf
    """From this error on, the valve is wide open."""


class ResponseMonitor:
    """Notices a pressure that the slowest healthy valve would have left behind.

    Any faster valve passes. A reading may also stay where it is for the dead time, but it may not
    lose ground that it has gained, which is how a burst shows at once.
    """

    def __init__(self, limits: PressureLimits, valve: SlowestValve) -> None:
        self._limits, self._valve = limits, valve
        self._rising = _Envelope(valve.fill_rate, valve.fill_delay, valve.saturating)
        self._falling = _Envelope(valve.vent_rate, valve.vent_delay, valve.saturating)
        self.aim(0.0, 0.0)
        self.restart(0.0)

    def restart(self, time: float) -> None:
        """What the valve was told and did before `time` is unknown."""
        self._rising.restart(time)
        self._falling.restart(time)

    def aim(self, time: float, target: float) -> None:
        """From `time` on, the valve is to bring this pressure."""
        self._target, valve = target, self._valve
        slack = valve.offset + valve.gain_error * target
        self._rising.aim(time, target - slack)
        self._falling.aim(time, -max(target, self._limits.weak_exhaust) - slack)

    def check(self, time: float, readings: Sequence[float], noise: float = 0.0) -> tuple[str, str]:
        """The problems with rising and with falling that each of these last readings shows.

        Call it for every new reading, which is the last of them.
        """
        allowed, now, aim = self._limits.tolerance + noise, readings[-1] / 1e3, self._target / 1e3
        too_low = too_high = ""
        if self._rising.shortfall(time, readings) > allowed:
            too_low = (
                f"its pressure does not rise from {now:.1f} to {aim:.1f} kPa: a burst "
                "chamber, no air supply, a blocked sensor, or a valve far slower than "
                "robot.lag_rate and robot.command_delay"
            )
        if self._falling.shortfall(time, [-each for each in readings]) > allowed:
            too_high = (
                f"its pressure does not fall from {now:.1f} to {aim:.1f} kPa: a jammed or "
                "miswired valve, a blocked sensor, or a valve far slower than robot.vent_rate and "
                "robot.vent_delay"
            )
        return too_low, too_high


class _Envelope:
    """The least value x of a lag ẋ = rate (target − x) whose dead time is at most `delay`."""

    def __init__(self, rate: float, delay: float, saturating: float) -> None:
        self._rate, self._delay, self._saturating = rate, delay, saturating
        self._targets = collections.deque[list[float]]()
        """Rising targets, each with the time until which it may act: a sliding minimum."""

    def restart(self, time: float) -> None:
        self._targets = collections.deque([[-math.inf, time + self._delay], self._targets[-1]])
        self._time, self._least, self._shortfalls = time, -math.inf, [-math.inf]

    def aim(self, time: float, target: float) -> None:
        targets = self._targets
        if targets:
            targets[-1][1] = time + self._delay
        while targets and targets[-1][0] >= target:
            targets.pop()
        targets.append([target, math.inf])

    def shortfall(self, time: float, values: Sequence[float]) -> float:
        """How far all of the last `values` were below the least x of their times."""
        while self._targets[0][1] < self._time:
            self._targets.popleft()
        target, elapsed, self._time = self._targets[0][0], time - self._time, time
        least = min(self._least, target)
        if math.isfinite(least):
            least -= math.expm1(-self._rate * elapsed) * min(target - least, self._saturating)
        self._least = max(least, min(values))
        self._shortfalls = [*self._shortfalls, least - values[-1]][-len(values) :]
        return min(self._shortfalls)
