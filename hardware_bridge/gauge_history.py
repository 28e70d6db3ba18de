"""What one pressure gauge has lately read, and how far that can be believed. No ROS, no clock."""

from __future__ import annotations

import collections
import itertools
import math

from hardware_bridge.limits import PressureLimits

_LONGEST_REPEAT = 0.2
"""A gauge may repeat a reading for this long. After that, the pressure is taken to be so, s."""
_FIRST_NOISE, _LEAST_NOISE = 0.02, 1e-4
"""Per `max_pressure`."""
_NOISE_STEP = 1.05
"""The factor by which each reading moves the noise towards the median change of the surprise."""


class GaugeHistory:
    """A surprise is a reading less the valve model's pressure.

    A spike is one reading, however often it is repeated. So only what the last two readings agree
    on is believed, or the last three once this gauge has shown a spike.
    """

    def __init__(self, limits: PressureLimits, noise: float) -> None:
        """`noise` is the gauge's standard deviation in Pa, or 0 if that is not known."""
        self.noise = noise or _FIRST_NOISE * limits.full
        self._least_noise, self._tolerance = _LEAST_NOISE * limits.full, limits.tolerance
        self._readings = collections.deque[float](maxlen=3)
        self._surprises = collections.deque[float](maxlen=3)
        self._intervals = collections.deque([_LONGEST_REPEAT], maxlen=9)
        self._needed, self._changed_at = 2, math.nan

    @property
    def readings(self) -> list[float]:
        """The newest ones, of which at least one is no spike. None at first."""
        return self._newest(self._readings)

    @property
    def surprises(self) -> list[float]:
        """Likewise."""
        return self._newest(self._surprises)

    def add(self, time: float, reading: float, modelled: float) -> bool:
        """Take a reading. Returns whether it is news, and not just repeated."""
        readings, surprises, surprise = self._readings, self._surprises, reading - modelled
        if not readings:
            self._changed_at = time
        elif reading != readings[-1]:
            self._intervals.append(time - self._changed_at)
            self._changed_at = time
            factor = _NOISE_STEP if abs(surprise - surprises[-1]) > self.noise else 1 / _NOISE_STEP
            self.noise = max(self.noise * factor, self._least_noise)
        elif time - self._changed_at < self._longest_repeat():
            return False
        readings.append(reading)
        surprises.append(surprise)
        if len(readings) == 3:
            before, middle, _ = readings
            jump = max(middle - max(before, reading), min(before, reading) - middle)
            if jump > self._tolerance + 4 * self.noise:
                self._needed = 3
        return True

    def _longest_repeat(self) -> float:
        """The shortest interval is the gauge's period. Longer ones may be a steady pressure."""
        return min(1.5 * min(self._intervals), _LONGEST_REPEAT)

    def _newest(self, values: collections.deque[float]) -> list[float]:
        older = len(values) - self._needed
        return list(itertools.islice(values, older, None)) if older >= 0 else []
