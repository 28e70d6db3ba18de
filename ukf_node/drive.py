"""The pressures that drive the filter's rod, as late as the tracker sees their effect.

A rod that is seen τ late moves like one whose pressures come τ late. So the filter proper follows
that late rod, and both the hoses and the tracker's delay act on its pressures, which are known
with little noise.
"""

from __future__ import annotations

import collections
import math

import numpy as np

from cosserat_model.actuation.chambers import Chambers
from cosserat_model.actuation.hose import through_hose
from cosserat_model.arrays import Array
from cosserat_model.robot import Robot


class Drive:
    """The recent ticks' felt pressures, each with its derivatives by the two delays."""

    def __init__(self, robot: Robot, tick: float, measured: Array, kept: int) -> None:
        self._tick, self._chambers = tick, Chambers(robot, tick, measured)
        self._by_hose = still = np.zeros(robot.chambers)
        self._rows = collections.deque([np.array([self._chambers.felt, still, still])], kept)

    @property
    def measured(self) -> Array:
        """The newest pressures at the sensors."""
        return self._chambers.measured

    def follow(self, measured: Array, ticks: int, hose_time: float) -> None:
        """Take the pressures measured `ticks` after the last."""
        before = self._chambers.pressures
        felt = self._chambers.follow(measured, ticks, hose_time)
        by_delay = (before - self._chambers.pressures) / (ticks * self._tick)
        for mean in felt:
            self._by_hose, by_hose = through_hose(
                self._by_hose, by_delay, by_delay, hose_time, self._tick
            )
            self._rows.appendleft(np.array([mean - hose_time * by_hose, by_hose, by_delay]))

    def at(self, ticks_ago: float) -> Array:
        """Over the tick that ended then: pressures with no hose, and per second of each delay.

        It is (3, chambers). A tick that is not over yet carries the last one's change on.
        """
        whole = max(math.floor(ticks_ago), 0)
        newer, older = (self._rows[min(whole + more, len(self._rows) - 1)] for more in (0, 1))
        return newer + (ticks_ago - whole) * (older - newer)
