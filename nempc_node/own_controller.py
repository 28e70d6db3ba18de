"""What a user's own controller must offer, and how the loop calls it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError
from cosserat_model.estimate import Estimate
from cosserat_model.robot import Robot
from nempc_node.controller import Controller
from nempc_node.goals import Goal
from nempc_node.obstacles.obstacle import Obstacle

_REQUIRED = ("set_goal", "reset", "step")
_OPTIONAL = ("commands", "plan", "learned", "notice")


class ControlLaw(Protocol):
    """Three methods make a controller.

    The loop also uses these members of `Controller`, and no others, where they exist: `observe`,
    `set_obstacles`, `commands`, `plan`, `learned` and `notice`.
    """

    def set_goal(self, goal: Goal | None, start: float | None = None) -> None:
        """Follow `goal`, whose time 0 is `start` on the estimates' clock."""

    def reset(self) -> None:
        """Start again from vented chambers."""

    def step(self, estimate: Estimate, pressures: Array) -> ArrayLike:
        """The next command (chambers,), Pa."""


class OwnController(Controller):
    """A `ControlLaw` as a `Controller`. Its commands reach the guard as they are."""

    def __init__(self, law: ControlLaw, robot: Robot, tick: float) -> None:
        if lacking := [name for name in _REQUIRED if not callable(getattr(law, name, None))]:
            raise InputError(f"controller: {type(law).__name__} lacks {', '.join(lacking)}")
        self._law: Any = law
        self.avoids_obstacles = hasattr(law, "set_obstacles")
        super().__init__(robot, tick)

    def set_goal(self, goal: Goal | None, start: float | None = None) -> None:
        self._law.set_goal(goal, start)

    def set_obstacles(self, obstacles: Sequence[Obstacle], start: float | None = None) -> None:
        if self.avoids_obstacles:
            self._law.set_obstacles(obstacles, start)
        elif obstacles:
            raise InputError(f"obstacles: {type(self._law).__name__} has no set_obstacles")

    def reset(self) -> None:
        super().reset()
        self._law.reset()

    def observe(self, time: float, pressures: ArrayLike | None, setpoints: ArrayLike) -> None:
        if hasattr(self._law, "observe"):
            self._law.observe(time, pressures, setpoints)

    def step(self, estimate: Estimate, pressures: ArrayLike | None = None) -> Array:
        command = np.array(self._law.step(estimate, pressures), dtype=float)
        if command.shape != (self._robot.chambers,):
            raise InputError(f"expected {self._robot.chambers} pressures from step, got {command}")
        for name in _OPTIONAL:
            setattr(self, name, getattr(self._law, name, getattr(self, name)))
        return command

    def _plan(self, estimate: Estimate, goal: Goal, goal_time: float) -> Array:
        raise NotImplementedError("`step` asks the law")
