"""Several controllers on one goal and one plant, each baseline tuned on other seeds first."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from nempc_node.goal_keeper import WAYPOINTS_LEFT
from nempc_node.obstacles.obstacle import Obstacle
from softrod.arguments.task import Task
from softrod.loop.configuration import Configuration
from softrod.loop.koopman_data import configured_koopman, steps_of_plant
from softrod.loop.run_record import RunRecord
from softrod.loop.simulation import simulate
from softrod.runs.metrics import goal_in_words, run_metrics
from softrod.studies.baseline_tuning import tune_baseline, tuned_settings
from softrod.studies.tuning import TUNING_SEED
from softrod.studies.workers import map_on_cores

_TUNING_SECONDS = 6.0

Steps = tuple[Array, Array] | None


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
            "settings": tuned_settings(self.configuration),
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
        other = max(seeds) + TUNING_SEED
        field = map_on_cores(
            functools.partial(_tuned, task_for(other), other), field, "tuning", jobs
        )
    trials = [(each, tasks[seed], seed, seed == seeds[0]) for each in field for seed in seeds]
    results = iter(map_on_cores(_trial, trials, "running", jobs))
    standings = dict[str, Standing]()
    for each in field:
        runs, records = zip(*(next(results) for _ in seeds), strict=True)
        configuration = each.configuration.replace(seed=seeds[0])
        standings[configuration.controller] = Standing(configuration, runs, records[0])
    return standings


def _tuned(task: Task, seed: int, contender: Contender) -> Contender:
    short = dataclasses.replace(task, duration=min(task.duration, _TUNING_SECONDS))

    def run(configuration: Configuration) -> RunRecord:
        return dataclasses.replace(contender, configuration=configuration).run(short, seed)

    return dataclasses.replace(contender, configuration=tune_baseline(contender.configuration, run))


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
