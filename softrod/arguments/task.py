"""What a run is asked to do: a scenario or a goal file, and for how long."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path

from cosserat_model.errors import InputError
from cosserat_model.interpolation import interpolate
from cosserat_model.shipped import shipped_names
from nempc_node.goals import Goal, pointing
from softrod.arguments.obstacles import add_obstacle_argument
from softrod.logs import Log, add_log_arguments, log_from_arguments
from softrod.logs.plausibility import check_chambers
from softrod.loop.configuration import Configuration
from softrod.loop.scenarios import DEFAULT_SCENARIO, Scenario, load_scenario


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
        choices=["ddpinn", "physics"],
        help="the trained network, or the compiled rod model, which needs no training",
    )


def add_task_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments that `sim` and `up` share."""
    names = ", ".join(shipped_names("scenarios"))
    parser.add_argument("scenario", nargs="?", help=f"a scenario file, or one of: {names}")
    parser.add_argument(
        "--goal", type=Path, metavar="FILE", help="tips in the base frame, or pressures, over time"
    )
    parser.add_argument("--duration", type=float, metavar="S", help="default: as long as the goal")
    add_obstacle_argument(parser, "for the arm to keep out of")
    add_predictor_argument(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")
    add_log_arguments(parser)


def scenario_from_arguments(args: argparse.Namespace) -> Scenario:
    """The named scenario, or the default one, with `--duration` applied."""
    scenario = load_scenario(args.scenario or DEFAULT_SCENARIO)
    return scenario if args.duration is None else scenario.replace(duration=args.duration)


def task_from_arguments(args: argparse.Namespace, configuration: Configuration) -> Task:
    """The task that `add_task_arguments` describes."""
    if args.goal is None:
        scenario = scenario_from_arguments(args)
        goal = scenario.make_goal(configuration.robot, configuration.rate, configuration.seed)
        return Task(goal, scenario.duration, Path(args.scenario or DEFAULT_SCENARIO).stem)
    if args.scenario:
        raise InputError(f"give the scenario '{args.scenario}' or --goal, not both")
    goal = goal_from_log(log_from_arguments(args.goal, args), configuration)
    if args.duration is None and goal.times[-1] == 0:
        raise InputError(f"{args.goal}: has one row, so say how long to hold it with --duration")
    lasting = goal.times[-1] if args.duration is None else args.duration
    return Task(goal, Scenario(signal="setpoint", duration=lasting).duration, args.goal.stem)


def goal_from_log(log: Log, configuration: Configuration) -> Goal:
    """A tip goal if the log has tips, or else a shape goal from its pressures."""
    robot = configuration.robot
    series = log.tip or log.require("pressures")[0]
    times = series.time - series.time[0]
    try:
        if log.tip is None:
            check_chambers({"pressures": series}, robot)
            return Goal.from_pressures(robot, times, series.values, configuration.rate)
        directions = None
        if turns := log.orientation:
            directions = interpolate(turns.time, pointing(turns.values), series.time)
        return Goal.from_tips(times, series.values, directions).check_distance(robot)
    except InputError as error:
        raise InputError(f"{log.path}: {error}") from None
