"""Takes a controller through its goals, so that nothing jumps, and says how it fares. No ROS."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from nempc_node.controller import Controller
from nempc_node.goals import Goal, pointing
from nempc_node.journey import Journey
from nempc_node.thrashing import ThrashingWatch

OUT_OF_REACH, WAYPOINTS_LEFT = "out_of_reach_m", "waypoints_left"
"""The keys of `GoalKeeper.figures`."""
_REACHED = 0.0125
"""The tip is at its goal within this share of the reach: 2 mm on the default robot."""
_CHECK_PERIOD = 0.25
"""Goals that stream in are checked against the workspace this often, s."""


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
        self._controller, self._robot, self._outputs = controller, robot, RodOutputs(robot)
        self._tick, self._fade_in, self._watch = tick, fade_in, watch
        self._waiting: list[tuple[Goal | None, float]] = []
        self._goal: Goal | None = None
        self._journey: Journey | None = None
        self._followed: Goal | None = None
        self._given: tuple[Goal | None, bool] = None, False
        self._rest: Goal | None = None
        self._start = self._armed_at = self._now = self._checked_at = math.nan
        self._out_of_reach, self._refusal, self._is_outdated = 0.0, "", False

    def set_goal(self, goal: Goal | None, start: float | None = None) -> None:
        """As `Controller.set_goal`, but the goals before stay until `start`."""
        goal, self._refusal = goal and self._with_reach(goal), ""
        if start is None or start <= self._now:
            self._waiting = []
            self._begin(goal, math.nan if start is None else start)
        else:
            self._waiting = [*(each for each in self._waiting if each[1] < start), (goal, start)]

    def refuse(self, reason: str) -> None:
        """A goal has come that cannot be followed. The one before stays."""
        self._refusal = reason

    def disarm(self) -> None:
        """The valves are venting: the next `step` starts afresh."""
        if self._rest is not None:
            self._rest = None
            self._controller.reset()
            if self._journey:
                self._journey.interrupt()
            if self._watch:
                self._watch.reset()

    def step(self, estimate: Estimate, pressures: Array) -> Array:
        """As `Controller.step`, whose `SolverError` may also come from the watch."""
        self._now, tip = estimate.time, estimated_tip(self._outputs, estimate)
        if self._rest is None:
            self._rest, self._armed_at = self._as_goal(estimate), self._now
            self._is_outdated = True
        while self._waiting and self._waiting[0][1] < self._now + self._tick / 2:
            self._begin(*self._waiting.pop(0))
        if math.isnan(self._start):
            self._start = self._now
        since = self._now - self._start
        if self._goal is not None:
            self._note_reach(self._with_reach(self._goal))
            if self._journey is None:
                here, tolerance = self._as_goal(estimate), _REACHED * reach(self._robot)
                self._journey = Journey(self._goal, here, since, tolerance)
            self._journey.advance(since, tip)
        self._hand_over(self._rest)
        command = self._controller.step(estimate, pressures)
        if self._watch and self._followed is not None:
            goal, obstacle = self._followed.tips_at(since), self._controller.in_the_way
            if problem := self._watch.check(self._now, tip, goal, command, obstacle):
                raise SolverError(problem)
        return command

    def tip_at(self, time: float) -> Array:
        """Where the goal wants the tip, without the fading at an enabling; NaN without a goal."""
        leg = self._leg
        return np.full(3, np.nan) if leg is None else leg.tips_at(self._since(time))

    def direction_at(self, time: float) -> Array | None:
        """Where it should point, if the goal says."""
        return None if self._leg is None else self._leg.directions_at(self._since(time))

    @property
    def status(self) -> str:
        """`moving`, `reached`, `out of reach: ` or `refused: ` with the reason; or empty."""
        if self._refusal:
            return f"refused: {self._refusal}"
        if self._goal is None:
            return "moving" if self._waiting else ""
        if self._out_of_reach:
            return f"out of reach: {out_of_reach_in_words(1e3 * self._out_of_reach)}"
        is_done = not self._waiting and self._journey is not None and self._journey.is_done
        return "reached" if is_done else "moving"

    @property
    def figures(self) -> dict[str, float]:
        """For a run's record: those of `OUT_OF_REACH` and `WAYPOINTS_LEFT` that apply."""
        figures = {OUT_OF_REACH: self._out_of_reach} if self._out_of_reach else {}
        if self._journey and self._journey.waypoints_left is not None:
            figures[WAYPOINTS_LEFT] = self._journey.waypoints_left
        return figures

    @property
    def _leg(self) -> Goal | None:
        return self._journey.leg if self._journey else self._goal

    def _since(self, time: float) -> float:
        return 0.0 if math.isnan(self._start) else time - self._start

    def _begin(self, goal: Goal | None, start: float) -> None:
        self._start, self._journey, self._is_outdated = start, None, True
        self._note_reach(goal)

    def _with_reach(self, goal: Goal) -> Goal:
        is_busy = self._rest is not None and abs(self._now - self._checked_at) < _CHECK_PERIOD
        if goal.out_of_reach is not None or is_busy:
            return goal
        self._checked_at = self._now
        return goal.with_reach(self._robot)

    def _note_reach(self, goal: Goal | None) -> None:
        """Until a goal has been checked, the verdict on the one before stands."""
        self._goal = goal
        if (distance := 0.0 if goal is None else goal.out_of_reach) is not None:
            self._out_of_reach = distance

    def _hand_over(self, rest: Goal) -> None:
        """Give the controller the present leg, faded in if the valves were enabled just now."""
        leg, is_fading = self._leg, self._now - self._armed_at < self._fade_in
        if self._is_outdated or leg is not self._given[0] or is_fading != self._given[1]:
            self._is_outdated, self._given, self._followed = False, (leg, is_fading), leg
            if is_fading and leg is not None:
                begin = self._armed_at - self._start
                self._followed = leg.blended_in(rest, begin, begin + self._fade_in)
            self._controller.set_goal(self._followed, self._start)

    def _as_goal(self, estimate: Estimate) -> Goal:
        """The goal of staying as the arm is."""
        tip = estimated_tip(self._outputs, estimate)
        turn = self._outputs.pose(estimate.state, estimate.bending_compliance)[1]
        return Goal(np.zeros(1), tip[None], estimate.state[None], pointing(turn)[None])


def estimated_tip(outputs: RodOutputs, estimate: Estimate) -> Array:
    """In the frame of the goals, which stays where it was when the base has moved."""
    tip = outputs.tip(estimate.state, estimate.bending_compliance)
    shift = estimate.vector("base_shift")
    return tip if shift is None else tip + shift


def out_of_reach_in_words(millimetres: float) -> str:
    return f"the goal lies up to {millimetres:.1f} mm outside what the tip can reach at rest"
