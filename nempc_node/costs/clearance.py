"""Keeping the arm's surface out of obstacles."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from nempc_node.obstacles.distances import Surface, from_points
from nempc_node.obstacles.obstacle import Obstacle, as_rows, moved_on
from nempc_node.rollout import Rollout
from nempc_node.settings import NempcSettings

_STIFFNESS = 100.0
"""Against the tip's weight. Stiffer would pass more of the sensors' noise on to the valves."""
_BRAKING_TIME = 0.05
_INNER_MARGIN_WEIGHT = 10.0
"""At half the margin stands a second limit, with excesses that count this many times."""
_SEEN = 0.5
"""Obstacles are measured up to this share of the arm's length away."""


class ClearanceLimit:
    """d + τ ḋ ≥ margin, for the distance d of each section from each obstacle.

    So the arm brakes as it nears the margin, and an error in the delays does not carry it over. If
    it finds itself inside, it leaves in about τ, and does not jump.
    """

    def __init__(self, robot: Robot, settings: NempcSettings, tick: float) -> None:
        self._surface, self._margin = Surface(robot), settings.margin_for(robot)
        self._far = self._margin + _SEEN * robot.length
        self._weight = math.sqrt(_STIFFNESS * settings.tip_weight) / robot.length
        self._braking = _BRAKING_TIME / tick
        self._sections = len(robot.sections)
        self.set_obstacles((), None)

    def set_obstacles(self, obstacles: Sequence[Obstacle], start: float | None) -> None:
        """As `Controller.set_obstacles`."""
        self._given = self._rows = as_rows(obstacles)
        self.obstacles, self._start = obstacles, start
        self._goal_time = 0.0
        self.in_the_way: Obstacle | None = None
        """An obstacle whose margin the first plan broke, in a rollout of this tick."""

    def begin_tick(self, time: float, goal_time: float) -> None:
        """Move the obstacles on to the estimate's time, which is `goal_time` for the goal."""
        self.in_the_way = None
        self._start = time if self._start is None else self._start
        self._rows, self._goal_time = moved_on(self._given, time - self._start), goal_time

    def around(self, point: Array, ahead: float) -> Obstacle | None:
        """An obstacle that the point is inside, so many seconds from now."""
        if not self.obstacles:
            return None
        distances = from_points(self._rows, point, ahead)[0]
        return self.obstacles[distances.argmin()] if distances.min() < 0 else None

    def __call__(self, rollout: Rollout) -> Array:
        ticks, batch = len(rollout.times), rollout.batch
        times = np.repeat(rollout.times - self._goal_time, batch)
        distances = self._surface.distances(self._rows, *rollout.bodies, times, self._far)
        distances = distances.T.reshape(-1, ticks, batch)
        later = distances[:, 1:]
        braked = later + self._braking * (later - distances[:, :-1])
        soft, hard = self._margin - braked, _INNER_MARGIN_WEIGHT * (self._margin / 2 - later)
        if (excess := soft[..., 0].max(axis=1)).max() > 0:
            self.in_the_way = self.obstacles[excess.argmax() // self._sections]
        return self._weight * np.stack([soft, hard])
