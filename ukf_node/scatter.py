"""Learns the noise of a tracker that is worse than assumed."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array

_MEDIAN_CHANGE = 2.175
"""Between two draws of unit white noise in three dimensions."""
_STEP = 1.03
_ALLOWANCE = 1.5
"""Innovations scatter more than the readings do. Only what exceeds this factor counts."""


class Scatter:
    """Tracks the median change from one innovation to the next.

    A model's error or a push changes slowly or briefly, and so hardly moves it. Without this, the
    filter takes a noisy tracker for constant pushes, and the valves rattle.
    """

    def __init__(self, least: float) -> None:
        self._least = self._scatter = least
        self._last = np.full(3, np.nan)

    @property
    def noise(self) -> float:
        """The standard deviation per axis to assume, m."""
        return max(self._least, self._scatter / _ALLOWANCE)

    def observe(self, innovation: Array) -> None:
        change, self._last = math.dist(innovation, self._last), innovation
        if change > _MEDIAN_CHANGE * self._scatter:
            self._scatter *= _STEP
        elif math.isfinite(change):
            self._scatter = max(self._scatter / _STEP, self._least)
