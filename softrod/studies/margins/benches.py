"""Random benches with real valves: each is recorded, fitted by `identify`, and controlled."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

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
_RARE = 1 / 4
"""The share with slow regulators, with a webcam, with pulsed solenoids, and without gauges."""
_RECORDING = (
    Scenario(signal="random_steps", duration=12),
    Scenario(signal="sweep", duration=6),
    Scenario(signal="mixed", frequency=0.5, duration=12),  # tells a dead band from hysteresis
)
_RECORDING_SEED = 3000
"""Apart from the seeds of goals."""


@dataclasses.dataclass(frozen=True)
class Bench:
    """A plant. `robot` is all that its user knows of it."""

    robot: Robot
    plant: PlantSettings
    seed: int
    gauges: bool = True

    @functools.cached_property
    def actual(self) -> Robot:
        """The robot that the plant is."""
        return true_robot(self.robot, self.plant)

    def loop(self, configuration: Configuration) -> Configuration:
        """The configured loop, on this bench."""
        return configuration.replace(
            plant=self.plant, seed=self.seed, valves={"gauges": self.gauges}
        )

    def scenario(self, seconds: float) -> Scenario:
        """A tip goal that its valves are fast enough for."""
        rates = {key: getattr(self.actual, key) for key in ("lag_rate", "vent_rate")}
        return tracking_scenario(self.robot.replace(**rates), seconds)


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
    plant = plant.replace(**drawn | relative)
    plant = plant.replace(**_real_parts(random, robot, plant))
    return Bench(robot, plant, seed, random.random() >= _RARE and configuration.valves.gauges)


def _real_parts(random: np.random.Generator, robot: Robot, plant: PlantSettings) -> dict[str, Any]:
    """Up to the flaws of `cheap_bench` and `slow_regulators`, scaled to the robot."""

    def draw(low: float, high: float, scale: Any = 1.0) -> Any:
        return np.round(np.multiply(scale, random.uniform(low, high)), 5).tolist()

    full, parts = robot.max_pressure, dict[str, Any]()
    rate, delay = plant.lag_rate, plant.command_delay
    if random.random() < _RARE:  # such regulators serve large, well damped arms
        rate, delay = draw(3, 6), draw(0.08, 0.25)
        parts["damping_time"] = draw(4, 6, robot.damping_time)
    if random.random() < _RARE:
        depth = np.roll([0.0032, 0.012, 0.0032], random.integers(2) - 1) * robot.length
        parts |= {"tip_delay": draw(0.05, 0.08), "tip_jitter": draw(0.002, 0.008)}
        parts |= {"sensor_rates": [30], "tip_noise": draw(0.5, 1, depth)}
    return parts | {
        "lag_rate": rate,
        "vent_rate": draw(0.3, 1, rate),
        "command_delay": delay,
        "vent_delay": draw(0, 0.5, delay),
        "dead_band": draw(0, 0.017, full),
        "pressure_floor": draw(0, 0.043, full),
        "spread": draw(0, 0.15),
        "hysteresis": max(draw(-0.1, 0.1), 0),
        "ripple": draw(0, 0.029, full) * (random.random() < _RARE),
        "gauge_noise": draw(0.001, 0.021, full),
        "gauge_offset": draw(-0.057, 0.057, full),
        "gauge_rate": float(random.choice([17.5, 35, 70])),
        "gauge_spikes": draw(0, 0.002),
        "gauge_spike_size": 0.35 * full,
    }


def fit_bench(bench: Bench, rate: float) -> Robot:
    """What `identify` makes of steps, a sweep and slow waves."""
    seed = bench.seed + _RECORDING_SEED
    commands = np.vstack([part.pressures(bench.robot, rate, seed)[1] for part in _RECORDING])
    plant = Plant(bench.robot, bench.plant, rate, seed, gauges=bench.gauges)
    log = record_open_loop(plant, commands).as_log()
    return identify_from_logs(bench.robot, log, seed=bench.seed).robot


def track(configuration: Configuration, bench: Bench, goal_kind: str = "tip") -> Score:
    """The loop of `configuration`, whose robot is the fitted one, on the bench."""
    loop = bench.loop(configuration)
    scenario = bench.scenario(SECONDS).replace(goal=goal_kind)
    goal = scenario.make_goal(loop.robot, loop.rate, loop.seed)
    return run_trial(loop, bench.actual, goal, SECONDS, FROM_SECONDS)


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
