"""The settings of the static baselines."""

from __future__ import annotations

import dataclasses

import numpy as np

from cosserat_model.robot import Robot
from cosserat_model.settings import Settings, setting
from cosserat_model.swing import swing_period
from nempc_node.goals import LOOK_AHEAD


@dataclasses.dataclass(frozen=True, kw_only=True)
class BaselineSettings(Settings):
    """The gains turn the tip's error into a shift of its goal. `softrod compare` tunes them."""

    lead: float | None = setting(
        None,
        "How far ahead the goal is read, s; unset: the valves' delay",
        at_least=0,
        at_most=LOOK_AHEAD,
    )
    proportional: float = setting(0.0, "Shift per error", at_least=-1, at_most=100)
    integral: float | None = setting(
        None, "Shift per error and second, 1/s; unset: a safe value for the robot", at_least=0
    )
    derivative: float = setting(0.0, "Shift per rate of the error, s", at_least=-10, at_most=10)

    def for_robot(self, robot: Robot, tick: float) -> BaselineSettings:
        """With a value for each that is unset.

        The delay limits the integral gain, and so does the resonance of a lightly damped arm.
        """
        delay = valve_delay(robot, tick)
        frequency = 2 * np.pi / swing_period(robot)
        peak = 1 / (frequency * max(np.mean(robot.damping_time), 1e-4))
        filtered = np.hypot(1, frequency / np.max(robot.lag_rate))
        safe = min(0.35 / delay, 0.5 * frequency * filtered / peak)
        return self.replace(
            lead=min(delay, LOOK_AHEAD) if self.lead is None else self.lead,
            integral=safe if self.integral is None else self.integral,
        )


def valve_delay(robot: Robot, tick: float) -> float:
    """By how much the chambers trail a slow command, s."""
    venting = robot.lag_rate if robot.vent_rate is None else robot.vent_rate
    lag = (1 / np.mean(robot.lag_rate) + 1 / np.mean(venting) + np.mean(robot.vent_delay)) / 2
    return float(1.5 * tick + np.mean(robot.command_delay) + lag + robot.hose_time)
