"""Built-in goals. Their pressures are shares of the robot's range, so they suit any robot."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Literal

import numpy as np

from cosserat_model import excitation
from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.settings import REQUIRED, Settings, setting
from cosserat_model.shipped import find_file
from nempc_node.goals import LONGEST_GOAL, LOOK_AHEAD, Goal, pointing
from nempc_node.obstacles.obstacle import Obstacle
from softrod.loop.paths import APPROACH, SizedPath, usual_radius

FORMAT_VERSION = 2
DEFAULT_SCENARIO = "tracking"
SIZED = ("circle", "eight")
"""The signals that take a radius."""

Signal = Literal[
    "mixed", "setpoint", "circle", "eight", "sweep", "static_poses", "excitation", "random_steps"
]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario(Settings):
    """A pressure signal, whose goal is the model's motion under it; or a tip path of some size."""

    signal: Signal = setting(REQUIRED, "The kind of signal")
    goal: Literal["shape", "tip", "pose"] = setting(
        "shape", "Follow the whole shape, only its tip, or the tip and its direction"
    )
    duration: float = setting(10.0, "s", above=0, at_most=LONGEST_GOAL)
    frequency: float = setting(1.5, "The top frequency, or a path's, Hz", above=0, at_most=20)
    radius: float | None = setting(
        None, "Of circle or eight as a tip path, m; 0: a third of the largest", at_least=0
    )
    level: float = setting(1.0, "The peak, as a share of max_pressure", above=0, at_most=1)
    setpoint: tuple[float, ...] | None = setting(
        None,
        "Shares of the peak: one for each chamber, or three to spread round each section. Unset: "
        "the seed picks them",
        at_least=0,
        at_most=1,
    )
    obstacles: tuple[Obstacle, ...] = setting((), "Spheres and boxes to keep out of")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.radius is not None and self.signal not in SIZED:
            raise InputError(f"radius: only circle and eight have one, not {self.signal}")

    def sized(self, radius: float | None, frequency: float | None) -> Scenario:
        """This circle or eight as a tip path, which lasts for at least one whole lap."""
        frequency = frequency or self.frequency
        radius = radius or self.radius or 0.0
        duration = min(max(self.duration, APPROACH + 1 / frequency), LONGEST_GOAL)
        return self.replace(radius=radius, frequency=frequency, duration=duration)

    def pressures(self, robot: Robot, rate: float, seed: int) -> tuple[Array, Array]:
        """The time of each tick, and the signal (ticks, chambers) then, in Pa."""
        times = tick_times(self.duration, rate)
        if path := self._path(robot):
            return times, path.pressures(times)
        return times, robot.max_pressure * self.level * self._shares(robot, times, seed)

    def make_goal(self, robot: Robot, rate: float, seed: int) -> Goal:
        """The goal, which goes on past `duration` so that the last ticks can look ahead."""
        if path := self._path(robot):
            return path.goal(tick_times(self.duration + LOOK_AHEAD, rate), rate)
        longer = self.replace(duration=min(self.duration + 0.5, LONGEST_GOAL))
        goal = Goal.from_pressures(robot, *longer.pressures(robot, rate, seed), rate)
        if self.goal == "pose" and goal.states is not None:
            directions = pointing(RodOutputs(robot).pose(goal.states)[1])
            return Goal.from_tips(goal.times, goal.tips, directions)
        return goal if self.goal == "shape" else Goal(goal.times, goal.tips)

    def _path(self, robot: Robot) -> SizedPath | None:
        if self.radius is None and self.signal != "eight":
            return None
        radius = self.radius or usual_radius(robot, self.signal)
        return SizedPath(robot, self.signal, radius, self.frequency)

    def _shares(self, robot: Robot, times: Array, seed: int) -> Array:
        match self.signal:
            case "mixed":
                return excitation.mixed(robot, times, seed, self.frequency)
            case "circle":
                return excitation.circle(robot, times, self.frequency * times, seed)
            case "sweep":
                return excitation.sweep(robot, times, seed, self.frequency)
            case "static_poses":
                return excitation.static_poses(robot, times)
            case "excitation":
                return excitation.identification_run(robot, times)
            case "random_steps":
                return excitation.random_steps(robot, times, seed)
            case _:
                return np.tile(self._levels(robot, seed), (len(times), 1))

    def _levels(self, robot: Robot, seed: int) -> Array:
        if not self.setpoint:
            return excitation.inner_setpoint(robot, seed)
        if len(self.setpoint) == robot.chambers:
            return np.array(self.setpoint)
        if len(self.setpoint) != 3:
            raise InputError(
                f"setpoint: the scenario has {len(self.setpoint)} values, and the robot has "
                f"{robot.chambers} chambers"
            )
        thirds = 2 * np.pi / 3 * np.arange(3)
        return np.interp(excitation.around(robot), thirds, self.setpoint, period=2 * np.pi)


def tick_times(duration: float, rate: float) -> Array:
    """The ticks from 0 to `duration`."""
    return np.arange(int(duration * rate + 1e-3) + 1) / rate


def load_scenario(name: str | Path) -> Scenario:
    """The scenario in a file, or a shipped one by name."""
    return Scenario.from_file(find_file("scenarios", name), FORMAT_VERSION)
