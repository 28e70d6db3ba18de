"""Tracking on plants that the loop does not know, and what each of our changes adds.

    python -m benchmarks.robustness nominal flaws benches ablation arms random

Each part prints a table, in mm. The loop was tuned on seeds from 1000 up, and these start at 0.
"""

from __future__ import annotations

import argparse
import dataclasses
import functools
import os
from collections.abc import Sequence
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from cosserat_model.map_settings import MapSettings
from cosserat_model.robot import Robot, load_robot
from hardware_bridge.plant.settings import PlantSettings
from softrod.cli.text_table import text_table
from softrod.loop.configuration import Configuration, load_configuration
from softrod.loop.run_record import TRANSIENT_SECONDS
from softrod.loop.scenarios import Scenario, load_scenario
from softrod.loop.simulation import simulate
from softrod.runs.metrics import run_metrics
from softrod.studies.margins import benches, report
from softrod.studies.margins.benches import Bench
from softrod.studies.trial import Score, run_trial
from softrod.studies.workers import map_on_cores

DEFAULT = load_configuration()
MUJOCO = Bench(DEFAULT.robot, PlantSettings(engine="mujoco"), 0)
HEADER = ["Mean", "Worst run", "Peak", "Unshifted mean", "Its peak", "Chatter, Pa", "Faults"]


def _damping(factor: float) -> dict[str, float]:
    return {"damping_time": factor * DEFAULT.robot.damping_time}


FLAWS = {
    "None": {},
    "Valve dead time 25 ms": {"command_delay": 0.025},
    "Valve dead time 45 ms": {"command_delay": 0.045},
    "Tracker latency 25 ms": {"tip_delay": 0.025},
    "Tracker latency 45 ms": {"tip_delay": 0.045},
    "Hose lag 20 ms": {"hose_time": 0.020},
    "Damping × 0.3": _damping(0.3),
    "Damping × 4": _damping(4),
    "Damping × 0.3 and tracker 45 ms": _damping(0.3) | {"tip_delay": 0.045},
    "Damping × 4 and valve 45 ms": _damping(4) | {"command_delay": 0.045},
}

# From the paper's preset, each step gives these keys their defaults. The last gives all the rest.
STEPS = {
    "+ tip and smoothness in the cost": {"nempc": ["shape_tip_share", "smoothness_weight"]},
    "+ a Gauss-Newton step, and few plans": {"nempc": ["refine", "population"]},
    "+ mass and pressure offsets in the filter": {"ukf": ["disturbance"]},
    "+ a horizon of one swing": {"nempc": ["horizon", "segments"]},
    "+ delays and damping, fitted and learned": {
        "robot": ["command_delay", "hose_time", "tip_delay"],
        "ukf": ["adapt_delays"],
        "nempc": ["adapt_lag"],
    },
    "+ the fitted pressure map": {"robot": ["pressure_map"]},
}  # fmt: skip


def _simulated(configuration: Configuration, scenario: Scenario, seed: int) -> Score:
    seeded = configuration.replace(seed=seed)
    goal = scenario.make_goal(seeded.robot, seeded.rate, seed)
    return run_trial(seeded, None, goal, scenario.duration, TRANSIENT_SECONDS)


def _call(run: functools.partial[Score]) -> Score:
    return run()


def _figures(scores: Sequence[Score]) -> list[Any]:
    """The columns of `HEADER`. Those before the last leave out runs that ended in a fault."""
    held = np.array([dataclasses.astuple(s)[:-1] for s in scores if not s.failure]).reshape(-1, 6)
    faults = f"{len(scores) - len(held)} of {len(scores)}"
    if not len(held):
        return [*[None] * 6, faults]
    error, unshifted, _, unshifted_peak, peak, chatter = held.T
    shifted = [error.mean(), error.max(), peak.max()]
    return [*shifted, unshifted.mean(), unshifted_peak.max(), chatter.mean(), faults]


def _table(cases: dict[str, list[functools.partial[Score]]], jobs: int | None) -> str:
    scores = iter(
        map_on_cores(_call, [run for runs in cases.values() for run in runs], "runs", jobs)
    )
    rows = [[name, *_figures([next(scores) for _ in runs])] for name, runs in cases.items()]
    return text_table(["Case", *HEADER], rows)


def _on_bench(
    loop: Configuration, bench: Bench, seeds: range, kind: str = "tip"
) -> list[functools.partial[Score]]:
    seeded = [dataclasses.replace(bench, seed=seed) for seed in seeds]
    return [functools.partial(benches.track, loop, each, kind) for each in seeded]


def _on_own_plant(
    loop: Configuration, scenario: Scenario, seeds: range
) -> list[functools.partial[Score]]:
    return [functools.partial(_simulated, loop, scenario, seed) for seed in seeds]


def _named_bench(name: str) -> Bench:
    preset = load_configuration(presets=[name])
    return Bench(preset.robot, preset.plant, 0)


@functools.cache
def _fitted(bench: Bench) -> Configuration:
    return DEFAULT.replace(robot=benches.fit_bench(bench, DEFAULT.rate), predictor="physics")


def nominal(seeds: range, jobs: int | None) -> str:
    """The model's own equations as the plant, on goals to 1.5 Hz."""
    names = ("tracking", "tracking_tip")
    return _table({n: _on_own_plant(DEFAULT, load_scenario(n), seeds) for n in names}, jobs)


def flaws(seeds: range, jobs: int | None) -> str:
    """Each seed fits the robot to a MuJoCo plant with no flaw, which then gets one."""
    cases: dict[str, list[functools.partial[Score]]] = {name: [] for name in FLAWS}
    for seed in seeds:
        loop = _fitted(dataclasses.replace(MUJOCO, seed=seed))
        for name, flaw in FLAWS.items():
            flawed = dataclasses.replace(MUJOCO, plant=MUJOCO.plant.replace(**flaw))
            cases[name] += _on_bench(loop, flawed, range(seed, seed + 1))
    return _table(cases, jobs)


def shipped_benches(seeds: range, jobs: int | None) -> str:
    """The three presets, after `identify` and with the robot file as it is."""
    cases = {}
    for name in benches.PRESETS:
        bench = _named_bench(name)
        cases[name] = _on_bench(_fitted(bench), bench, seeds)
        cases[f"{name}, not fitted"] = _on_bench(load_configuration(presets=[name]), bench, seeds)
    return _table(cases, jobs)


def _ablation_steps(ours: Configuration) -> dict[str, Configuration]:
    paper = load_configuration(presets=["paper"])
    bare = {"command_delay": 0, "hose_time": 0, "tip_delay": 0, "pressure_map": MapSettings()}
    loop = ours.replace(robot=bare, ukf=paper.ukf, nempc=paper.nempc)
    steps = {"The paper's method": loop}
    for name, sections in STEPS.items():
        for section, keys in sections.items():
            values = {key: getattr(getattr(ours, section), key) for key in keys}
            loop = loop.replace(**{section: values})
        steps[name] = loop
    return steps | {
        "+ cheaper ticks: the defaults": ours,
        "The defaults with no evolution": ours.replace(nempc={"evolve": "never"}),
        "The defaults with evolution in every tick": ours.replace(nempc={"evolve": "always"}),
    }


def ablation(seeds: range, jobs: int | None) -> str:
    """Shape goals, as in the paper: on the nominal plant, then on the fitted typical bench."""
    bench, tracking = _named_bench("typical_bench"), load_scenario("tracking")
    own = {n: _on_own_plant(c, tracking, seeds) for n, c in _ablation_steps(DEFAULT).items()}
    steps = _ablation_steps(_fitted(bench))
    other = {name: _on_bench(loop, bench, seeds, "shape") for name, loop in steps.items()}
    return f"{_table(own, jobs)}\n\n{_table(other, jobs)}"


def passive_middle() -> Robot:
    """The shipped two-section arm, with 60 mm that have no chambers between its sections."""
    robot = load_robot("two_section")
    first, last = robot.sections
    middle = last.replace(length=0.06, chamber_angles_deg=(), bending_compliance=40)
    return robot.replace(sections=[first, middle, last])


def arms(seeds: range, jobs: int | None) -> str:
    """Tip goals to 0.6 Hz on each arm's MuJoCo twin, with no fit."""
    robots = {"Two sections": load_robot("two_section"), "Three, passive middle": passive_middle()}
    scenario = Scenario(signal="mixed", goal="tip", frequency=0.6)
    loop = DEFAULT.replace(predictor="physics", plant=MUJOCO.plant)
    cases = {n: _on_own_plant(loop.replace(robot=r), scenario, seeds) for n, r in robots.items()}
    two = loop.replace(robot=robots["Two sections"])
    posed = functools.partial(_posed, two, load_scenario("tracking_pose"))
    errors = np.array(map_on_cores(posed, seeds, "runs", jobs))
    rows = [["Mean", *errors.mean(axis=0)], ["Worst run", *errors.max(axis=0)]]
    return f"{_table(cases, jobs)}\n\n{text_table(['With its direction', 'mm', '°'], rows)}"


def _posed(configuration: Configuration, scenario: Scenario, seed: int) -> list[float]:
    goal = scenario.make_goal(configuration.robot, configuration.rate, seed)
    figures = run_metrics(simulate(configuration.replace(seed=seed), goal, scenario.duration))
    return [figures["mean_error_mm"], figures["mean_direction_error_deg"]]


def random(seeds: range, jobs: int | None) -> str:
    """As `softrod margins --random 30`."""
    drawn = [benches.random_bench(DEFAULT, seeds.start + index) for index in range(30)]
    summary = report.summarise_benches(benches.run_benches(DEFAULT, drawn, jobs))
    return f"{text_table(summary.header, summary.rows)}\n{summary.verdict}"


PARTS = {
    "nominal": nominal,
    "flaws": flaws,
    "benches": shipped_benches,
    "ablation": ablation,
    "arms": arms,
    "random": random,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=list(PARTS))
    parser.add_argument("--seeds", type=int, default=3, help="how many (default 3)")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="processes; default: one per core")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    for name in args.parts:
        print(f"\n{PARTS[name].__doc__}\n\n{PARTS[name](seeds, args.jobs)}", flush=True)


if __name__ == "__main__":
    main()
