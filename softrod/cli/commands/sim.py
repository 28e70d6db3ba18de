"""`softrod sim`: the closed loop in one process."""

from __future__ import annotations

import argparse

from cosserat_model.errors import InputError
from softrod.arguments.obstacles import obstacles_to_avoid, warn_of_rough_force_limit
from softrod.arguments.task import add_task_arguments, scenario_from_arguments, task_from_arguments
from softrod.loop.assembly import build_plant
from softrod.loop.configuration import Configuration, format_configuration
from softrod.loop.recording import record_open_loop
from softrod.loop.simulation import simulate
from softrod.runs.outputs import Outcome, new_folder, save
from softrod.runs.run_folder import describe, write_run
from softrod.runs.sensor_table import further_columns, sensor_columns
from softrod.runs.tables import chamber_columns, write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument(
        "--open-loop",
        action="store_true",
        help="send the scenario's pressures straight to the valves, and log the noisy sensors",
    )


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    obstacles = obstacles_to_avoid(args, configuration)
    if args.open_loop:
        return _open_loop(args, configuration)
    warn_of_rough_force_limit(configuration)
    task = task_from_arguments(args, configuration)
    folder = new_folder(args.out, "sim")
    record = simulate(configuration, task.goal, task.duration, progress=True, obstacles=obstacles)
    summary = write_run(folder, record, configuration, f"Simulation: {task.title}")
    return Outcome({**summary, "folder": folder}, describe(summary, folder))


def _open_loop(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    if args.goal:
        raise InputError("--open-loop takes a scenario. For a file of pressures, use 'predict'.")
    robot = configuration.robot
    _, commands = scenario_from_arguments(args).pressures(
        robot, configuration.rate, configuration.seed
    )
    folder = new_folder(args.out, "open-loop")
    log = record_open_loop(build_plant(configuration), commands, progress=True)
    columns = sensor_columns(robot, log.time, log.pressures, (log.tip, log.orientation), log.wrench)
    columns |= further_columns(robot, log.further)
    columns |= chamber_columns("command{}_pa", commands)
    path = save(folder / "sensors.csv", lambda file: write_csv(file, columns))
    save(folder / "configuration.yaml", format_configuration(configuration))
    return Outcome({"log": path, "ticks": len(commands)}, f"Recorded {log.time[-1]:g} s in {path}")
