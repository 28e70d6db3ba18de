"""Gives poses that were stamped on arrival, in bursts, the times of their capture. No ROS."""

from __future__ import annotations

import collections
import math

_MEMORY = 60
"""The stamps from which the tracker's period and its bursts are judged."""
_BUNCHED = 0.25
"""Stamps closer than this share of the period came in one burst."""
_PAUSE = 0.25
"""A longer step is a loss of poses, which says nothing of the period, s."""


class BurstSpreader:
    """The last pose of a burst waited least, so the next burst began one period after its stamp.

    Stamps without bursts stay as they are.
    """

    def __init__(self) -> None:
        self._steps: collections.deque[float] = collections.deque(maxlen=_MEMORY)
        self._stamp = self._captured = -math.inf
        self._size = self._largest = 1
        self._since_burst = 0

    def captured(self, stamp: float) -> float:
        """When the pose with this stamp was captured. Give every pose, in order."""
        previous, self._stamp = self._stamp, stamp
        step = stamp - previous
        if 0 <= step < _PAUSE:
            self._steps.append(step)
        period = sum(self._steps) / max(len(self._steps), 1)
        if 0 <= step < _BUNCHED * period:
            self._size, self._since_burst = self._size + 1, 0
            self._largest = max(self._largest, self._size)
            self._captured = min(self._captured + period, stamp)
            return self._captured
        self._size, self._since_burst = 1, self._since_burst + 1
        # Three lone poses in a row show that the bursts are over.
        if self._since_burst > 3:
            self._largest = 1
        earliest = stamp - (self._largest - 1) * period
        self._captured = min(max(previous + period, earliest), stamp)
        return self._captured
