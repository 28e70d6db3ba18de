"""Random benches from mild to slow: each is recorded, fitted by `identify`, and controlled."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from cosserat_model.errors import InputError, SolverError
from cosserat_model.robot import Robot
from hardware_bridge.plant.plant import Plant, engine_class, true_robot
from hardware_bridge.plant.settings import PlantSettings
from softrod.fitting.outcome import identify_from_logs
from softrod.loop.configuration import Configuration, load_configuration
from softrod.loop.recording import record_open_loop
from softrod.loop.scenarios import Scenario
from softrod.studies.trial import Score, run_trial, tracking_scenario
from softrod.studies.workers import map_on_cores

PRESETS = ("mild_bench", "typical_bench", "slow_bench")
SECONDS, FROM_SECONDS = 14.0, 8.0
RELATIVE_KEYS = ("bending_compliance", "damping_time", "lag_rate")
ABSOLUTE_KEYS = ("command_delay", "hose_time", "tip_delay", "creep", "creep_time", "ballooning")
_HANGING_SHARE = 1 / 3
_RECORDING = (
    Scenario(signal="random_steps", duration=20),
    Scenario(signal="sweep", duration=10),
)
_RECORDING_SEED = 3000
"""Apart from the seeds of goals."""


@dataclasses.dataclass(frozen=True)
class Bench:
    """A plant. `robot` is all that its user knows of it."""

    robot: Robot
    plant: PlantSettings
    seed: int


@dataclasses.dataclass(frozen=True)
class BenchResult:
    """`fitted` is None if `identify` failed."""

    bench: Bench
    fitted: Robot | None
    score: Score


@functools.cache
def _ranges() -> dict[str, tuple[float, float]]:
    """What the shipped benches span. `RELATIVE_KEYS` are factors on the robot's own values."""
    benches = [load_configuration(presets=[name]) for name in PRESETS]
    ranges = {}
    for key in (*RELATIVE_KEYS, *ABSOLUTE_KEYS):
        own = getattr(benches[0].robot, key) if key in RELATIVE_KEYS else 1.0
        values = [(getattr(bench.plant, key) or own * (key in RELATIVE_KEYS)) for bench in benches]
        ranges[key] = (min(values) / own, max(values) / own)
    return ranges


def random_bench(configuration: Configuration, seed: int) -> Bench:
    """Each flaw is drawn on its own. One in three of an upright robot's benches hangs."""
    random, robot = np.random.default_rng([seed, 20]), configuration.robot
    drawn = {key: round(random.uniform(*span), 4) for key, span in _ranges().items()}
    relative = {key: np.multiply(getattr(robot, key), drawn[key]).tolist() for key in RELATIVE_KEYS}
    if random.random() < _HANGING_SHARE and robot.gravity[2] < 0:
        robot = robot.replace(gravity=[0.0 - part for part in robot.gravity])
    plant = configuration.plant.replace(engine="mujoco", robot=None, gravity=None)
    return Bench(robot, plant.replace(**drawn | relative), seed)


def fit_bench(bench: Bench, rate: float) -> Robot:
    """What `identify` makes of steps and a sweep, from the commands, pressures and tips."""
    seed = bench.seed + _RECORDING_SEED
    commands = np.vstack([part.pressures(bench.robot, rate, seed)[1] for part in _RECORDING])
    log = record_open_loop(Plant(bench.robot, bench.plant, rate, seed), commands).as_log()
    return identify_from_logs(bench.robot, log, seed=bench.seed).robot


def track(configuration: Configuration, bench: Bench, goal_kind: str = "tip") -> Score:
    """The loop of `configuration`, whose robot is the fitted one, on the bench."""
    loop = configuration.replace(plant=bench.plant, seed=bench.seed)
    scenario = tracking_scenario(bench.robot, SECONDS).replace(goal=goal_kind)
    goal = scenario.make_goal(loop.robot, loop.rate, loop.seed)
    return run_trial(loop, true_robot(bench.robot, bench.plant), goal, SECONDS, FROM_SECONDS)


def run_bench(configuration: Configuration, bench: Bench) -> BenchResult:
    """A fitted robot has no network yet, so the loop steps the `physics` predictor."""
    try:
        fitted = fit_bench(bench, configuration.rate)
    except (InputError, SolverError) as error:
        return BenchResult(bench, None, Score(failure=f"identify: {error}"))
    loop = configuration.replace(robot=fitted, predictor="physics")
    return BenchResult(bench, fitted, track(loop, bench))


def run_benches(
    configuration: Configuration, benches: Sequence[Bench], jobs: int | None = None
) -> list[BenchResult]:
    """`run_bench` for each, on all cores."""
    engine_class(benches[0].plant)
    return map_on_cores(functools.partial(run_bench, configuration), benches, "benches", jobs)
