"""Several controllers on one goal and one plant, each baseline tuned on other seeds first."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError, SolverError
from nempc_node.baselines.settings import valve_delay
from nempc_node.goal_keeper import WAYPOINTS_LEFT
from nempc_node.obstacles.obstacle import Obstacle
from softrod.arguments.task import Task
from softrod.loop.configuration import Configuration
from softrod.loop.koopman_data import configured_koopman, steps_of_plant
from softrod.loop.run_record import RunRecord
from softrod.loop.simulation import simulate
from softrod.runs.metrics import goal_in_words, run_metrics
from softrod.studies.tuning import TUNING_SEED
from softrod.studies.workers import map_on_cores

_TUNING_SECONDS = 10.0
_STEP_SIZES = (1.0, 0.5)
"""Of the search's rounds. Each round has a seed of its own."""
_MOST_STEPS, _LEAST_GAIN = 8, 0.99

Steps = tuple[Array, Array] | None
Move = Callable[[Any, float], Any]


@dataclasses.dataclass(frozen=True)
class Contender:
    """A controller's configuration, and for Koopman the recording that it is fitted to."""

    configuration: Configuration
    steps: Steps = None
    obstacles: Sequence[Obstacle] = ()

    def run(self, task: Task, seed: int) -> RunRecord:
        """A fault is a `SolverError`."""
        seeded = self.configuration.replace(seed=seed)
        controller = self.steps and configured_koopman(seeded, self.steps)
        return simulate(seeded, task.goal, task.duration, controller, obstacles=self.obstacles)


@dataclasses.dataclass(frozen=True)
class Standing:
    """How one controller fared."""

    configuration: Configuration
    runs: Sequence[Mapping[str, Any]]
    """For each seed its `run_metrics`, or else the `fault`."""
    first: RunRecord | None
    """The first seed's run, unless that ended in a fault."""

    def figures(self) -> dict[str, Any]:
        """Over the runs that had no fault. The deviation is that of a sample of seeds."""
        done = [run for run in self.runs if "fault" not in run]
        errors = [run["mean_error_mm"] for run in done]
        return {
            "mean_error_mm": float(np.mean(errors)) if done else None,
            "std_error_mm": float(np.std(errors, ddof=len(done) > 1)) if done else None,
            "max_error_mm": max((run["max_error_mm"] for run in done), default=None),
            "chatter_pa": float(np.mean([run["chatter_pa"] or 0 for run in done]))
            if done
            else None,
            "errors_mm": [run.get("mean_error_mm") for run in self.runs],
            "faults": [run["fault"] for run in self.runs if "fault" in run],
            "settings": {
                name: _value(self.configuration, name) for name in _moves(self.configuration)
            },
        }


def contenders(
    configuration: Configuration, names: Sequence[str], obstacles: Sequence[Obstacle] = ()
) -> list[Contender]:
    """Koopman gets a recording of the very plant, unless `koopman.log` names one."""
    steps = steps_of_plant(configuration) if "koopman" in names else None
    return [
        Contender(
            configuration.replace(controller=name), steps if name == "koopman" else None, obstacles
        )
        for name in names
    ]


def compare(
    field: Sequence[Contender],
    task_for: Callable[[int], Task],
    seeds: Sequence[int],
    tune: bool = True,
    jobs: int | None = None,
) -> dict[str, Standing]:
    """`task_for` gives a seed's goal."""
    tasks = {seed: task_for(seed) for seed in seeds}
    if tune:
        others = max(seeds) + TUNING_SEED + np.arange(len(_STEP_SIZES))
        search = functools.partial(_tuned, {seed: task_for(seed) for seed in others.tolist()})
        field = map_on_cores(search, field, "tuning", jobs)
    trials = [(each, tasks[seed], seed, seed == seeds[0]) for each in field for seed in seeds]
    results = iter(map_on_cores(_trial, trials, "running", jobs))
    standings = {}
    for each in field:
        runs, records = zip(*(next(results) for _ in seeds), strict=True)
        configuration = each.configuration.replace(seed=seeds[0])
        standings[configuration.controller] = Standing(configuration, runs, records[0])
    return standings


def _trial(trial: tuple[Contender, Task, int, bool]) -> tuple[dict[str, Any], RunRecord | None]:
    contender, task, seed, keeps_record = trial
    try:
        record = contender.run(task, seed)
    except SolverError as error:
        return {"fault": f"seed {seed}: {error}"}, None
    metrics = run_metrics(record)
    if metrics.get(WAYPOINTS_LEFT):
        metrics = {"fault": f"seed {seed}: {goal_in_words(metrics)[-1]}"}
    return metrics, record if keeps_record else None


def _moves(configuration: Configuration) -> dict[str, Move]:
    """The settings to tune, each with how it changes in a step of some size and sign."""
    delay = valve_delay(configuration.robot, 1 / configuration.rate)
    lead: dict[str, Move] = {"baseline.lead": lambda value, step: value + 0.1 * delay * step}
    feedback: dict[str, Move] = {
        "baseline.integral": lambda value, step: value * 2**step,
        "baseline.proportional": lambda value, step: value + 0.15 * step,
        "baseline.derivative": lambda value, step: value + 0.15 * delay * step,
    }
    koopman: dict[str, Move] = {
        "koopman.effort_weight": lambda value, step: value * 4**step,
        "koopman.delays": lambda value, step: value + round(4 * step),
        "koopman.degree": lambda value, step: value + round(step),
    }
    tuned = {"nempc": {}, "feedforward": lead, "koopman": lead | koopman}
    return tuned.get(configuration.controller, lead | feedback)


def _value(configuration: Configuration, name: str) -> Any:
    section, key = name.split(".")
    baseline = configuration.baseline.for_robot(configuration.robot, 1 / configuration.rate)
    return getattr(baseline if section == "baseline" else configuration.koopman, key)


def _tuned(tasks: Mapping[int, Task], contender: Contender) -> Contender:
    """A pattern search: each setting in turn goes up, or else down, while the error falls."""
    best = contender.configuration
    for size, (seed, task) in zip(_STEP_SIZES, tasks.items(), strict=True):
        short = dataclasses.replace(task, duration=min(task.duration, _TUNING_SECONDS))
        error = functools.cache(functools.partial(_error, contender, short, seed))
        for name, move in _moves(best).items():
            higher = _walk(best, name, move, size, error)
            best = higher if higher != best else _walk(best, name, move, -size, error)
    return dataclasses.replace(contender, configuration=best)


def _walk(
    best: Configuration, name: str, move: Move, step: float, error: Callable[[Configuration], float]
) -> Configuration:
    section, key = name.split(".")
    for _ in range(_MOST_STEPS):
        try:
            moved = best.replace(**{section: {key: float(f"{move(_value(best, name), step):.3g}")}})
        except InputError:  # the end of the setting's range
            break
        if not error(moved) < _LEAST_GAIN * error(best):
            break
        best = moved
    return best


def _error(contender: Contender, task: Task, seed: int, configuration: Configuration) -> float:
    try:
        record = dataclasses.replace(contender, configuration=configuration).run(task, seed)
    except (InputError, SolverError, np.linalg.LinAlgError):
        return math.inf
    return float(run_metrics(record)["mean_error_mm"])
