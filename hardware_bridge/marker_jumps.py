"""Notices a tracker that has locked on to something else."""

from __future__ import annotations

import collections

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.states import reach

_ACCELERATION = 200.0
"""The tip's hardest acceleration, in lengths of the rod per s². A 3 Hz full swing has 180."""


class JumpDetector:
    """A pose has leapt if it is far both from the last one, and from where that was heading.

    One stray pose is only counted: the filter skips it. A second in a row is a jump.
    """

    def __init__(self, robot: Robot, share: float) -> None:
        self._margin, self._acceleration = share * reach(robot), _ACCELERATION * reach(robot)
        self._trusted: collections.deque[tuple[float, Array]] = collections.deque(maxlen=2)
        self._is_astray = False
        self.strays = 0

    def check(self, time: float, position: Array) -> str:
        """The problem, if this pose confirms a jump. Afterwards the new place is trusted."""
        if self._trusted and time <= self._trusted[-1][0]:
            self._trusted.clear()
        leap = self._leap(time, position) if self._trusted else 0.0
        if leap and not self._is_astray:
            self._is_astray, self._stray = True, position
            self.strays += 1
            return ""
        # The allowance grows with time, so a marker that stays where it leapt to may fit by now.
        if self._is_astray and not leap and self._trusted:
            last = self._trusted[-1][1]
            if np.linalg.norm(position - self._stray) < np.linalg.norm(position - last) / 2:
                leap = self._leap(time, position, slack=0.0)
        self._is_astray = False
        if leap:
            self._trusted.clear()
        self._trusted.append((time, position))
        return f"The marker jumped by {1e3 * leap:.0f} mm." if leap else ""

    def _leap(self, time: float, position: Array, slack: float = 1.0) -> float:
        """How far the pose has leapt, or 0."""
        (earlier, before), (latest, last) = self._trusted[0], self._trusted[-1]
        ahead, behind = time - latest, latest - earlier
        heading = last + (last - before) * ahead / behind if behind else last
        distance = float(min(np.linalg.norm(position - last), np.linalg.norm(position - heading)))
        allowed = self._margin + slack * self._acceleration * ahead * (ahead + behind) / 2
        return distance if distance > allowed else 0.0
