"""`softrod replay`: the filter over a log, offline."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

from softrod.arguments.obstacles import TO_MEASURE, add_obstacle_argument, named_obstacles
from softrod.arguments.task import add_predictor_argument
from softrod.logs import add_log_arguments, log_from_arguments
from softrod.logs.plausibility import misplacement
from softrod.loop.assembly import build_predictor, warn_outside_training
from softrod.loop.configuration import Configuration
from softrod.loop.log_sensors import with_sensors_of
from softrod.loop.obstacle_record import with_obstacles
from softrod.loop.replay import replay
from softrod.runs.outputs import Outcome, new_folder
from softrod.runs.report.page import format_value
from softrod.runs.run_folder import describe, write_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, help="a log of pressures, and a tracker or an IMU")
    add_obstacle_argument(parser, TO_MEASURE)
    add_predictor_argument(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")
    add_log_arguments(parser)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    obstacles = named_obstacles(None, args.obstacle)
    log = log_from_arguments(args.log, args).in_base_frame(configuration.robot)
    configuration = with_sensors_of(log, configuration)
    (pressures,) = log.require("pressures")
    build_predictor(configuration)  # a refused network should leave no empty folder behind
    warn_outside_training(configuration, pressures.values)
    folder, started = new_folder(args.out, "replay"), time.perf_counter()
    record, figures = replay(configuration, log, progress=True)
    figures["times_real_time"] = log.duration / (time.perf_counter() - started)
    record = with_obstacles(record, configuration.robot, [(record.time[0], obstacles)])
    summary = write_run(folder, record, configuration, f"Replay: {args.log.name}", figures)
    means = {
        "Mean innovation": figures["mean_innovation_mm"],
        f"Mean error over {figures['horizon_ticks']} ticks": figures["mean_horizon_error_mm"],
    }
    known = [f"{label}: {format_value(mm)} mm" for label, mm in means.items() if mm is not None]
    lines = [". ".join([f"Sensors: {', '.join(figures['sensors'])}", *known])]
    lines.append(describe(summary, folder))
    if log.tip is not None and (misplaced := misplacement(log.tip.values, configuration.robot)):
        lines.insert(0, misplaced)
    if figures["divergences"]:
        lines.insert(
            0,
            f"The filter diverged {figures['divergences']} times, so do not trust these estimates. "
            "The tip stayed far from the model. If the robot was fitted in this set-up, check the "
            "log's units, chamber order and clocks with 'softrod inspect'. If not, fit it with "
            "'softrod identify'.",
        )
    values = {**summary, "folder": folder}
    return Outcome(values, "\n".join(lines), status=1 if figures["divergences"] else 0)
