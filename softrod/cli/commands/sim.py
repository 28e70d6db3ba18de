"""`softrod sim`: the closed loop in one process."""

from __future__ import annotations

import argparse
import dataclasses

import numpy as np

from cosserat_model.errors import InputError, SolverError
from nempc_node.goal_keeper import WAYPOINTS_LEFT
from softrod.arguments.obstacles import obstacles_to_avoid, warn_of_rough_force_limit
from softrod.arguments.task import add_task_arguments, scenario_from_arguments, task_from_arguments
from softrod.loop.assembly import build_plant, for_simulation, with_predictor_chosen
from softrod.loop.configuration import Configuration, format_configuration
from softrod.loop.loop import Loop
from softrod.loop.recording import record_open_loop
from softrod.loop.simulation import Simulation
from softrod.runs.interrupts import INTERRUPTED, caught_signals
from softrod.runs.outputs import Outcome, new_folder, save
from softrod.runs.run_folder import describe, unreported, write_run, writing_report
from softrod.runs.sensor_table import further_columns, sensor_columns
from softrod.runs.tables import chamber_columns, write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument(
        "--open-loop",
        action="store_true",
        help="send the scenario's pressures straight to the valves, and log the noisy sensors",
    )
    parser.add_argument(
        "--end-on-fault", action="store_true", help="do not go on, vented, after one"
    )


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    obstacles = obstacles_to_avoid(args, configuration)
    if args.open_loop:
        return _open_loop(args, configuration)
    warn_of_rough_force_limit(configuration)
    task = task_from_arguments(args, configuration)
    configuration = with_predictor_chosen(configuration)
    folder, simulated = new_folder(args.out, "sim"), for_simulation(configuration)
    loop, failures = Loop(simulated), []
    simulation = Simulation(simulated, loop, task.goal, obstacles=obstacles)
    with caught_signals() as signals:
        try:
            for _ in simulation.run(task.duration, progress=True):
                is_done = args.duration is None and loop.figures.get(WAYPOINTS_LEFT) == 0
                if signals or is_done or (loop.fault and args.end_on_fault):
                    break
        except SolverError as error:
            failures.append(f"The simulated plant failed: {error}.")
    with writing_report(folder):
        record = simulation.record()
        if failures and not record.fault:
            record = dataclasses.replace(record, fault=failures[0], fault_time=record.time[-1])
        try:
            title, extra = f"Simulation: {task.title}", {"interrupted": bool(signals)}
            summary = write_run(folder, record, configuration, title, extra)
        except OSError as error:
            return unreported(folder, [record.fault] if record.fault else [], error)
    notes = [f"Interrupted at {record.time[-1]:.2f} s"] if signals else []
    status = INTERRUPTED if signals else bool(record.fault)
    return Outcome({**summary, "folder": folder}, describe(summary, folder, notes), status)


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
    columns = {name: values for name, values in columns.items() if np.isfinite(values).any()}
    path = save(folder / "sensors.csv", lambda file: write_csv(file, columns))
    save(folder / "configuration.yaml", format_configuration(configuration))
    return Outcome({"log": path, "ticks": len(commands)}, f"Recorded {log.time[-1]:g} s in {path}")
