"""What tells a healthy chamber from a broken one, behind any valves. No ROS, no clock."""

from __future__ import annotations

import math

from hardware_bridge.limits import PressureLimits


def overpressure(pressure: float, limit: float) -> str:
    """Both in gauge Pa."""
    if pressure > limit:
        return f"overpressure of {pressure / 1e3:.1f} kPa, above the limit of {limit / 1e3:.1f} kPa"
    return ""


class ResponseMonitor:
    """Notices a pressure that does not follow its valve.

    A healthy chamber closes its error e at the rate lag_rate · e. This sums the shortfall against
    a third of that rate. It may reach the tolerance plus a fifth of e, which allows for the
    valve's dead time. Under an error of a few per cent of the range, a blocked sensor looks like
    a leak or a sticky spool: that is left to `BlockageProbe`.
    """

    def __init__(self, limits: PressureLimits, saturating: float = math.inf) -> None:
        """From an error of `saturating` (Pa) on, the valve is wide open."""
        self._tolerance, self._weak_exhaust = limits.tolerance, limits.weak_exhaust
        self._settled, self._saturating = 0.01 * limits.full, saturating
        self._slowest_rate = limits.lag_rate / 3
        self.reset()

    def reset(self) -> None:
        self._direction, self._shortfall, self._previous = 0, 0.0, 0.0

    def check(self, target: float, pressure: float, elapsed: float) -> str:
        error = abs(target - pressure)
        direction = 1 if target > pressure else -1
        if error < self._settled or (direction < 0 and pressure < self._weak_exhaust):
            direction = 0
        if direction and direction == self._direction:
            expected = self._slowest_rate * min(error - self._settled, self._saturating) * elapsed
            moved = direction * (pressure - self._previous)
            self._shortfall = max(0.0, self._shortfall + expected - moved)
        else:
            self._shortfall = 0.0
        self._direction, self._previous = direction, pressure
        if self._shortfall <= self._tolerance + error / 5:
            return ""
        verb, causes = (
            ("rise", "a burst chamber, no air supply")
            if direction > 0
            else ("fall", "a jammed or miswired valve")
        )
        return (
            f"its pressure does not {verb} from {pressure / 1e3:.1f} to {target / 1e3:.1f} kPa: "
            f"{causes}, a blocked sensor, or a loop far slower than robot.lag_rate"
        )
