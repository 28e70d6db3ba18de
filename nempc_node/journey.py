"""The way through one goal, from where the tip was when it took effect."""

from __future__ import annotations

import math

from cosserat_model.arrays import Array
from nempc_node.goals import Goal, Waypoints, move_time

_LEAVING = 2.0
"""A tip that has arrived stays so within this many tolerances, or noise would undo the arrival."""


class Journey:
    """Times are on the goal's clock."""

    def __init__(self, goal: Goal, origin: Goal, since: float, tolerance: float) -> None:
        """`origin` is the arm at the time `since`. It arrives within `tolerance`, m."""
        self._goal, self._tolerance, self._arrived_at = goal, tolerance, math.nan
        self.leg = goal
        """What to follow now."""
        self.is_done = False
        """Whether the tip is at the goal's end."""
        self.waypoints_left: int | None = None
        self._leg_ends = max(float(goal.times[-1]), goal.approach)
        if isinstance(goal, Waypoints):
            self.waypoints_left = len(goal.tips)
            self._set_out(goal, origin, since, 0)
        elif goal.approach > since + 1e-6:
            self.leg = goal.blended_in(origin, since, goal.approach)

    def interrupt(self) -> None:
        """The tip was let go, so it has to arrive again."""
        self._arrived_at, self.is_done = math.nan, False

    def advance(self, since: float, tip: Array) -> None:
        """Take a tick's tip."""
        goal = self._goal
        if not isinstance(goal, Waypoints):
            self.leg = self.leg if since < goal.approach else goal
            self.is_done = self._time_held(since, tip, self._tolerance) >= 0
            return
        tolerance = self._tolerance if goal.is_reachable[self._index] else math.inf
        self.is_done = self._time_held(since, tip, tolerance) >= goal.dwell - 1e-9
        if self.is_done:
            self.waypoints_left = len(goal.tips) - self._index - 1
            if self.waypoints_left:
                self._set_out(goal, goal.point(self._index), since, self._index + 1)

    def _time_held(self, since: float, tip: Array, tolerance: float) -> float:
        """For how long the tip has been at the leg's end; NaN if it is not there."""
        tolerance *= 1 if math.isnan(self._arrived_at) else _LEAVING
        if since < self._leg_ends or math.dist(tip, self.leg.tips[-1]) > tolerance:
            self._arrived_at = math.nan
        elif math.isnan(self._arrived_at):
            self._arrived_at = since
        return since - self._arrived_at

    def _set_out(self, goal: Waypoints, origin: Goal, since: float, index: int) -> None:
        distance = math.dist(origin.tips[0], goal.tips[index])
        self._index, self._leg_ends = index, since + float(move_time(distance, goal.speed))
        self.leg = goal.point(index).blended_in(origin, since, self._leg_ends)
        self.interrupt()
