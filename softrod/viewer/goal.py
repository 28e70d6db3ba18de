"""The goal that the user types or drags, approached at a limited speed."""

from __future__ import annotations

import math

import numpy as np
import viser

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from softrod.viewer.widgets import MillimetreBoxes, TextLine

_SPEED, _FARTHEST, _NEAR = 0.5, 1.5, 0.1
"""In reaches: per second, from the base, and from the tip."""
_LONGEST_STEP, _ECHO_TIME = 0.1, 1.0
"""Seconds: of travel in one goal, and until the controller reports the last one sent."""


class GoalControl:
    """`position` is where the user's goal is heading, and otherwise the controller's goal."""

    def __init__(self, gui: viser.GuiApi, robot: Robot) -> None:
        self._root, self._reach = np.array([0, 0, robot.base_offset]), reach(robot)
        self.position = self._in_force = self._tip = np.full(3, np.nan)
        self._wanted: Array | None = None
        self._sent: Array | None = None
        self._sent_at = -math.inf
        self._boxes = MillimetreBoxes(gui, "Goal", "xyz", self._want)
        with self._boxes.folder:
            self.status = TextLine(gui)

    def drag(self, position: Array) -> None:
        self._boxes.attempt(lambda: self._want(position))

    def observe(self, time: float, goal: Array, tip: Array) -> None:
        """The controller's goal, which is NaN if it has none, and the estimated tip."""
        self._in_force, self._tip = goal if np.isfinite(goal).all() else tip, tip
        if not 0 <= time - self._sent_at < _ECHO_TIME and self._wanted is None:
            self.position, self._sent = self._in_force, None

    def draw(self) -> None:
        self._boxes.show(self.position)

    def next_goal(self, time: float) -> Array | None:
        """What to send at this tick: a point on the way to the user's goal, if that is new."""
        if (wanted := self._wanted) is None:
            return None
        start = self._sent
        if start is None:
            is_held = math.dist(self._in_force, self._tip) < _NEAR * self._reach
            start = self._in_force if is_held else self._tip
        step = _SPEED * self._reach * min(abs(time - self._sent_at), _LONGEST_STEP)
        distance = math.dist(start, wanted)
        self._sent = wanted if distance <= step else start + (wanted - start) * step / distance
        self._sent_at = time
        if self._sent is self._wanted:
            self._wanted = None
        return self._sent

    def _want(self, position: Array) -> None:
        if not np.isfinite([position, self._tip]).all():
            raise InputError("the loop has not started yet")
        if (distance := math.dist(position, self._root)) > _FARTHEST * self._reach:
            raise InputError(
                f"that goal is {1e3 * distance:.4g} mm from the rod's base, far out of reach. The "
                f"limit is {1e3 * _FARTHEST * self._reach:.0f} mm"
            )
        self._wanted = self.position = position
