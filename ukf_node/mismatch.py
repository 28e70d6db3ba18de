"""Learns how far the model is from the robot, and so how fast the offsets must follow."""

from __future__ import annotations

import math

from cosserat_model.arrays import Array

_LEAST, _MOST = 0.01, 1.0
_STEP = 0.08
_TOLERATED = 0.15
"""The mean cosine between neighbouring innovations at which the share stays as it is."""


class Mismatch:
    """A model is off by a different amount in each pose, so its offsets change with the pressures.

    A filter that follows them too slowly misses in the same direction tick after tick, and then
    blames its delays. One that follows too fast hands the tracker's noise on to the valves. So the
    share grows while the innovations point the same way, and shrinks otherwise.

    Only positions count. An angle also shows twist and higher modes, which no offset explains, and
    offsets that chase those set the arm swinging.
    """

    def __init__(self, share: float) -> None:
        self.share = share
        """The offsets' process noise per change of the pressures."""
        self._last: dict[str, Array] = {}

    def observe(self, sensor: str, innovation: Array) -> None:
        """Take a position's innovation, while the rod moves."""
        direction = innovation / math.hypot(*innovation)
        cosine = float(direction @ self._last[sensor]) if sensor in self._last else math.nan
        self._last[sensor] = direction
        if self.share and math.isfinite(cosine):
            self.share = min(
                max(self.share * math.exp(_STEP * (cosine - _TOLERATED)), _LEAST), _MOST
            )
