"""Keeps a controller's goal across enabling, and fades it in so that nothing jumps. No ROS."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.interpolation import interpolate
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from nempc_node.controller import Controller
from nempc_node.goals import Goal, pointing
from nempc_node.thrashing import ThrashingWatch

_LOOK_AHEAD = 2.0
"""How far a fade-in goes on past its end, for the plans that are made just before, s."""


class GoalKeeper:
    """A goal's clock starts at the first armed tick after it was set, and runs on when vented."""

    def __init__(
        self,
        controller: Controller,
        robot: Robot,
        tick: float,
        fade_in: float,
        watch: ThrashingWatch | None = None,
    ) -> None:
        self._watch = watch
        self._controller, self._outputs = controller, RodOutputs(robot)
        self._tick, self._fade_in = tick, fade_in
        self._goal: Goal | None = None
        self._followed: Goal | None = None
        self._start = self._armed_at = math.nan
        self._asked: tuple[Goal | None, float, Array] = None, math.nan, np.empty(3)
        self._rest: Estimate | None = None
        self._is_fading = self._is_outdated = False

    def set_goal(self, goal: Goal | None, start: float | None = None) -> None:
        """As `Controller.set_goal`."""
        self._goal, self._start = goal, math.nan if start is None else start
        self._is_outdated = True

    def disarm(self) -> None:
        """The valves are venting: the next `step` starts afresh."""
        if self._rest is not None:
            self._rest = None
            self._controller.reset()
            if self._watch:
                self._watch.reset()

    def step(self, estimate: Estimate, pressures: Array) -> Array:
        """As `Controller.step`, whose `SolverError` may also come from the watch."""
        if self._rest is None:
            self._rest, self._armed_at, self._is_outdated = estimate, estimate.time, True
        if math.isnan(self._start):
            self._start = estimate.time
        is_fading = estimate.time - self._armed_at < self._fade_in
        if self._is_outdated or is_fading != self._is_fading:
            self._is_outdated, self._is_fading, self._followed = False, is_fading, self._goal
            if is_fading and self._goal is not None:
                self._followed = self._faded_in(self._goal, self._rest)
            self._controller.set_goal(self._followed, self._start)
        command = self._controller.step(estimate, pressures)
        if self._watch and self._followed is not None:
            tip = self._outputs.tip(estimate.state, estimate.bending_compliance)
            since = estimate.time - self._start
            goal = self._followed.tips_at(since) if is_fading else self.tip_at(estimate.time)
            if self._controller.is_dodging:
                self._watch.reset()
            if problem := self._watch.check(estimate.time, tip, goal, command):
                raise SolverError(problem)
        return command

    def tip_at(self, time: float) -> Array:
        """Where the goal wants the tip, without any fading; NaN if there is no goal."""
        if self._goal is None:
            return np.full(3, np.nan)
        since = 0.0 if math.isnan(self._start) else time - self._start
        if self._asked[0] is not self._goal or self._asked[1] != since:
            self._asked = self._goal, since, self._goal.tips_at(since)
        return self._asked[2]

    def _faded_in(self, goal: Goal, rest: Estimate) -> Goal:
        since = np.arange(0.0, self._fade_in + _LOOK_AHEAD, self._tick)
        times = self._armed_at - self._start + since
        progress = np.minimum(since / self._fade_in, 1.0)[:, None]
        share = progress**2 * (3 - 2 * progress)
        tip, turn = self._outputs.pose(rest.state, rest.bending_compliance)
        tips = tip + share * (goal.tips_at(times) - tip)
        if (directions := goal.directions_at(times)) is not None:
            directions = pointing(turn) + share * (directions - pointing(turn))
            # Half-way to the opposite direction there is none.
            directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-9)
        if goal.states is None:
            return Goal(times, tips, None, directions)
        states = rest.state + share * (interpolate(goal.times, goal.states, times) - rest.state)
        return Goal(times, tips, states.astype(goal.states.dtype), directions)
