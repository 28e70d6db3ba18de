"""Whether an analogue input of the terminals can be believed."""

from __future__ import annotations

import math

from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat.calibration import ChamberCalibration
from hardware_bridge.ethercat.process_image import BAD_STATUS, TOGGLE, to_volts

_BAD_BITS = sum(BAD_STATUS)
_LEAST_REPEATS = 20  # two equal readings either side of a late cycle prove nothing
_DEEPEST_VACUUM = -8e3  # Pa; more than the weather moves an absolute sensor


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
