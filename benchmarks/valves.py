"""Tracking behind real valves and gauges: each bench is recorded, fitted, and then controlled.

    python -m benchmarks.valves --seeds 3

The plant is the default arm in MuJoCo, and the fit starts from the default robot file. Each seed
draws every flaw from 85 to 115 % of its size below, and chambers differ by up to 15 % more. The
loop and the recording were tuned on seeds up to 12, so those here start at 20.
"""

from __future__ import annotations

import argparse
import functools
import os
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from cosserat_model.robot import format_robot, load_robot
from hardware_bridge.plant.settings import PlantSettings
from softrod.cli.text_table import text_table
from softrod.loop.configuration import load_configuration
from softrod.loop.scenarios import Scenario
from softrod.studies.margins.benches import Bench, fit_bench
from softrod.studies.trial import Score, run_trial
from softrod.studies.workers import map_on_cores

FIRST_SEED, SECONDS, FROM_SECONDS = 20, 14.0, 4.0
ARM = {"damping_time": 0.01, "command_delay": 0.015}
GAUGES = {"gauge_noise": 1500, "gauge_offset": 4000, "gauge_rate": 17.5, "gauge_spikes": 0.002}
COARSE = {"dead_band": 1200, "pressure_floor": 3000, "lag_rate": 14, "vent_rate": 4}
SLOW = {"damping_time": 0.03, "command_delay": 0.25, "lag_rate": 3, "vent_rate": 1.3}
WEBCAM = {
    "sensor_rates": [30],
    "tip_delay": 0.08,
    "tip_jitter": 0.008,
    "tip_noise": [0.0004, 0.0015, 0.0004],
}


class Case(NamedTuple):
    flaws: dict[str, Any]
    gauges: bool = True
    is_slow: bool = False
    """Then the arm hangs, and its goal goes up to 0.15 Hz in place of 0.5 Hz."""


CASES = {
    "clean": Case({}),
    "poor_gauges": Case(GAUGES),
    "no_gauges": Case({}, gauges=False),
    "coarse_valves": Case(COARSE),
    "hysteresis": Case({"hysteresis": 0.1}),
    "ripple": Case({"ripple": 2000, "ripple_hz": 31}),
    "slow_regulators": Case(SLOW | GAUGES, is_slow=True),
    "cheap_bench": Case(COARSE | WEBCAM | {"hysteresis": 0.1, "creep": 0.12}, gauges=False),
}


def bench_of(case: Case, seed: int) -> Bench:
    random, robot = np.random.default_rng([seed, 30]), load_robot()
    sizes = {
        key: np.multiply(size, random.uniform(0.85, 1.15)).tolist()
        for key, size in (ARM | case.flaws).items()
    }
    robot = robot.replace(gravity=(0, 0, 9.81)) if case.is_slow else robot
    return Bench(robot, PlantSettings(engine="mujoco", spread=0.15, **sizes), seed, case.gauges)


def run(fits: Path | None, changes: list[str], job: tuple[str, int]) -> Score:
    name, seed = job
    bench, configuration = bench_of(CASES[name], seed), load_configuration(changes=changes)
    kept = fits / f"{name}_{seed}.yaml" if fits else None
    fitted = load_robot(kept) if kept and kept.exists() else fit_bench(bench, configuration.rate)
    if kept:
        kept.write_text(format_robot(fitted), encoding="utf-8")
    frequency = 0.15 if CASES[name].is_slow else 0.5
    scenario = Scenario(signal="mixed", goal="tip", frequency=frequency, duration=SECONDS + 2)
    goal = scenario.make_goal(fitted, configuration.rate, seed)
    loop = bench.loop(configuration.replace(robot=fitted, predictor="physics"))
    return run_trial(loop, bench.actual, goal, SECONDS, FROM_SECONDS)


def row(name: str, scores: list[Score]) -> list[Any]:
    def each(figure: str) -> list[float]:
        return [getattr(score, figure) for score in scores]

    errors, faults = each("error_mm"), sum(score.failure is not None for score in scores)
    rest = max(each("shifted_peak_mm")), np.mean(each("unshifted_error_mm"))
    return [name, np.mean(errors), max(errors), *rest, np.mean(each("chatter_pa")), faults]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--seeds", type=int, default=3, metavar="N")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, metavar="N")
    parser.add_argument("--fits", type=Path, metavar="DIR", help="keep and reuse the fits here")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--jobs", type=int, metavar="N", help="default: one for each core")
    args = parser.parse_args()
    if args.fits:
        args.fits.mkdir(parents=True, exist_ok=True)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    jobs = [(name, seed) for name in args.cases for seed in seeds]
    scores = map_on_cores(functools.partial(run, args.fits, args.set), jobs, "benches", args.jobs)
    results = dict(zip(jobs, scores, strict=True))
    header = ["Bench", "Mean, mm", "Worst run", "Peak", "Unshifted mean", "Chatter, Pa", "Faults"]
    rows = [row(name, [results[name, seed] for seed in seeds]) for name in args.cases]
    print(text_table(header, rows))
    for (name, seed), score in results.items():
        if score.failure:
            print(f"{name}, seed {seed}: {score.failure}")


if __name__ == "__main__":
    main()
