"""The valves that the controller plans with: the robot file's, as far as nothing was learned."""

from __future__ import annotations

import numpy as np

from cosserat_model.actuation.pressure_estimator import (
    RATE_FACTORS,
    PressureEstimator,
    learned_valves,
)
from cosserat_model.actuation.valves import ValveModel
from cosserat_model.arrays import Array
from cosserat_model.estimate import Estimate
from cosserat_model.robot import LONGEST_DEAD_TIME, Robot


class KnownValves:
    """A filter that is given the setpoints learns the valves, and its estimates say how they are.

    Behind any other filter, the same pressure estimator runs here.
    """

    def __init__(self, robot: Robot, tick: float, learns: bool) -> None:
        self._nominal, self._learns = ValveModel.of(robot), learns
        self._rate = float(np.mean(robot.lag_rate))
        self._delay = float(np.mean(robot.command_delay))
        self._estimator = PressureEstimator(robot, tick)
        self.reset()

    def reset(self) -> None:
        self.model = self._nominal
        self.offsets: Array | float = 0.0
        """How far the estimates' pressures lie above the model's, Pa."""
        self.learned = {"command_delay": self._delay, "lag_rate": self._rate}
        self._is_estimating = self._learns
        self._estimator.reset(np.zeros(self._nominal.table.shape[1]), None)

    def observe(self, measured: Array, setpoints: Array, ticks: int) -> None:
        """Take the readings `ticks` after the last, or the first ones, and the new setpoints."""
        if self._is_estimating:
            self._estimator.step(ticks, measured, setpoints)

    def update(self, estimate: Estimate) -> None:
        """Take over what has been learned until this estimate."""
        if not self._learns:
            return
        self._is_estimating = "lag_gain_1" not in estimate.learned
        learned = self._estimator.learned if self._is_estimating else estimate.learned
        self.offsets = self._estimator.offsets if self._is_estimating else 0.0
        if learned:
            self.model = learned_valves(self._nominal, learned)
            self.learned = {key: learned[key] for key in self.learned}

    @property
    def notice(self) -> str:
        """Which learned value is at its limit, if any."""
        delay, rate = self.learned["command_delay"], self.learned["lag_rate"]
        if delay > max(0.999 * LONGEST_DEAD_TIME, self._delay):
            return (
                f"The valves answer {LONGEST_DEAD_TIME:g} s late or later, the limit of "
                "robot.command_delay. Shorten the delay between controller and valves."
            )
        if not 1.01 * RATE_FACTORS[0] < rate / self._rate < 0.99 * RATE_FACTORS[1]:
            return (
                f"The valves' rate is {rate:.3g} /s or beyond, as far from robot.lag_rate as it is "
                "learned. Set robot.lag_rate, or fit the robot again."
            )
        return ""
