"""Obstacles that are reported one sighting at a time, with no velocity. No ROS."""

from __future__ import annotations

import collections
import math

import numpy as np

from cosserat_model.arrays import Array
from nempc_node.obstacles.obstacle import Obstacle

_WINDOW = 0.3
"""A velocity is fitted to the sightings of this many seconds, and lasts as long after the last."""
_FASTEST = 2.0
"""m/s. Anything faster was put in a new place."""


class Track:
    """One obstacle. Three sightings give it a velocity, so that a single jump gives none."""

    def __init__(self) -> None:
        self._sightings: collections.deque[list[float]] = collections.deque(maxlen=64)
        self._velocity: Array = np.zeros(3)

    def see(self, time: float, obstacle: Obstacle, expires: float) -> None:
        seen = self._sightings
        while seen and seen[-1][0] >= time:
            seen.pop()
        if seen and math.dist(seen[-1][1:], obstacle.position) > _FASTEST * (time - seen[-1][0]):
            seen.clear()
        seen.append([time, *obstacle.position])
        while seen[0][0] < time - _WINDOW:
            seen.popleft()
        self._obstacle, self._time, self.expires = obstacle, time, expires
        self._velocity = np.zeros(3)
        if len(seen) > 2:
            offsets = np.array(seen) - seen[-1]
            times = offsets[:, 0] - offsets[:, 0].mean()
            self._velocity = times @ offsets[:, 1:] / (times @ times)

    def is_moving(self, time: float) -> bool:
        return bool(self._velocity.any()) and time - self._time < _WINDOW

    def at(self, time: float) -> Obstacle:
        """Once the sightings cease, it stands where it was last seen."""
        if not self.is_moving(time):
            return self._obstacle
        return self._obstacle.replace(velocity=self._velocity).after(time - self._time)
