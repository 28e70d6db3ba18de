"""Noise that follows the innovations, which are white and as large as expected when all is right.

Their white part tells the sensor's noise, and their correlation tells the model's error.
"""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array

_ADAPTATION_RATE = 0.06
"""Per reading, of the logarithm of either estimate."""
_FIRST_SCATTER = 5.0
"""A sensor is taken for this much noisier than assumed, until its first readings tell."""
_CLIP = 2.5
"""A sample counts as within this factor of the scatter so far, which makes the mean robust."""
_TOLERATED_CORRELATION = 0.15
_MODEL_ERROR_RANGE = (0.2, 20.0)


class SensorNoise:
    """The factor on each deviation of a sensor: covariance matching by a running geometric mean.

    With `by_differences` only the change from one innovation to the next counts, which a push or
    an error of the model hardly moves.
    """

    def __init__(self, size: int, by_differences: bool) -> None:
        self._by_differences, self._count = by_differences, 0
        self._last = np.full(size, np.nan)
        self._scatter = np.full(size, _FIRST_SCATTER)
        self.factors = np.ones(size)
        """At least one. The first reading is judged by the assumed noise."""

    def observe(self, innovation: Array) -> None:
        """Take an innovation in units of the assumed deviations. NaN entries are left out."""
        sample = (innovation - self._last) / math.sqrt(2) if self._by_differences else innovation
        self._last, self._count = innovation, self._count + 1
        rate = max(_ADAPTATION_RATE, 1 / self._count)
        ratios = np.where(np.isnan(sample), 1, np.abs(sample) / self._scatter)
        self._scatter *= np.minimum(np.maximum(ratios, 1 / _CLIP), _CLIP) ** rate
        self._scatter = np.maximum(self._scatter, 1 / _CLIP)
        self.factors = np.maximum(self._scatter, 1)


class ModelError:
    """The factor on `ukf.offset_share`: it grows while successive innovations point the same way.

    A filter whose offsets follow too slowly misses in the same direction tick after tick, and
    blames its delays. One that follows too fast hands the tracker's noise on to the valves.
    """

    def __init__(self) -> None:
        self.factor = 1.0
        self._last: dict[str, Array] = {}

    def observe(self, sensor: str, innovation: Array) -> None:
        """Take a position's innovation, while the rod moves."""
        direction = np.where(np.isfinite(innovation), innovation, 0)
        direction /= math.hypot(*direction) or 1
        if sensor in self._last:
            excess = direction @ self._last[sensor] - _TOLERATED_CORRELATION
            low, high = _MODEL_ERROR_RANGE
            self.factor = min(max(self.factor * math.exp(_ADAPTATION_RATE * excess), low), high)
        self._last[sensor] = direction
