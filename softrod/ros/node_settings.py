"""Parameters that belong to a node, and not to the run's configuration."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosserat_model.errors import InputError
from cosserat_model.settings import Settings, setting
from softrod.arguments.path_options import PathOptions
from softrod.logs import Log, LogOptions, read_log, show_notes

if TYPE_CHECKING:
    from cosserat_model.arrays import Array
    from nempc_node.goals import Goal
    from nempc_node.obstacles.obstacle import Obstacle
    from softrod.loop.configuration import Configuration


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sources(Settings):
    """Of every node."""

    preset: str | None = setting(None, "A preset or configuration file, under the other parameters")
    robot_file: str | None = setting(None, "A robot file, or a shipped robot's name")
    peers: tuple[str, ...] = setting((), "Nodes in this namespace to wait for before starting")


@dataclasses.dataclass(frozen=True, kw_only=True)
class FirstGoal(Settings):
    """What the controller follows until a goal arrives on a topic."""

    scenario: str | None = setting(None, "A scenario file, or a shipped scenario's name")
    goal: str | None = setting(None, "A file of tips in the base frame, or pressures, over time")
    path: PathOptions = setting(PathOptions(), "The size of circle or eight, or waypoints")
    duration: float | None = setting(None, "How long the run lasts, s; unset: no end", above=0)
    log: LogOptions = setting(LogOptions(), "How to read the goal file")
    obstacles: tuple[str, ...] = setting((), "Spheres as x,y,z,r in m, beside the scenario's")

    def load(self, configuration: Configuration) -> Goal | None:
        from softrod.arguments.task import names_a_goal, read_task

        if not names_a_goal(args := self.arguments()):
            return None
        return read_task(args, configuration, goes_on=self.duration is None).goal

    def load_obstacles(self, configuration: Configuration) -> tuple[Obstacle, ...]:
        from nempc_node.obstacles.distances import check_base
        from softrod.arguments.obstacles import named_obstacles

        obstacles = named_obstacles(self.scenario, self.obstacles)
        check_base(obstacles, configuration.robot)
        return obstacles

    def pressures(self, configuration: Configuration) -> Array:
        """The same as the commands of an open loop, one row for each tick."""
        from softrod.ros.given_pressures import given_pressures

        if self.scenario is None and self.goal is None:
            raise InputError("parameter scenario or goal: name the pressures to send")
        return given_pressures(self.arguments(), configuration)[0]

    def arguments(self) -> argparse.Namespace:
        """As the flags of `add_task_arguments` would give them."""
        return argparse.Namespace(
            scenario=self.scenario,
            goal=self.goal and Path(self.goal),
            duration=self.duration,
            **self.path.to_mapping(),
            **{f"log_{name}": value for name, value in self.log.to_mapping().items()},
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Playback(Settings):
    """What the player plays."""

    file: str | None = setting(None, "A bag or other log, with pressures and a tracker or an IMU")
    speed: float = setting(1.0, "Times real time, as far as the filter keeps up", above=0)
    laps: int = setting(1, "How often to play it, each time from its first stamp", at_least=1)
    log: LogOptions = setting(LogOptions(), "How to read the file")

    def load(self) -> Log:
        if self.file is None:
            raise InputError("parameter file: name the log to play")
        log = read_log(self.file, self.log)
        show_notes(log)
        return log


def as_parameters(settings: Settings) -> dict[str, Any]:
    """Names and values, with a section's fields as `section.field`."""
    parameters = {}
    for name, value in settings.to_mapping().items():
        inner = value if isinstance(value, dict) else {"": value}
        parameters.update({f"{name}.{key}".rstrip("."): inner[key] for key in inner})
    return parameters
