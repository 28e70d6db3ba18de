"""Running on an IMU alone, and feeling a push. The plant is MuJoCo's.

    python -m benchmarks.senses imu push --first-seed 10
    python -m benchmarks.senses real --robot fitted.yaml --log pushed.csv

Each part prints a Markdown table. The filter was tuned on seeds from 1000 up.
"""

from __future__ import annotations

import argparse
import itertools
import os
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import softrod
from softrod.cli.text_table import text_table
from softrod.loop.configuration import Configuration
from softrod.loop.replay import replay
from softrod.loop.run_record import FORCE, TRUE_FORCE, RunRecord
from softrod.loop.scenarios import Scenario, load_scenario
from softrod.runs.metrics import run_metrics
from softrod.runs.report.shape import tips
from softrod.runs.senses import find_pushes, sensed

DEFAULT = softrod.load_configuration(changes=["plant.engine=mujoco"])
PUSH_START, PUSH_SECONDS, SETTLING_SECONDS = 3.0, 2.0, 0.5
PUSH_SENSORS = (["tip_position"], ["tip_position", "base_wrench"], ["imu"])
_HOLDING = Scenario(signal="setpoint", goal="tip")
PUSH_CASES = {
    "holding, across the arm": (_HOLDING, True),
    "holding, level": (_HOLDING, False),
    "moving to 0.6 Hz, level": (Scenario(signal="mixed", goal="tip", frequency=0.6), False),
}
_TOUCHED = 0.2
"""A real force sensor that reads more than this is being pushed, N."""


def _goal(configuration: Configuration, scenario: str, seconds: float) -> softrod.Goal:
    signal = load_scenario(scenario).replace(duration=seconds)
    return signal.make_goal(configuration.robot, configuration.rate, configuration.seed)


def _run(configuration: Configuration, scenario: str, seconds: float) -> RunRecord:
    return softrod.simulate(configuration, _goal(configuration, scenario, seconds), seconds)


def imu(args: argparse.Namespace) -> str:
    """An unknown 20 g, and a compliance that is 10 % too high or too low, by turns."""
    rows, robot = [], DEFAULT.robot
    for scenario in ("tracking_tip", "setpoint_tip"):
        errors = []
        for seed in range(args.first_seed, args.first_seed + args.seeds):
            compliance = robot.bending_compliance * (1 + 0.1 * (-1) ** seed)
            plant = {"payload_kg": 0.02, "bending_compliance": compliance}
            configuration = DEFAULT.replace(seed=seed, ukf={"sensors": ["imu"]}, plant=plant)
            record = _run(configuration, scenario, args.seconds)
            figures = run_metrics(record, tips(robot, record.states, record.bending_compliance))
            errors.append([figures["mean_estimation_error_mm"], figures["mean_error_mm"]])
        rows.append([scenario, *np.ravel([np.mean(errors, axis=0), np.max(errors, axis=0)], "F")])
    header = ["Scenario", "Mean estimation error, mm", "Worst run", "Mean tracking error, mm"]
    return text_table([*header, "Worst run"], rows)


def pushed(configuration: Configuration, motion: str, size: float) -> RunRecord:
    """A push in a random direction: across the line from base to goal, or else a level one."""
    seconds, robot = PUSH_START + PUSH_SECONDS, configuration.robot
    scenario, is_across = PUSH_CASES[motion]
    goal = scenario.replace(duration=seconds).make_goal(
        robot, configuration.rate, configuration.seed
    )
    axis = goal.tips_at(np.array([PUSH_START]))[0] - [0, 0, robot.base_offset]
    direction = np.cross(
        axis if is_across else [0, 0, 1], np.random.default_rng(configuration.seed).normal(size=3)
    )
    plant = {
        "push_times": [PUSH_START],
        "push_duration": PUSH_SECONDS,
        "push_force": size * direction / np.linalg.norm(direction),
    }
    return softrod.simulate(configuration.replace(plant=plant), goal, seconds)


def push(args: argparse.Namespace) -> str:
    """Steps of 0.15 to 0.5 N, spread over the seeds. Figures leave out runs that end in a fault."""
    rows = []
    for sensors, motion in itertools.product(PUSH_SENSORS, PUSH_CASES):
        errors, counts = [], []
        for seed, size in enumerate(np.linspace(0.15, 0.5, args.seeds), args.first_seed):
            ukf = {"sensors": sensors, "tip_force": True}
            try:
                record = pushed(DEFAULT.replace(seed=seed, ukf=ukf), motion, size)
            except softrod.SolverError:
                continue
            counted = record.time >= PUSH_START + SETTLING_SECONDS
            missed = np.subtract(record.vectors(FORCE), record.vectors(TRUE_FORCE))[counted]
            errors.append(np.linalg.norm(missed, axis=1))
            found = sensed(record, DEFAULT.robot)["pushes"]
            counts.append(len(found) == 1 and abs(found[0]["start_s"] - PUSH_START) < 0.5)
        worst = np.mean(errors, axis=1).max(), np.max(errors)
        tally = f"{sum(counts)} of {len(counts)}", str(args.seeds - len(counts))
        rows.append([", ".join(sensors), motion, np.mean(errors), *worst, *tally])
    header = ["Sensors", "Case", "Mean error, N", "Worst run", "Worst tick", "Listed right"]
    return text_table([*header, "Faults"], rows)


def real(args: argparse.Namespace) -> str:
    """A log whose columns load_x_n to load_z_n hold the true force, which the filter never sees."""
    if not (args.robot and args.log):
        raise SystemExit("real needs --robot and --log")
    changes = ["predictor=physics", "ukf.tip_force=true"]
    configuration = softrod.load_configuration(args.robot, changes=changes)
    record, _ = replay(configuration, softrod.read_log(args.log))
    found = sensed(record, configuration.robot)["pushes"]
    table = np.genfromtxt(args.log, delimiter=",", names=True)
    times, load = table["t_s"], np.column_stack([table[f"load_{axis}_n"] for axis in "xyz"])
    estimate = np.linalg.norm(np.asarray(record.vectors(FORCE)), axis=1)
    sizes = np.c_[np.linalg.norm(load, axis=1), np.interp(times, record.time, estimate)]
    rows: list[list[Any]] = []
    for true in find_pushes(times, load, 0 * load, _TOUCHED):
        start, end = true["start_s"], true["end_s"]
        match = next((p for p in found if p["start_s"] < end and p["end_s"] > start), None)
        found = [each for each in found if each is not match]
        means = sizes[(times >= start) & (times <= end)].mean(axis=0)
        rows.append([_span(true), _span(match), true["peak_n"], match and match["peak_n"], *means])
    rows += [["none", _span(each), None, each["peak_n"], None, None] for each in found]
    header = ["True push, s", "Found, s", "True peak, N", "Found", "True mean, N", "Found"]
    return text_table(header, rows)


def _span(push: dict[str, Any] | None) -> str:
    return "none" if push is None else "{start_s:.1f} to {end_s:.1f}".format_map(push)


PARTS = {part.__name__: part for part in (imu, push, real)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--seeds", type=int, default=4, help="runs for each row")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=15, help="of each run of imu")
    parser.add_argument("--robot", help="for real: a robot that was fitted on another log")
    parser.add_argument("--log", type=Path, help="for real: a table with the true force")
    args = parser.parse_args()
    for part in args.parts:
        print(PARTS[part](args), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
