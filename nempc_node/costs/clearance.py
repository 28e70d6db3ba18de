"""Keeping the arm's surface out of obstacles."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from nempc_node.obstacles.distances import Surface, from_points
from nempc_node.obstacles.obstacle import VELOCITY, Obstacle, as_rows, moved_on
from nempc_node.rollout import Rollout
from nempc_node.settings import NempcSettings

_STIFFNESS = 100.0
"""Against the tip's weight. Stiffer would pass more of the sensors' noise on to the valves."""
_BRAKING_TIME = 0.05
_LAST_STAND = 10.0
"""At half the margin stands a second limit, with excesses that count this many times."""
_FAST = 0.25
"""An obstacle that moves this many of the arm's lengths a second may make it swing."""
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
        self._fast, self._sections = _FAST * robot.length, len(robot.sections)
        self.set_obstacles((), None)

    def set_obstacles(self, obstacles: Sequence[Obstacle], start: float | None) -> None:
        """As `Controller.set_obstacles`."""
        self._given = self._rows = as_rows(obstacles)
        self.obstacles, self._start = obstacles, start
        self._goal_time, self.is_dodging = 0.0, False
        """Whether a fast obstacle was in the way of the first plan, in any rollout of this tick."""
        are_fast = np.linalg.norm(self._rows[:, VELOCITY], axis=1) > self._fast
        self._fast_rows = np.flatnonzero(np.repeat(are_fast, self._sections))

    def begin_tick(self, time: float, goal_time: float) -> None:
        """Move the obstacles on to the estimate's time, which is `goal_time` for the goal."""
        self.is_dodging = False
        self._start = time if self._start is None else self._start
        self._rows, self._goal_time = moved_on(self._given, time - self._start), goal_time

    def around(self, point: Array, ahead: float) -> Obstacle | None:
        """An obstacle that the point is inside, so many seconds from now."""
        if not self.obstacles:
            return None
        distances = from_points(self._rows, point, ahead)[0]
        return self.obstacles[distances.argmin()] if distances.min() < 0 else None

    def __call__(self, rollout: Rollout) -> Array:
        ticks, batch = len(rollout.times), rollout.states.shape[-1]
        times = np.repeat(rollout.times - self._goal_time, batch)
        distances = self._surface.distances(self._rows, *rollout.bodies, times, self._far)
        distances = distances.T.reshape(-1, ticks, batch)
        later = distances[:, 1:]
        braked = later + self._braking * (later - distances[:, :-1])
        soft, hard = self._margin - braked, _LAST_STAND * (self._margin / 2 - later)
        self.is_dodging |= bool((soft[self._fast_rows, :, 0] > 0).any())
        return self._weight * np.stack([soft, hard])
