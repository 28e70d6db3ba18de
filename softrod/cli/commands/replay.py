"""`softrod replay`: the filter over a log, offline."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from typing import Any

from cosserat_model.robot import Robot
from cosserat_model.states import reach
from softrod.arguments.obstacles import TO_MEASURE, add_obstacle_argument, named_obstacles
from softrod.arguments.task import add_predictor_argument
from softrod.logs import Log, Series, add_log_arguments, log_from_arguments
from softrod.logs.plausibility import misplacement
from softrod.logs.screening import screen
from softrod.loop.assembly import build_predictor, warn_outside_training
from softrod.loop.configuration import Configuration
from softrod.loop.diagnosis import why_the_tip_is_lost
from softrod.loop.log_sensors import driving_pressures, with_sensors_of
from softrod.loop.obstacle_record import with_obstacles
from softrod.loop.replay import replay
from softrod.runs.outputs import Outcome, new_folder
from softrod.runs.report.page import format_value
from softrod.runs.run_folder import describe, write_run

_POOR_FORECAST = 0.15
"""A mean error over the horizon, as a share of the reach, that needs explaining."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log", type=Path, help="a log of pressures or commands, and a tracker or an IMU"
    )
    add_obstacle_argument(parser, TO_MEASURE)
    add_predictor_argument(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")
    add_log_arguments(parser)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    obstacles = named_obstacles(None, args.obstacle)
    robot = configuration.robot
    log = log_from_arguments(args.log, args).in_base_frame(robot)
    screened = screen(log)
    configuration = with_sensors_of(screened, configuration)
    pressures = driving_pressures(screened, configuration)
    build_predictor(configuration)  # a refused network should leave no empty folder behind
    warn_outside_training(configuration, pressures.values)
    folder, started = new_folder(args.out, "replay"), time.perf_counter()
    record, figures = replay(configuration, log, progress=True)
    figures["times_real_time"] = log.duration / (time.perf_counter() - started)
    record = with_obstacles(record, robot, [(record.time[0], obstacles)])
    summary = write_run(folder, record, configuration, f"Replay: {args.log.name}", figures)
    means = {
        "Mean innovation": figures["mean_innovation_mm"],
        f"Mean error over {figures['horizon_ticks']} ticks": figures["mean_horizon_error_mm"],
    }
    known = [f"{label}: {format_value(mm)} mm" for label, mm in means.items() if mm is not None]
    lines = [". ".join([f"Sensors: {', '.join(figures['sensors'])}", *known])]
    lines.append(describe(summary, folder))
    if "valve_faults" in figures:
        lines[1:1] = _valve_faults_in_words(figures["valve_faults"])
    lines[1:1] = figures["notices"]
    is_unforeseen = (figures["mean_horizon_error_mm"] or 0) > 1e3 * _POOR_FORECAST * reach(robot)
    if figures["divergences"] or (is_unforeseen and not figures["faults"]):
        count = figures["divergences"]
        finding = f"The filter diverged {count} time{'s' * (count > 1)}"
        finding = finding if count else "The model does not foresee the tip"
        lines.insert(
            0, f"{finding}, so do not trust these estimates. {_cause(screened, robot, pressures)}"
        )
    values = {**summary, "folder": folder}
    return Outcome(values, "\n".join(lines), status=1 if figures["faults"] else 0)


def _cause(log: Log, robot: Robot, pressures: Series) -> str:
    if log.tip is None:
        return (
            "The sensors do not move as the model does. Check the chambers' order and the clocks, "
            "and an IMU's mounting with 'softrod calibrate imu'."
        )
    return misplacement(log.tip.values, robot) or why_the_tip_is_lost(robot, pressures, log.tip)


def _valve_faults_in_words(faults: list[dict[str, Any]]) -> list[str]:
    lines = ["A bench would have vented at {time_s:.2f} s: {reason}".format_map(f) for f in faults]
    return lines or ["The pressures follow the commands: a bench would not have vented for them."]
