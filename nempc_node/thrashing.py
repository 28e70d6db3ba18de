"""Notices a loop that has gone unstable, and swings the arm against its goal. No ROS."""

from __future__ import annotations

import bisect
import collections
import itertools
import math
import operator
from typing import NamedTuple

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from cosserat_model.swing import swing_period

_STRETCHES = 5
_WINDOW, _LEAST_SWINGS = 0.92, 2
"""How long it must last, s. A slow arm needs two swings, since the first looks like a step."""
_FASTER, _SHARPER = 1.5, 2.5
"""How many times the goal's speed, or else its acceleration, the tip must have."""
_LASTING = 0.7
"""The share of any stretch's travel that each later one must keep."""
_DRIVEN = 0.25
"""The share of the pressure range that the commands must travel in each stretch."""


class _Odometer(NamedTuple):
    """The time, and how far each has travelled until then."""

    time: float
    error: float = 0.0
    tip: float = 0.0
    goal: float = 0.0
    command: float = 0.0
    tip_velocity: float = 0.0
    goal_velocity: float = 0.0

    def since(self, earlier: _Odometer) -> _Odometer:
        return _Odometer(*map(operator.sub, self, earlier))


class ThrashingWatch:
    """Thrashing is a swing that lasts, that the goal does not ask for, and that the valves drive.

    A tip that falls behind a fast goal moves less than the goal. After a step or a poke the swing
    dies away. Out of reach or against an obstacle, the error stands still.
    """

    def __init__(self, robot: Robot, share: float | None) -> None:
        """In each half swing the error must travel this share of the reach. None never trips."""
        swing = swing_period(robot)
        self._stretch = max(_WINDOW, _LEAST_SWINGS * swing) / _STRETCHES
        # A slow arm makes only a part of its half swing in one stretch.
        part = min(2 * self._stretch / swing, 1.0)
        self._far = part * (share or math.inf) * reach(robot)
        self._driven = part * _DRIVEN * robot.max_pressure
        self._readings: collections.deque[_Odometer] = collections.deque()
        self._last: list[list[float]] = []

    def reset(self) -> None:
        self._readings.clear()

    def check(self, time: float, tip: Array, goal: Array, command: Array) -> str:
        """Take a tick's estimated tip, its goal, and the command. Returns the problem, if any."""
        readings, now = self._readings, [each.tolist() for each in (tip - goal, tip, goal, command)]
        if not readings or time <= readings[-1].time:
            self.reset()
            readings.append(_Odometer(time))
            now += [[0.0] * 3] * 2
        else:
            step = time - readings[-1].time
            for new, old in zip(now[1:3], self._last[1:3], strict=True):
                now.append([(a - b) / step for a, b in zip(new, old, strict=True)])
            moves = map(math.dist, now, self._last)
            readings.append(_Odometer(time, *map(operator.add, readings[-1][1:], moves)))
        self._last, start = now, time - _STRETCHES * self._stretch
        while len(readings) > 1 and readings[1].time <= start:
            readings.popleft()
        if readings[0].time > start:
            return ""
        whole = readings[-1].since(readings[0])
        is_unasked = (
            whole.tip > _FASTER * whole.goal or whole.tip_velocity > _SHARPER * whole.goal_velocity
        )
        if whole.error > _STRETCHES * self._far and is_unasked and self._lasts():
            return (
                f"the arm thrashes against its goal, at {whole.error / whole.time:.2f} m/s. "
                "Likely causes: more delay in the valves, hoses or tracker than the robot file "
                "gives; a wrong compliance, mass or damping; swapped chambers, or a wrong base "
                "frame. Run 'softrod check', 'identify' and 'margins'"
            )
        return ""

    def _lasts(self) -> bool:
        widest, newest = 0.0, self._readings[-1].time
        marks = [self._at(newest - ago * self._stretch) for ago in range(_STRETCHES, -1, -1)]
        for before, after in itertools.pairwise(marks):
            part = after.since(before)
            widest = max(widest, part.error)
            if part.error < max(self._far, _LASTING * widest) or part.command < self._driven:
                return False
        return True

    def _at(self, time: float) -> _Odometer:
        index = bisect.bisect_left(self._readings, (time,), 1, len(self._readings) - 1)
        before, after = self._readings[index - 1], self._readings[index]
        share = (time - before.time) / (after.time - before.time)
        return _Odometer(*(a + share * (b - a) for a, b in zip(before, after, strict=True)))
