"""Built-in goals. Their pressures are shares of the robot's range, so they suit any robot."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Literal

import numpy as np

from cosserat_model import excitation
from cosserat_model.arrays import Array
from cosserat_model.robot import Robot, Vector
from cosserat_model.settings import REQUIRED, Settings, setting
from cosserat_model.shipped import find_file
from nempc_node.goals import LONGEST_GOAL, Goal

FORMAT_VERSION = 1
DEFAULT_SCENARIO = "tracking"

Signal = Literal[
    "mixed", "setpoint", "circle", "sweep", "static_poses", "excitation", "random_steps"
]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario(Settings):
    """A pressure signal. The goal is the model's motion under it."""

    signal: Signal = setting(REQUIRED, "The kind of signal")
    goal: Literal["shape", "tip"] = setting("shape", "Follow the whole shape, or only its tip")
    duration: float = setting(10.0, "s", above=0, at_most=LONGEST_GOAL)
    frequency: float = setting(1.5, "The top frequency, or the circle's, Hz", above=0, at_most=20)
    level: float = setting(1.0, "The peak, as a share of max_pressure", above=0, at_most=1)
    setpoint: Vector | None = setting(
        None,
        "Shares of the peak; unset: the seed picks one inside the range",
        at_least=0,
        at_most=1,
    )

    def pressures(self, robot: Robot, rate: float, seed: int) -> tuple[Array, Array]:
        """The time of each tick, and the signal (ticks, 3) then, in Pa."""
        times = tick_times(self.duration, rate)
        return times, robot.max_pressure * self.level * self._shares(times, seed)

    def make_goal(self, robot: Robot, rate: float, seed: int) -> Goal:
        """The goal, which goes on past `duration` so that the last ticks can look ahead."""
        longer = self.replace(duration=min(self.duration + 0.5, LONGEST_GOAL))
        goal = Goal.from_pressures(robot, *longer.pressures(robot, rate, seed), rate)
        return goal if self.goal == "shape" else Goal(goal.times, goal.tips)

    def _shares(self, times: Array, seed: int) -> Array:
        match self.signal:
            case "mixed":
                return excitation.mixed(times, seed, self.frequency)
            case "circle":
                return excitation.circle(times, self.frequency * times, seed)
            case "sweep":
                return excitation.sweep(times, seed, self.frequency)
            case "static_poses":
                return excitation.static_poses(times)
            case "excitation":
                return excitation.identification_run(times)
            case "random_steps":
                return excitation.random_steps(times, seed)
            case "setpoint":
                return np.tile(self.setpoint or excitation.inner_setpoint(seed), (len(times), 1))


def tick_times(duration: float, rate: float) -> Array:
    """The ticks from 0 to `duration`."""
    return np.arange(int(duration * rate + 1e-3) + 1) / rate


def load_scenario(name: str | Path) -> Scenario:
    """The scenario in a file, or a shipped one by name."""
    return Scenario.from_file(find_file("scenarios", name), FORMAT_VERSION)
