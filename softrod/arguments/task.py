"""What a run is asked to do: a scenario, a goal file or waypoints, and for how long."""

from __future__ import annotations

import argparse
import dataclasses
import math
import sys
from pathlib import Path

import numpy as np

from cosserat_model.errors import InputError
from cosserat_model.shipped import shipped_names
from nempc_node.goal_keeper import out_of_reach_in_words
from nempc_node.goals import Goal
from softrod.arguments.goal_files import goal_from_log, in_goal_frame, read_waypoints
from softrod.arguments.obstacles import add_obstacle_argument
from softrod.arguments.path_options import PathOptions, add_path_arguments
from softrod.logs import (
    LogOptions,
    add_log_arguments,
    log_from_arguments,
)
from softrod.loop.configuration import Configuration
from softrod.loop.scenarios import DEFAULT_SCENARIO, SIZED, Scenario, load_scenario


@dataclasses.dataclass(frozen=True)
class Task:
    """A goal, how long to follow it, and its name for reports."""

    goal: Goal
    duration: float
    title: str


def add_predictor_argument(parser: argparse.ArgumentParser) -> None:
    """`--predictor`, which the command line applies as `--set predictor=...`."""
    parser.add_argument(
        "--predictor",
        choices=["auto", "ddpinn", "physics"],
        help="the trained network, or the compiled rod model; default: the network if there is one",
    )


def add_task_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments that `sim`, `up` and `compare` share."""
    names = ", ".join(shipped_names("scenarios"))
    parser.add_argument("scenario", nargs="?", help=f"a scenario file, or one of: {names}")
    parser.add_argument(
        "--goal",
        type=Path,
        metavar="FILE",
        help="tips or pressures over time; in the base frame, unless --frame tracker",
    )
    add_path_arguments(parser)
    parser.add_argument("--duration", type=float, metavar="S", help="default: as long as the goal")
    add_obstacle_argument(parser, "for the arm to keep out of")
    add_predictor_argument(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")
    add_log_arguments(parser)


def _path_options(args: argparse.Namespace) -> PathOptions:
    """Flags that contradict each other are refused."""
    options = PathOptions.from_arguments(args)
    sources = {"a scenario": args.scenario, "--goal": args.goal, "--waypoints": args.waypoints}
    if len(given := [name for name, value in sources.items() if value]) > 1:
        raise InputError(f"give {given[0]} or {given[1]}, not both")
    if not options.waypoints and (options.dwell is not None or options.speed_mm_s):
        raise InputError("--dwell and --speed-mm-s need --waypoints FILE")
    is_sizable = args.scenario and load_scenario(args.scenario).signal in SIZED
    if (options.radius_mm or options.hz) and not is_sizable:
        raise InputError("--radius-mm and --hz need the scenario circle or eight")
    return options


def names_a_goal(args: argparse.Namespace) -> bool:
    """Whether the flags name a scenario or a file."""
    return bool(_path_options(args).waypoints or args.scenario or args.goal)


def scenario_from_arguments(args: argparse.Namespace) -> Scenario:
    """The named scenario, or the default one, with its size, frequency and duration applied."""
    options = _path_options(args)
    if options.waypoints:
        raise InputError("--waypoints need a controller: leave out --open-loop")
    scenario = load_scenario(args.scenario or DEFAULT_SCENARIO)
    if options.radius_mm or options.hz:
        scenario = scenario.sized(options.radius_mm and options.radius_mm / 1e3, options.hz)
    return scenario if args.duration is None else scenario.replace(duration=args.duration)


def task_from_arguments(args: argparse.Namespace, configuration: Configuration) -> Task:
    """The task that `add_task_arguments` describes. A goal out of reach gives a warning."""
    task = read_task(args, configuration)
    if distance := task.goal.out_of_reach:
        words = out_of_reach_in_words(1e3 * distance)
        print(f"Out of reach: {words}. 'softrod workspace' shows that.", file=sys.stderr)
    return task


def read_task(
    args: argparse.Namespace, configuration: Configuration, goes_on: bool = False
) -> Task:
    """The same in silence. With `goes_on`, the goal is for a loop that outlasts the task."""
    options, robot, rate = _path_options(args), configuration.robot, configuration.rate
    if args.duration is not None:
        Scenario(signal="setpoint", duration=args.duration)
    if options.waypoints:
        goal = read_waypoints(options, LogOptions.from_arguments(args), configuration)
        return Task(goal, args.duration or goal.times[-1], Path(options.waypoints).stem)
    if args.goal is None:
        scenario = scenario_from_arguments(args)
        goal = scenario.make_goal(robot, rate, configuration.seed)
        return Task(goal, scenario.duration, Path(args.scenario or DEFAULT_SCENARIO).stem)
    log = in_goal_frame(log_from_arguments(args.goal, args), args.log_frame, robot)
    duration = args.duration or float(np.ptp((log.tip or log.require("pressures")[0]).time))
    if not duration and not goes_on:
        raise InputError(f"{args.goal}: has one row, so say how long to hold it with --duration")
    goal = goal_from_log(log, configuration, math.inf if goes_on else duration)
    return Task(goal, duration, args.goal.stem)
