"""Which readings of the pressure gauges are new, and how noisy each gauge is.

All pressures here are shares of the robot's range.
"""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot

_UNKNOWN_NOISE, _LEAST_NOISE = 0.015, 5e-4
_FIRST_WEIGHT, _LAST_WEIGHT, _SETTLING = 0.5, 0.02, 0.9
"""A reading's weight in the running variance falls from the first to the last by this factor."""
_LARGEST_SAMPLE = 9
"""Times the variance, so that a spike does not pass for noise."""


class GaugeNoise:
    """The variance comes from second differences of the readings less the modelled pressure.

    White noise gives them six times its own variance, and a smooth error of the model next to none.
    """

    def __init__(self, robot: Robot) -> None:
        known = (robot.per_chamber("gauge_noise") / robot.max_pressure).tolist()
        self.variance = [max(noise or _UNKNOWN_NOISE, _LEAST_NOISE) ** 2 for noise in known]
        self._weights = [0.0 if noise else _FIRST_WEIGHT for noise in known]
        self._modelled = np.zeros(robot.chambers)
        self._last = [(math.nan,) * 3] * robot.chambers
        """Each gauge's last reading, its residual, and the change of that."""

    def expect(self, change: Array) -> None:
        """The model says that the pressures have changed by this much."""
        self._modelled += change

    def take(self, measured: Array) -> Array:
        """Whether each reading is finite and differs from the one before."""
        is_new = []
        for index, (reading, modelled) in enumerate(
            zip(measured.tolist(), self._modelled.tolist(), strict=True)
        ):
            before, residual, change = self._last[index]
            is_new.append(math.isfinite(reading) and reading != before)
            if is_new[-1]:
                self._last[index] = reading, reading - modelled, reading - modelled - residual
                self._learn(index, self._last[index][2] - change)
        return np.array(is_new)

    def _learn(self, index: int, difference: float) -> None:
        if not math.isnan(difference):
            variance = self.variance[index]
            sample = min(difference * difference / 6, _LARGEST_SAMPLE * variance)
            variance += (_LAST_WEIGHT + self._weights[index]) * (sample - variance)
            self.variance[index] = max(variance, _LEAST_NOISE**2)
            self._weights[index] *= _SETTLING
