"""`softrod predict`: open loop from a log's chamber pressures."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from cosserat_model.outputs import RodOutputs
from softrod.fitting.past import with_past
from softrod.fitting.recordings import expected_pressures
from softrod.logs import add_log_arguments, check_pace, log_from_arguments
from softrod.loop.assembly import build_predictor, warn_outside_training
from softrod.loop.configuration import Configuration
from softrod.loop.open_loop import felt_means, predicted_motion, reference_motion
from softrod.loop.scenarios import tick_times
from softrod.runs.metrics import distance_mm
from softrod.runs.outputs import Outcome, new_file, save
from softrod.runs.sensor_table import sensor_columns
from softrod.runs.tables import write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, help="a log with chamber pressures, or else commands")
    parser.add_argument(
        "--model",
        "--predictor",
        choices=["reference", "physics", "ddpinn"],
        help="default: the set predictor",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the CSV to write")
    add_log_arguments(parser)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    robot, model = configuration.robot, args.model or configuration.predictor
    log = log_from_arguments(args.log, args).in_base_frame(robot)
    if log.pressures is None and log.commands is not None:
        check_pace(log.commands, as_motion=True)
        times = log.commands.time[0] + tick_times(np.ptp(log.commands.time), 4 * configuration.rate)
        log = log.with_signals({"pressures": expected_pressures(log.commands, times, robot)})
    (pressures,) = log.require("pressures")
    check_pace(pressures, as_motion=True)
    path = new_file(args.out)
    times = pressures.time[0] + tick_times(np.ptp(pressures.time), configuration.rate)
    times, pressures, past = with_past(robot, times, pressures)
    if model == "reference":
        states = reference_motion(robot, times, pressures.at, progress=True)
    else:
        configuration = configuration.replace(predictor=model)
        felt = felt_means(robot, times, pressures.at)
        warn_outside_training(configuration, felt if len(felt) else pressures.values)
        states = predicted_motion(robot, build_predictor(configuration), times, pressures.at)
    times, states, outputs = times[past:], states[past:], RodOutputs(robot)
    pose, wrench = outputs.pose(states), outputs.base_wrench(states)
    columns = sensor_columns(robot, times, pressures.at(times), pose, wrench)
    path = save(path, lambda file: write_csv(file, columns))

    error, text = None, f"Predicted {len(times)} ticks by the {model} model in {path}"
    stamps = times + robot.tip_delay
    if log.tip is not None and (seen := log.tip.covers(stamps)).any():
        error = distance_mm(pose[0], log.tip.at(stamps))[seen].mean()
        text += f"\nMean distance from the log's tip: {error:.3f} mm"
    return Outcome(
        {"file": path, "model": model, "ticks": len(times), "mean_error_mm": error}, text
    )
