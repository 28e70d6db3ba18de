"""Learns how late and how fast the pressure loops really are."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import LONGEST_DELAY, Robot

_CANDIDATES_PER_TICK = 8
_SMALLEST_GAP = 0.02
"""Below this share of the range, a command's lead over the pressure is mostly sensor error."""
_PRIOR, _FORGETTING = 0.01, 0.997
_DELAY_PRIOR = 2e-6
"""What a dead time one tick off the robot's own must explain, in squared shares of the range."""
_STEADY_SECONDS = 0.5
_MOST_OFF = 0.1
"""A valve that is further from its command, as a share of the range, is blocked or broken."""
_SPEEDS = (0.1, 5.0)
"""The learned rate stays within these multiples of the robot's."""


def remembered_commands(tick: float) -> int:
    """How many of the last commands may still be on their way to the valves."""
    return math.floor(LONGEST_DELAY / tick) + 2


class LagEstimator:
    """Least squares on (pressure change) = closing × (settled − mean pressure), per tick.

    There is one such fit for each eighth of a tick of dead time, and the best gives both values.
    What is steady is taken out of either side, so a sensor's offset or a wrong gain is no lag.
    That part is the `surplus`, which would otherwise leave the tip off its goal.
    """

    def __init__(self, robot: Robot, tick: float) -> None:
        self._robot, self._tick = robot, tick
        self.command_delay, self.lag_rate = robot.command_delay, robot.lag_rate
        count = math.floor(_CANDIDATES_PER_TICK * LONGEST_DELAY / tick + 1e-9) + 1
        self._delays = np.linspace(0, LONGEST_DELAY, max(count, 2))
        ages = np.arange(remembered_commands(tick))[::-1]
        blend = np.maximum(1 - np.abs(self._delays[:, None] / tick - ages), 0)
        self._blend = blend * robot.lag_gain / robot.max_pressure
        self._doubt = _DELAY_PRIOR * ((self._delays - robot.command_delay) / tick) ** 2
        self._best = int(self._doubt.argmin())
        self._closing = 2 * math.tanh(robot.lag_rate * tick / 2)
        self._squares, self._products = np.zeros((2, len(self._delays)))
        self._steady_gap = np.zeros((len(self._delays), robot.chambers))
        self._steady_change = np.zeros(robot.chambers)

    @property
    def surplus(self) -> Array:
        """By how much each pressure (chambers,) settles above the model's, Pa."""
        closing = 2 * math.tanh(self.lag_rate * self._tick / 2)
        share = self._steady_change / closing - self._steady_gap[self._best]
        return self._robot.max_pressure * np.minimum(np.maximum(share, -_MOST_OFF), _MOST_OFF)

    @property
    def notice(self) -> str:
        """Which value is at its limit, if any."""
        if self.command_delay >= LONGEST_DELAY:
            return (
                f"The valves answer {LONGEST_DELAY:g} s late or later, the limit of "
                "robot.command_delay. Shorten the delay between controller and valves."
            )
        if not 1.01 * _SPEEDS[0] < self.lag_rate / self._robot.lag_rate < 0.99 * _SPEEDS[1]:
            return (
                f"The pressure loops' rate is {self.lag_rate:.3g} /s or beyond, as far from "
                "robot.lag_rate as it is learned. Set robot.lag_rate, or fit the robot again."
            )
        return ""

    def observe(self, before: Array, commands: Array, after: Array) -> None:
        """Take in one tick's measured pressures, and the commands up to the one held over it."""
        full, fading = self._robot.max_pressure, self._tick / _STEADY_SECONDS
        gap = self._blend @ commands - (before + after) / (2 * full) - self._steady_gap
        change = (after - before) / full - self._steady_change
        self._steady_gap = self._steady_gap + fading * gap
        self._steady_change = self._steady_change + fading * change
        telling = np.abs(gap[self._best]) > _SMALLEST_GAP
        if not telling.any():
            return
        self._squares = _FORGETTING * self._squares + (gap * gap) @ telling
        self._products = _FORGETTING * self._products + (gap * change) @ telling
        squares, products = self._squares + _PRIOR, self._products + _PRIOR * self._closing
        closings = products / squares
        self._best = int((self._doubt - closings * products).argmin())
        self.command_delay = float(self._delays[self._best])
        rate = 2 * math.atanh(min(max(closings[self._best] / 2, 0), 0.999)) / self._tick
        slowest, fastest = (speed * self._robot.lag_rate for speed in _SPEEDS)
        self.lag_rate = min(max(rate, slowest), fastest)
