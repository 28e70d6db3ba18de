"""What a run is asked to do: a scenario, a goal file or waypoints, and for how long."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.interpolation import interpolate
from cosserat_model.robot import Robot
from cosserat_model.shipped import shipped_names
from cosserat_model.states import reach
from cosserat_model.workspace import workspace_of
from nempc_node.goal_keeper import out_of_reach_in_words
from nempc_node.goals import LOOK_AHEAD, Goal, pointing
from softrod.arguments.obstacles import add_obstacle_argument
from softrod.arguments.path_options import DWELL, SPEED, PathOptions, add_path_arguments
from softrod.logs import (
    Log,
    LogOptions,
    add_log_arguments,
    log_from_arguments,
    read_log,
    show_notes,
)
from softrod.logs.plausibility import check_chambers
from softrod.loop import paths
from softrod.loop.configuration import Configuration
from softrod.loop.scenarios import DEFAULT_SCENARIO, SIZED, Scenario, load_scenario

_SETTLING = 10.0
"""The model moves on for at most this long under a file's last pressures, s."""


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
        goal = _read_waypoints(options, LogOptions.from_arguments(args), configuration)
        return Task(goal, args.duration or goal.times[-1], Path(options.waypoints).stem)
    if args.goal is None:
        scenario = scenario_from_arguments(args)
        goal = scenario.make_goal(robot, rate, configuration.seed)
        return Task(goal, scenario.duration, Path(args.scenario or DEFAULT_SCENARIO).stem)
    log = _in_base_frame(log_from_arguments(args.goal, args), args.log_frame, robot)
    duration = args.duration or float(np.ptp((log.tip or log.require("pressures")[0]).time))
    if not duration and not goes_on:
        raise InputError(f"{args.goal}: has one row, so say how long to hold it with --duration")
    goal = goal_from_log(log, configuration, math.inf if goes_on else duration)
    return Task(goal, duration, args.goal.stem)


def goal_from_log(log: Log, configuration: Configuration, duration: float) -> Goal:
    """A tip goal if the log has tips, or else a shape goal, for a run of this duration."""
    robot = configuration.robot
    series = log.tip or log.require("pressures")[0]
    times = series.time - series.time[0]
    with _naming(log.path):
        if log.tip is None:
            check_chambers({"pressures": series}, robot)
            until = min(duration + LOOK_AHEAD, times[-1] + _SETTLING)
            return Goal.from_pressures(robot, times, series.values, configuration.rate, until)
        whole = _tip_goal(log, robot)
    used = np.append(times[times < duration], min(duration, times[-1]))
    out_of_reach = (
        dataclasses.replace(whole, tips=whole.tips_at(used)).with_reach(robot).out_of_reach
    )
    rows = whole.tips if whole.directions is None else np.hstack([whole.tips, whole.directions])
    outlasts = duration > times[-1] + 1 / configuration.rate
    times, rows = (paths.brought_to_rest if outlasts else paths.continued)(times, rows)
    directions = None if whole.directions is None else _unit(rows[:, 3:])
    return Goal(times, rows[:, :3], None, directions, out_of_reach=out_of_reach)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)


def _read_waypoints(
    options: PathOptions, reading: LogOptions, configuration: Configuration
) -> Goal:
    robot, path = configuration.robot, Path(str(options.waypoints))
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path}: is empty. Expected rows of tip_x_mm, tip_y_mm, tip_z_mm")
    # The rows' order is all that counts, so any rate will do for their times.
    log = _in_base_frame(read_log(path, reading.replace(rate=1)), reading.frame, robot)
    log.require("tip")
    show_notes(dataclasses.replace(log, notes=tuple(n for n in log.notes if "--rate" not in n)))
    speed = options.speed_mm_s / 1e3 if options.speed_mm_s else SPEED * reach(robot)
    dwell = DWELL if options.dwell is None else options.dwell
    with _naming(path):
        return paths.waypoints(robot, configuration.rate, _tip_goal(log, robot), speed, dwell)


def _in_base_frame(log: Log, frame: str | None, robot: Robot) -> Log:
    """Unlike a recording, a goal is in the base frame unless the user says otherwise."""
    return log.in_base_frame(robot) if frame == "tracker" else log


def _tip_goal(log: Log, robot: Robot) -> Goal:
    (tip,), directions = log.require("tip"), None
    if turns := log.orientation:
        directions = interpolate(turns.time, pointing(turns.values), tip.time)
    # A planar file's goal lies in the plane of the resting tip.
    tips = np.where(np.isnan(tip.values), workspace_of(robot).rest, tip.values)
    return Goal.from_tips(tip.time - tip.time[0], tips, directions).check_distance(robot)


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
