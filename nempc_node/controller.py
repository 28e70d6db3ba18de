"""What every controller offers, and the bookkeeping that they share."""

from __future__ import annotations

import abc
import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from cosserat_model.actuation.pressure_estimator import remembered_setpoints
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError, SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.robot import Robot
from nempc_node.goals import Goal
from nempc_node.obstacles.obstacle import Obstacle

ONLY_NEMPC = "obstacles: only controller=nempc can avoid them"


@functools.cache
def _strides(stride: float, ticks: int) -> Array:
    """(2, ticks, 1): how far down and up a command may have gone."""
    return np.outer([-stride, stride], np.arange(1, ticks + 1))[..., None]


@functools.cache
def _later(rows: int, ticks: int) -> Array:
    """The rows that move up by so many ticks. The last one repeats."""
    return np.minimum(np.arange(rows) + ticks, rows - 1)


class Controller(abc.ABC):
    """Turns estimates into pressure commands that are finite and within the robot's limits.

    A command takes effect one tick after the estimate that it was computed from.
    """

    avoids_obstacles = False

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

    def set_obstacles(self, obstacles: Sequence[Obstacle], start: float | None = None) -> None:
        """Keep out of these and no others. They move on from `start`, or else the next step."""
        if obstacles:
            raise InputError(ONLY_NEMPC)

    def reset(self) -> None:
        """Start again from vented chambers. The goal and the obstacles stay."""
        kept = remembered_setpoints(self._robot, self._tick)
        self._sent: Array = np.zeros((kept, self._robot.chambers))
        """The setpoints of the last ticks. The last row is in force now."""
        self._observed, self._is_told = math.nan, False
        self.commands: Array = np.zeros((1, self._robot.chambers))
        """The coming commands (ticks, chambers), one tick apart. `step` returned the first."""
        self.learned: dict[str, float] = {}
        """What it has learned of the valves, by the robot's keys."""
        self.notice = ""
        """Why control may be poor."""
        self.in_the_way: Obstacle | None = None
        """The obstacle that the last step had to avoid."""
        self.is_dodging = False
        """Whether that obstacle moves."""
        self.plan: Array = np.empty((0, 3))
        """Where the last step expects the tip to go, (points, 3)."""

    def observe(self, time: float, pressures: ArrayLike | None, setpoints: ArrayLike) -> None:
        """Note a tick's measured pressures, and the setpoints that the valves hold from then on.

        Where a command may be late or limited, call this for every tick, before its `step` if it
        has one. Without it, each command is taken to have been applied on time. Without gauges,
        `pressures` are None or NaN.
        """
        held = np.asarray(setpoints, dtype=float)
        if not all(map(math.isfinite, held.tolist())):
            return
        measured = np.full(len(held), np.nan if pressures is None else pressures, float)
        elapsed = (time - self._observed) / self._tick
        ticks = round(min(elapsed, len(self._sent))) if elapsed > 0.5 else 0
        self._sent = self._sent.take(_later(len(self._sent), max(ticks, 1)), 0)
        self._sent[-1] = held
        self._observed, self._is_told = time, True
        self._follow(measured, ticks)

    def step(self, estimate: Estimate, pressures: ArrayLike | None = None) -> Array:
        """The next command (chambers,), Pa, given the pressures measured at the estimate's time.

        Those may be None or NaN if the estimate has pressures. If there is no valid command, this
        raises `SolverError`: vent then.
        """
        if estimate.pressures is None:
            measured = np.array(pressures, float) - self._robot.per_chamber("gauge_offset")
            estimate = dataclasses.replace(estimate, pressures=measured)
        numbers = [estimate.time, *estimate.learned.values()]
        inputs = estimate.state, estimate.disturbance, estimate.bending_compliance
        known = np.asarray(estimate.pressures)
        if not np.isfinite(np.concatenate([numbers, known, *inputs], axis=None)).all():
            raise SolverError("the controller was given an estimate or pressure that is not finite")
        if not self._is_told:
            self.observe(estimate.time, pressures, self.commands[0])
        self._is_told = False
        self._take(estimate, known)
        commands = np.zeros((1, self._robot.chambers))
        if self._goal is not None:
            if math.isnan(self._goal_start):
                self._goal_start = estimate.time
            commands = self._plan(estimate, self._goal, estimate.time - self._goal_start)
        if not np.isfinite(commands).all():
            raise SolverError("the controller found no finite command")
        low, high = self._command_bounds(len(commands))
        self.commands = np.minimum(np.maximum(commands, low), high)
        return self.commands[0].copy()

    def _command_bounds(self, ticks: int) -> Array:
        """The lowest and highest coming commands, (2, ticks, chambers). The valves check too."""
        strides, last = _strides(self._robot.command_rate_limit * self._tick, ticks), self._sent[-1]
        return np.minimum(np.maximum(last + strides, 0), self._robot.max_pressure)

    def _follow(self, pressures: Array, ticks: int) -> None:  # noqa: B027
        """Take in pressures measured `ticks` after the last; 0 if there were none before."""

    def _take(self, estimate: Estimate, pressures: Array) -> None:  # noqa: B027
        """Take in a step's estimate and its pressures, whether or not there is a goal."""

    @abc.abstractmethod
    def _plan(self, estimate: Estimate, goal: Goal, goal_time: float) -> Array:
        """The coming commands (ticks, chambers), before their limits."""
