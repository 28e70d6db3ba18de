"""What tells a healthy chamber from a broken one. Each check returns a problem, or nothing."""

from __future__ import annotations

import math

from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat.calibration import ChamberCalibration
from hardware_bridge.ethercat.process_image import BAD_STATUS, TOGGLE, to_volts
from hardware_bridge.limits import PressureLimits

_BAD_BITS = sum(BAD_STATUS)
_LEAST_REPEATS = 20  # two equal readings either side of a late cycle prove nothing
_DEEPEST_VACUUM = -8e3  # Pa; more than the weather moves an absolute sensor


def overpressure(pressure: float, limit: float) -> str:
    """Both in gauge Pa."""
    if pressure > limit:
        return f"overpressure of {pressure / 1e3:.1f} kPa, above the limit of {limit / 1e3:.1f} kPa"
    return ""


class _Repeats:
    """Notices a value that has stopped changing."""

    def __init__(self, duration: float) -> None:
        self._duration = duration
        self._value: int | None = None
        self._age, self._count = 0.0, 0

    def stuck(self, value: int, elapsed: float) -> bool:
        if value != self._value:
            self._value, self._age, self._count = value, 0.0, 0
            return False
        self._age += elapsed
        self._count += 1
        return self._age >= self._duration and self._count >= _LEAST_REPEATS


class SensorMonitor:
    """Turns one input channel into a pressure, if it can be believed."""

    def __init__(self, calibration: ChamberCalibration, settings: EthercatSettings) -> None:
        self._calibration = calibration
        self._toggle, self._counts = _Repeats(settings.stuck_time), _Repeats(settings.stuck_time)

    def read(self, status: int, counts: int, elapsed: float) -> tuple[float, str]:
        """The gauge pressure in Pa and no problem, or NaN and the problem."""
        calibration, volts = self._calibration, to_volts(counts)
        pressure = calibration.pressure(volts)
        stale = self._toggle.stuck(status & TOGGLE, elapsed)
        stuck = self._counts.stuck(counts, elapsed)
        if status & _BAD_BITS:
            names = ", ".join(name for bit, name in BAD_STATUS.items() if status & bit)
            return math.nan, f"the EL3164 reports {names}"
        if volts < calibration.lowest_volts or pressure < _DEEPEST_VACUUM:
            return math.nan, f"its sensor reads only {volts:.2f} V: is it unplugged?"
        if volts > calibration.highest_volts:
            return math.nan, f"its sensor is saturated at {volts:.2f} V"
        if stale:
            return math.nan, "the EL3164 has stopped converting"
        if stuck:
            return math.nan, f"its sensor is stuck at {pressure / 1e3:.1f} kPa"
        return pressure, ""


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
