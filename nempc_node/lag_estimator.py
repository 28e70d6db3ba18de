"""Learns how fast the pressure loops really are."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.lag import PressureLag
from cosserat_model.robot import Robot

_SMALLEST_GAP = 0.03
"""Below this share of the range, a command's lead over the pressure is mostly sensor error."""
_PRIOR, _FORGETTING = 0.05, 0.995
_SPEEDS = (0.4, 2.5)


class LagEstimator:
    """Least squares on (pressure change) = closing × (settled pressure − pressure), per tick."""

    def __init__(self, robot: Robot, tick: float) -> None:
        self._robot, self._tick = robot, tick
        self._nominal = robot.lag_rate * tick
        self._closing, self._evidence = -math.expm1(-self._nominal), _PRIOR
        self.lag = PressureLag(robot, tick)

    def observe(self, before: Array, command: Array, after: Array) -> None:
        """Take in one tick's measured pressures and the command that was held over it."""
        gap = (self._robot.lag_gain * command - before) / self._robot.max_pressure
        gap = np.where(np.abs(gap) > _SMALLEST_GAP, gap, 0)
        if not gap.any():
            return
        change = (after - before) / self._robot.max_pressure
        self._evidence = max(_PRIOR, _FORGETTING * self._evidence) + float(gap @ gap)
        self._closing += gap @ (change - self._closing * gap) / self._evidence
        self._closing = float(
            np.clip(self._closing, *-np.expm1(-self._nominal * np.array(_SPEEDS)))
        )
        # A faster loop over one tick is the nominal loop over a longer time.
        self.lag = PressureLag(self._robot, -math.log1p(-self._closing) / self._robot.lag_rate)
