"""Notices a tracker that has locked on to something else."""

from __future__ import annotations

import collections
import math

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.states import reach

# Under commands that slam between the limits, the shipped robots' tips stay inside these bounds.
_FROM_REST = 200.0  # lengths of the rod per s²
_PER_SPEED = 60.0  # 1/s
_SPEED_MEMORY = 0.5  # s


class JumpDetector:
    """A pose has leapt if it is far both from the last one, and from where that was heading.

    A tip that has lately moved fast may also turn fast, so it gets more room. One stray pose is
    only counted, since the filter skips it. A second in a row is a jump.
    """

    def __init__(self, robot: Robot, share: float) -> None:
        self._margin, self._from_rest = share * reach(robot), _FROM_REST * reach(robot)
        self._trusted: collections.deque[tuple[float, Array]] = collections.deque(maxlen=2)
        self._speed, self._room_of_stray = 0.0, math.inf
        self.strays = 0

    def check(self, time: float, position: Array) -> str:
        """The problem, if this pose confirms a jump. Afterwards the new place is trusted."""
        if not self._trusted or time <= self._trusted[-1][0]:
            self._trust_only(time, position)
            return ""
        (earlier, before), (latest, last) = self._trusted[0], self._trusted[-1]
        ahead, behind = time - latest, latest - earlier
        heading = last + (last - before) * (ahead / behind) if behind else last
        moved = math.dist(position, last)
        leap = min(moved, math.dist(position, heading))
        acceleration = self._from_rest + _PER_SPEED * self._speed
        room = self._margin + acceleration * ahead * (ahead + behind) / 2
        # The room grows with time, and a marker that stays astray must not come to fit by waiting.
        if leap <= min(room, self._room_of_stray):
            self._speed = max(moved / ahead, self._speed * math.exp(-ahead / _SPEED_MEMORY))
            self._trusted.append((time, position))
            self._room_of_stray = math.inf
        elif self._room_of_stray == math.inf:
            self._room_of_stray = room
            self.strays += 1
        else:
            self._trust_only(time, position)
            return f"The marker jumped by {1e3 * leap:.0f} mm."
        return ""

    def _trust_only(self, time: float, position: Array) -> None:
        self._trusted.clear()
        self._trusted.append((time, position))
        self._room_of_stray = math.inf
