"""The pressure loop between a command and its chamber: ṗ = rate × (gain × command − p)."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.robot import Robot


class PressureLag:
    """The first-order lag, solved exactly for a command that is held over `duration`."""

    def __init__(self, robot: Robot, duration: float) -> None:
        exponent = robot.lag_rate * duration
        self._gain = robot.lag_gain
        self._left_at_end = math.exp(-exponent)
        self._left_on_average = -math.expm1(-exponent) / exponent

    def step(self, pressures: ArrayLike, commands: ArrayLike) -> tuple[Array, Array]:
        """The pressures at the end of the step, and their mean over it."""
        settled = self._gain * np.asarray(commands)
        gap = np.asarray(pressures) - settled
        return settled + self._left_at_end * gap, settled + self._left_on_average * gap

    def follow(self, pressures: ArrayLike, commands: Array) -> tuple[Array, Array]:
        """`step` along the first axis of `commands`: the ends and the means of all steps."""
        ends, means = np.empty(commands.shape), np.empty(commands.shape)
        for index, command in enumerate(commands):
            ends[index], means[index] = self.step(pressures, command)
            pressures = ends[index]
        return ends, means
