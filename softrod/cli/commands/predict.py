"""`softrod predict`: open loop from a log's chamber pressures."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path

import numpy as np

from cosserat_model.outputs import RodOutputs
from softrod.fitting.past import with_past
from softrod.fitting.prediction import driving_pressures, mean_error_mm
from softrod.logs import add_log_arguments, log_from_arguments, show_notes
from softrod.logs.screening import screen
from softrod.loop.assembly import build_predictor, warn_outside_training, with_predictor_chosen
from softrod.loop.configuration import Configuration
from softrod.loop.open_loop import felt_means, predicted_motion, reference_motion
from softrod.loop.scenarios import tick_times
from softrod.runs.outputs import Outcome, new_file, save
from softrod.runs.sensor_table import sensor_columns
from softrod.runs.tables import write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, help="a log with chamber pressures, or else commands")
    parser.add_argument(
        "--model",
        "--predictor",
        choices=["auto", "reference", "physics", "ddpinn"],
        help="default: the set predictor",
    )
    parser.add_argument(
        "--commands-only",
        action="store_true",
        help="ignore the measured pressures, and pass the commands through the valve model",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the CSV to write")
    add_log_arguments(parser)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    robot, model = configuration.robot, args.model or configuration.predictor
    log = screen(log_from_arguments(args.log, args)).in_base_frame(robot)
    show_notes(log)
    if args.commands_only:
        log.require("commands")
        log = dataclasses.replace(log, pressures=None)
    pressures = driving_pressures(robot, log)
    path = new_file(args.out)
    times = pressures.time[0] + tick_times(np.ptp(pressures.time), configuration.rate)
    times, pressures, past = with_past(robot, times, pressures)
    if model == "reference":
        states = reference_motion(robot, times, pressures.at, progress=True)
    else:
        configuration = with_predictor_chosen(configuration.replace(predictor=model))
        model = configuration.predictor
        felt = felt_means(robot, times, pressures.at)
        warn_outside_training(configuration, felt if len(felt) else pressures.values)
        states = predicted_motion(robot, build_predictor(configuration), times, pressures.at)
    times, states, outputs = times[past:], states[past:], RodOutputs(robot)
    pose, wrench = outputs.pose(states), outputs.base_wrench(states)
    columns = sensor_columns(robot, times, pressures.at(times), pose, wrench)
    path = save(path, lambda file: write_csv(file, columns))

    text = f"Predicted {len(times)} ticks by the {model} model in {path}"
    if (error := mean_error_mm(robot, log, times, pose[0])) is not None:
        text += f"\nMean distance from the log's tip: {error:.3f} mm"
    return Outcome(
        {"file": path, "model": model, "ticks": len(times), "mean_error_mm": error}, text
    )
