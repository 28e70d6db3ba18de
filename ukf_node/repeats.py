"""Readings that repeat the last one exactly: from a slow or coarse sensor, or a frozen one."""

from __future__ import annotations

import math

from cosserat_model.arrays import Array

_FROZEN_SECONDS = 0.3
"""A sensor is frozen if it has not changed this long after the model has moved."""
_ASSUMED_RESOLUTION = 6.0
"""Of a sensor that has never changed, in its deviations."""


class Repeats:
    """One sensor's. A repeat is used only while it brings the estimate nearer to the reading.

    Otherwise the filter runs on its model, so the innovation grows by the motion that the model
    expects. Sizes are in the sensor's deviations, and one beyond `threshold` is no noise.
    """

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self._values: Array | None = None
        self._resolution = self._least = self._moved_at = math.inf
        self.since = math.nan
        """When the sensor first gave its present values."""
        self.is_frozen = False

    def is_informative(self, values: Array, size: float, time: float) -> bool:
        """`values` are the reading, and `size` the length of its innovation."""
        step = math.inf if self._values is None else math.dist(values, self._values)
        if step:
            self._values, self._resolution = values, min(self._resolution, step)
            self.since, self._least, self._moved_at = time, math.inf, math.inf
        resolution = self._resolution if self._resolution < math.inf else _ASSUMED_RESOLUTION
        if size - self._least > self._threshold * max(1, resolution / 2):
            self._moved_at = min(self._moved_at, time)
        self.is_frozen = time - self._moved_at > _FROZEN_SECONDS
        is_nearer, self._least = size < self._least, min(size, self._least)
        return is_nearer

    def forget_miss(self) -> None:
        """The reading was not used, so its next repeat is to be judged again."""
        self._least = math.inf
