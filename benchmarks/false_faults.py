"""Does any safety check vent a healthy bench? Runs of 60 s, with rests, steps and pokes.

    softrod margins --random 30 --out benches
    python -m benchmarks.false_faults benches/summary.json --runs 100

It takes the fitted benches in turn. Each run has its own goal, pokes and noise.
"""

from __future__ import annotations

import argparse
import functools
import json
import os
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from cosserat_model.errors import SolverError
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium
from nempc_node.goals import Goal
from softrod.loop.assembly import build_plant
from softrod.loop.configuration import Configuration, load_configuration
from softrod.loop.simulation import simulate
from softrod.studies.margins.benches import Bench, random_bench
from softrod.studies.workers import map_on_cores

SECONDS, MOVING_SECONDS, POKES = 60.0, 20.0, 6


def _goal(loop: Configuration, bench: Bench, random: np.random.Generator) -> Goal:
    """A smooth motion, and then steps to poses that are each held for 2 to 10 s."""
    robot = loop.robot
    moving = bench.scenario(MOVING_SECONDS).make_goal(robot, loop.rate, loop.seed)
    ends = moving.times[-1] + np.cumsum([0, *random.uniform(2, 10, 20)])
    pressures = robot.max_pressure * random.uniform(0.05, 0.8, (20, robot.chambers))
    poses = RodOutputs(robot).tip(equilibrium(robot, pressures))
    times = np.column_stack([ends[:-1] + 0.01, ends[1:]]).ravel()
    return Goal.from_tips([*moving.times, *times], [*moving.tips, *np.repeat(poses, 2, axis=0)])


def run(fits: list[dict[str, Any]], number: int) -> str:
    """The fault that ended this run, or nothing."""
    fit, random = fits[number % len(fits)], np.random.default_rng([number, 21])
    configuration = load_configuration()
    bench = random_bench(configuration, fit["seed"])
    pokes = {
        "poke_times": np.sort(random.uniform(3, SECONDS - 2, POKES)).tolist(),
        "poke_forces": (random.choice([-1, 1], POKES) * random.uniform(0.1, 0.4, POKES)).tolist(),
        "poke_direction": [*random.normal(size=2), 0],
    }
    robot = Robot.from_mapping(fit["fitted_robot"])
    loop = bench.loop(configuration).replace(robot=robot, plant=pokes, seed=100 + number)
    plant = build_plant(loop, bench.actual)
    try:
        simulate(loop, _goal(loop, bench, random), SECONDS, plant=plant)
    except SolverError as error:
        print(fault := f"Run {number}, bench {bench.seed}: {error}", flush=True)
        return fault
    return ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("summary", type=Path, help="of `softrod margins --random`, default robot")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first run's number")
    parser.add_argument("--jobs", type=int, help="processes; default: one per core")
    args = parser.parse_args()
    fits = [fit for fit in json.loads(args.summary.read_text())["benches"] if fit["fitted_robot"]]
    numbers = range(args.first, args.first + args.runs)
    faults = map_on_cores(functools.partial(run, fits), numbers, "runs", args.jobs)
    print(f"{sum(map(bool, faults))} of {args.runs} runs ended in a fault.")


if __name__ == "__main__":
    main()
