"""Obstacles and the force limit on the MuJoCo plant.

    python -m benchmarks.obstacles path evolution force tick

Each part prints a Markdown table. The loop was tuned on seeds from 1000 up, and these start at 0.
"""

from __future__ import annotations

import argparse
import functools
import itertools
import os
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.true_clearance import WatchedPlant
from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.excitation import around
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium
from hardware_bridge.plant.plant import Plant, true_robot
from nempc_node.goals import Goal
from nempc_node.obstacles.distances import Surface
from nempc_node.obstacles.obstacle import Obstacle, as_rows
from softrod.cli.text_table import text_table
from softrod.loop.assembly import build_controller, build_filter, build_plant, build_predictor
from softrod.loop.configuration import Configuration, load_configuration
from softrod.loop.run_record import TRUE_FORCE, RunRecord
from softrod.loop.scenarios import Scenario
from softrod.loop.simulation import simulate
from softrod.runs.metrics import distance_mm
from softrod.studies.margins.benches import Bench, fit_bench
from softrod.studies.trial import score

KINDS = ("sphere", "box", "oncoming sphere")
CIRCLE = Scenario(signal="circle", frequency=0.25, duration=5.5)
CLEAR_FOR = 0.5
"""A goal counts as clear once its whole arm has been outside the margin for so long, s."""


class Setup(NamedTuple):
    loop: Configuration
    actual: Robot


@functools.cache
def twin(robot: str = "default") -> Setup:
    """The loop has the robot file from which the MuJoCo plant is built."""
    predictor = "ddpinn" if robot == "default" else "physics"
    loop = load_configuration(robot, changes=["plant.engine=mujoco", f"predictor={predictor}"])
    return Setup(loop, loop.robot)


@functools.cache
def fitted() -> Setup:
    """The loop has what `identify` makes of 30 s of `typical_bench`."""
    bench = load_configuration(presets=["typical_bench"])
    robot = fit_bench(Bench(bench.robot, bench.plant, 0), bench.rate)
    actual = true_robot(bench.robot, bench.plant)
    return Setup(bench.replace(robot=robot, predictor="physics"), actual)


SETUPS = {
    "Twin": twin,
    "Typical bench, fitted": fitted,
    "Twin of two sections": functools.partial(twin, "two_section"),
}


def run(
    setup: Setup, seed: int, goal: Goal, seconds: float, obstacle: Obstacle, **nempc: object
) -> tuple[RunRecord, float]:
    """The run, and the true arm's least clearance in mm. A fault is a `SolverError`."""
    loop = setup.loop.replace(seed=seed, nempc=nempc)
    plant = WatchedPlant(loop, setup.actual, [obstacle])
    record = simulate(loop, goal, seconds, plant=plant, obstacles=[obstacle])
    return record, 1e3 * min(plant.clearances)


def on_the_path(goal: Goal, kind: str, seed: int) -> Obstacle:
    """The goal passes within a few mm of its centre, after 2.5 to 3 s."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    when, radius = random.uniform(2.5, 3), random.uniform(0.008, 0.015)
    place = goal.tips_at(when) + random.uniform(-0.003, 0.003, 3)
    if kind == "box":
        turn = Rotation.from_rotvec(random.normal(size=3)).as_quat()
        return Obstacle(position=place, size=random.uniform(0.012, 0.025, 3), orientation=turn)
    velocity = np.zeros(3)
    if kind == "oncoming sphere":
        velocity = (goal.tips_at(when - 0.05) - goal.tips_at(when + 0.05)) / 0.1
    return Obstacle(position=place - when * velocity, radius=radius, velocity=velocity)


def pass_by(setup: Setup, kind: str, seed: int) -> list[float]:
    """The least clearance, and once the goal is clear the errors that `path` lists, in mm."""
    robot, settings = setup.loop.robot, setup.loop.nempc
    shapes = CIRCLE.make_goal(robot, setup.loop.rate, seed)
    obstacle, outputs = on_the_path(shapes, kind, seed), RodOutputs(robot)
    arms = outputs.backbone(shapes.states), outputs.pose(shapes.states)[1]
    gaps = Surface(robot).distances(as_rows([obstacle]), *arms, shapes.times).min(axis=1)
    blocked_until = shapes.times[gaps < settings.margin_for(robot)][-1]
    goal = Goal.from_tips(shapes.times, shapes.tips)
    record, clearance = run(setup, seed, goal, CIRCLE.duration, obstacle)
    clear = blocked_until + CLEAR_FOR
    errors = distance_mm(record.tip, record.goal)[record.time >= clear]
    shifted = score(record, goal, setup.actual, clear).error_mm
    return [clearance, shifted, errors.mean(), errors.max()]


def path(seeds: Sequence[int]) -> str:
    """An obstacle on a circle of 0.25 Hz: a sphere, a box and an oncoming sphere for each seed."""
    rows = []
    for name, setup in SETUPS.items():
        results, runs = [], len(KINDS) * len(seeds)
        for kind, seed in [(kind, seed) for kind in KINDS for seed in seeds]:
            try:
                results.append(pass_by(setup(), kind, seed))
            except SolverError as error:
                print(f"{name}, {kind}, seed {seed}: {error}")
        least, *errors = np.reshape(results or [np.nan] * 4, (-1, 4)).T
        rows.append([name, least.min(), *np.max(errors, axis=1), runs - len(results)])
    header = ["Loop", "Least clearance, mm", "Mean error, mm", "Unshifted", "Peak", "Faults"]
    return text_table(header, rows)


def behind_a_plate(robot: Robot, seed: int) -> tuple[Goal, Obstacle]:
    """A random setpoint, and a plate across the way to it that both poses keep clear of."""
    random, outputs = np.random.default_rng([seed, 5]), RodOutputs(robot)
    while True:
        pressures = robot.max_pressure * random.uniform(0.1, 0.9, robot.chambers)
        states = equilibrium(robot, np.outer([0, 0.5, 1], pressures))
        (start, middle, end), turns = outputs.pose(states)
        turn = Rotation.from_euler("z", np.arctan2(end[1] - start[1], end[0] - start[0]))
        size = 0.005, *random.uniform(0.03, 0.06, 2)
        place = middle + random.uniform(-0.015, 0.015, 3)
        plate = Obstacle(position=place, size=size, orientation=turn.as_quat())
        gaps = Surface(robot).distances(as_rows([plate]), outputs.backbone(states), turns)
        if gaps[[0, 2]].min() > 0.005 and gaps[1].min() < 0:
            return Goal.from_tips(0, end), plate


def evolution(seeds: Sequence[int]) -> str:
    """Five setpoints a seed, each behind a plate. Arrived: within 1 mm after 3 s."""
    rows, scenes = [], [5 * seed + each for seed in seeds for each in range(5)]
    for name, evolve in itertools.product(["Twin", "Twin of two sections"], ["needed", "never"]):
        setup, results = SETUPS[name](), []
        for seed in scenes:
            goal, plate = behind_a_plate(setup.loop.robot, seed)
            record, clearance = run(setup, seed, goal, 3.0, plate, evolve=evolve)
            results.append([distance_mm(record.tip, record.goal)[-20:].mean(), clearance])
        errors, clearances = np.transpose(results)
        arrived = f"{(errors < 1).sum()} of {len(scenes)}"
        rows.append([name, evolve, arrived, errors.max(), clearances.min()])
    header = ["Loop", "nempc.evolve", "Arrived", "Largest error, mm", "Least clearance, mm"]
    return text_table(header, rows)


def press(setup: Setup, sensors: Sequence[str], limit: float | None, seed: int) -> list[float]:
    """The wall's steady and peak force in N, and the error in mm after the goal has come back."""
    robot, angle = setup.loop.robot, np.random.default_rng([seed, 6]).uniform(0, 2 * np.pi)
    pressures = robot.max_pressure * (0.5 + np.outer([0, 0.3], np.cos(angle - around(robot))))
    free, behind = RodOutputs(robot).tip(equilibrium(robot, pressures))
    wall = 0.3 * behind * [1, 1, 0]
    goal = Goal.from_tips([0, 1, 2.5, 4.5, 5], [free, free, behind, behind, free])
    loop = setup.loop.replace(
        seed=seed,
        plant={"wall": wall},
        ukf={"tip_force": True, "sensors": sensors},
        nempc={"force_limit": limit},
        valves={"thrashing": None},  # without a limit, the arm may skid about on the wall
    )
    plant = Plant(robot, loop.plant, loop.rate, seed, setup.actual, loop.ukf.sensors)
    record = simulate(loop, goal, 6.0, plant=plant)
    forces = np.linalg.norm(record.vectors(TRUE_FORCE), axis=1)
    steady = forces[(record.time > 3.2) & (record.time < 4.2)].mean()
    return [steady, forces.max(), distance_mm(record.tip, record.goal)[-15:].mean()]


def force(seeds: Sequence[int]) -> str:
    """A goal that goes through a wall for 3 s, and comes back. Forces are the plant's own."""
    rows, both = [], ("tip_position", "base_wrench")
    cases = (both, None), (both, 0.2), (both, 0.5), (both[:1], 0.5)
    for name, (sensors, limit) in itertools.product(list(SETUPS)[:2], cases):
        results = []
        for seed in seeds:
            try:
                results.append(press(SETUPS[name](), sensors, limit, seed))
            except SolverError as fault:
                print(f"{name}, {sensors}, limit {limit}, seed {seed}: {fault}")
        steady, peak, error = np.reshape(results or [np.nan] * 3, (-1, 3)).T
        span = f"{steady.min():.2f} to {steady.max():.2f}" if results else "–"
        rows.append([name, ", ".join(sensors), limit or "none", span, peak.max(), error.max()])
        rows[-1].append(len(seeds) - len(results))
    header = ["Loop", "Sensors", "Limit, N", "Steady force, N", "Peak, N", "Error 1 s after, mm"]
    return text_table([*header, "Faults"], rows)


def _ticks(loop: Configuration, goal: Goal, obstacles: Sequence[Obstacle]) -> Iterator[float]:
    """The CPU time of filter and controller in each tick."""
    plant, predictor = build_plant(loop), build_predictor(loop)
    estimator, controller = build_filter(loop, predictor), build_controller(loop, predictor)
    controller.set_goal(goal, start=0.0)
    controller.set_obstacles(obstacles, start=0.0)
    applied = np.zeros(loop.robot.chambers)
    while True:
        readings, started = plant.sense(), time.process_time()
        estimate = estimator.step(
            plant.time, readings.pressures, measurements=readings.measurements
        )
        command = controller.step(estimate, readings.pressures)
        yield time.process_time() - started
        plant.step(applied)
        applied = command


def tick(seeds: Sequence[int]) -> str:
    """The mean CPU time of a tick over two laps of the circle. The loops take turns."""
    plain, turns = twin().loop.replace(seed=seeds[0]), 18
    goal = CIRCLE.replace(goal="tip", duration=9).make_goal(plain.robot, plain.rate, plain.seed)
    senses = plain.replace(ukf={"sensors": ["tip_position", "imu"], "tip_force": True})
    beside: Array = goal.tips_at([1.6, 3.5, 4.2, 4.8]) * [1.7, 1.7, 1]
    obstacles = [
        on_the_path(goal, "sphere", plain.seed),
        *(Obstacle(position=place, radius=0.01) for place in beside[:2]),
        *(Obstacle(position=place, size=(0.02, 0.02, 0.02)) for place in beside[2:]),
    ]
    loops = {
        "Plain": _ticks(plain, goal, ()),
        "Tracker, IMU and force": _ticks(senses, goal, ()),
        "And five obstacles, one on the path": _ticks(senses, goal, obstacles),
    }
    spent = [[[next(each) for _ in range(35)] for each in loops.values()] for _ in range(turns)]
    means = 1e3 * np.mean(spent[2:], axis=(0, 2))
    rows = [[name, mean, mean / means[0]] for name, mean in zip(loops, means, strict=True)]
    return text_table(["Loop", "Mean tick, ms", "Ratio"], rows)


PARTS = {part.__name__: part for part in (path, evolution, force, tick)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=list(PARTS))
    parser.add_argument("--seeds", type=int, default=2, help="how many (default 2)")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    for name in args.parts:
        print(f"\n{PARTS[name].__doc__}\n\n{PARTS[name](seeds)}", flush=True)


if __name__ == "__main__":
    main()
