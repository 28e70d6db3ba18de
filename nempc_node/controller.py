"""What every controller offers, and the bookkeeping that they share."""

from __future__ import annotations

import abc
import math

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.robot import CHAMBERS, Robot
from nempc_node.goals import Goal


class Controller(abc.ABC):
    """Turns estimates into pressure commands that are finite and within the robot's limits.

    A command takes effect one tick after the estimate that it was computed from.
    """

    def __init__(self, robot: Robot, tick: float) -> None:
        self._robot, self._tick = robot, tick
        self._goal: Goal | None = None
        self._goal_start = math.nan
        self.reset()

    def set_goal(self, goal: Goal | None, start: float | None = None) -> None:
        """Follow `goal`, whose time 0 is `start` on the estimates' clock, or else the next step.

        Without a goal the commands go to zero.
        """
        self._goal, self._goal_start = goal, math.nan if start is None else start

    def reset(self) -> None:
        """Start again from vented chambers. The goal stays."""
        self._sent: Array = np.zeros((2, CHAMBERS))
        self.commands: Array = np.zeros((1, CHAMBERS))
        """The coming commands (ticks, chambers), one tick apart. `step` returned the first."""
        self.learned: dict[str, float] = {}
        """What it has learned of the valves, by the robot's keys."""
        self.notice = ""
        """Why control may be poor."""
        self.plan: Array = np.empty((0, 3))
        """Where the last step expects the tip to go, (points, 3)."""

    def observe(self, time: float, pressures: ArrayLike, setpoints: ArrayLike) -> None:
        """Note a tick's measured pressures, and the setpoints that the valves hold from then on.

        Where a command may be late or limited, call this for every tick, before its `step` if it
        has one. Without it, each command is taken to have been applied on time.
        """
        self._sent[1] = setpoints

    def step(self, estimate: Estimate, pressures: ArrayLike) -> Array:
        """The next command (3,), Pa, given the pressures measured at the estimate's time.

        If there is no sound command, this raises `SolverError`: vent then.
        """
        measured = np.array(pressures, dtype=float)
        inputs = (
            measured,
            estimate.state,
            estimate.disturbance,
            estimate.bending_compliance,
            estimate.time,
        )
        if not all(np.isfinite(part).all() for part in inputs):
            raise SolverError("the controller was given an estimate or pressure that is not finite")
        command = np.zeros(CHAMBERS)
        if self._goal is not None:
            if math.isnan(self._goal_start):
                self._goal_start = estimate.time
            command = self._command(
                estimate, measured, self._goal, estimate.time - self._goal_start
            )
        if not np.isfinite(command).all():
            raise SolverError("the controller found no finite command")
        command = np.clip(command, *self._command_bounds())
        self._sent = np.array([self._sent[1], command])
        self.commands = command[None]
        return command

    def _command_bounds(self) -> tuple[Array, Array]:
        """The limits in value and rate, which the valves enforce too."""
        last, stride = self._sent[1], self._robot.command_rate_limit * self._tick
        return np.maximum(last - stride, 0), np.minimum(last + stride, self._robot.max_pressure)

    @abc.abstractmethod
    def _command(self, estimate: Estimate, pressures: Array, goal: Goal, goal_time: float) -> Array:
        """The command before its limits."""
