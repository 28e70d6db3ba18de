"""Notices a loop that has gone unstable, and swings the arm against its goal. No ROS."""

from __future__ import annotations

import bisect
import collections
import itertools
import math
import operator
from typing import NamedTuple

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from cosserat_model.swing import swing_period
from nempc_node.obstacles.obstacle import Obstacle

_STRETCHES = 5
_WINDOW, _LEAST_SWINGS = 0.92, 2
"""How long it must last, s. A slow arm needs two swings, since the first looks like a step."""
_FASTER, _SHARPER = 1.5, 2.5
"""How many times the goal's speed, or else its acceleration, the tip must have."""
_LASTING = 0.7
"""The share of any stretch's travel that each later one must keep."""
_DRIVEN = 0.25
"""The share of the pressure range that the commands must travel in each stretch."""
_SMOOTHING = 0.08
"""Tip and goal pass two lags of this share of the oscillation period. An estimate may jitter on a
camera's noise, but no arm moves that fast."""
_PASSED = 1 / (1 + (2 * math.pi * _SMOOTHING) ** 2)
"""The share of a swing that gets through them."""
_BLOCKED = 0.5
"""An obstacle is named as the cause if it was in the way for this share of the time."""


class _Odometer(NamedTuple):
    """The time, and how far each has travelled until then."""

    time: float
    error: float = 0.0
    tip: float = 0.0
    goal: float = 0.0
    command: float = 0.0
    tip_velocity: float = 0.0
    goal_velocity: float = 0.0
    blocked_time: float = 0.0
    """With an obstacle in the way."""

    def since(self, earlier: _Odometer) -> _Odometer:
        return _Odometer(*map(operator.sub, self, earlier))


class ThrashingWatch:
    """Thrashing is a swing that lasts, that the goal does not ask for, and that the valves drive.

    A tip that falls behind a fast goal moves less than the goal. After a step or a poke the swing
    dies away. Out of reach or against a fixed obstacle, the error stands still. An obstacle that
    moves in the arm's way asks for motion just as the goal does.
    """

    def __init__(self, robot: Robot, share: float | None) -> None:
        """In each half swing the error must travel this share of the reach. None never trips."""
        self._period = swing = swing_period(robot)
        self._stretch = max(_WINDOW, _LEAST_SWINGS * swing) / _STRETCHES
        # A slow arm makes only a part of its half swing in one stretch.
        part = min(2 * self._stretch / swing, 1.0)
        self._far = _PASSED * part * (share or math.inf) * reach(robot)
        self._driven = part * _DRIVEN * robot.max_pressure
        self._readings: collections.deque[_Odometer] = collections.deque()
        self._last: list[list[float]] = []
        self._lags = np.zeros((2, 2, 3))
        """The outputs of the first and the second lag, for tip and goal."""
        self._obstacles = collections.deque[tuple[float, Obstacle]]()
        """Those that were in the way during the readings, each with its time."""

    def reset(self) -> None:
        self._readings.clear()
        self._obstacles.clear()

    def check(
        self, time: float, tip: Array, goal: Array, command: Array, obstacle: Obstacle | None = None
    ) -> str:
        """Take a tick's estimated tip, its goal, the command, and an obstacle that is in the way.

        Returns the problem, if any.
        """
        self._add(time, np.array([tip, goal]), command, obstacle)
        readings, start = self._readings, time - _STRETCHES * self._stretch
        while len(readings) > 1 and readings[1].time <= start:
            readings.popleft()
        while self._obstacles and self._obstacles[0][0] < start:
            self._obstacles.popleft()
        if readings[0].time > start:
            return ""
        whole = readings[-1].since(readings[0])
        if not (whole.error > _STRETCHES * self._far and self._is_unasked(whole) and self._lasts()):
            return ""
        speed = f"at {whole.error / _PASSED / whole.time:.2f} m/s"
        if self._obstacles and whole.blocked_time > _BLOCKED * whole.time:
            obstacle = self._obstacles[-1][1]
            shape = "sphere" if obstacle.radius else "box"
            place = ", ".join(f"{1e3 * each:.0f}" for each in obstacle.position)
            return (
                f"the arm thrashes against the {shape} at ({place}) mm, {speed}, and cannot keep "
                "clear of it. Move that obstacle away from the arm"
            )
        return (
            f"the arm thrashes against its goal, {speed}. Likely causes: more delay in the "
            "valves, hoses or tracker than the robot file gives; a wrong compliance, mass or "
            "damping; swapped chambers, or a wrong base frame. Run 'softrod check', 'identify' "
            "and 'margins'"
        )

    def _add(self, time: float, points: Array, command: Array, obstacle: Obstacle | None) -> None:
        readings, lags, last = self._readings, self._lags, self._last
        step = time - readings[-1].time if readings else 0.0
        velocities = np.zeros((2, 3))
        if step > 0:
            share = -math.expm1(-step / (_SMOOTHING * self._period))
            lags[0] += share * (points - lags[0])
            velocities = share / step * (lags[0] - lags[1])
            lags[1] += step * velocities
        else:
            lags[:] = points
        tip, goal = lags[1]
        self._last = now = [each.tolist() for each in (tip - goal, tip, goal, command, *velocities)]
        if step <= 0:
            self.reset()
            readings.append(_Odometer(time))
            return
        if obstacle:
            self._obstacles.append((time, obstacle))
        moves = (*map(math.dist, now, last), step if obstacle else 0.0)
        readings.append(_Odometer(time, *map(operator.add, readings[-1][1:], moves)))

    def _is_unasked(self, whole: _Odometer) -> bool:
        """The tip must go round an obstacle and back, so that one's top speed counts throughout."""
        speed = max((math.hypot(*each.velocity) for _, each in self._obstacles), default=0.0)
        dodge = _PASSED * speed * whole.time
        return whole.tip > _FASTER * (whole.goal + dodge) or whole.tip_velocity > _SHARPER * (
            whole.goal_velocity + 2 * math.pi / self._period * dodge
        )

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
