"""Gives the Koopman baseline a fair chance."""

from __future__ import annotations

import functools
import math

import numpy as np

from cosserat_model.errors import SolverError
from nempc_node.controller import Controller
from softrod.loop.assembly import build_plant
from softrod.loop.configuration import Configuration
from softrod.loop.koopman_data import configured_koopman, record_steps
from softrod.loop.scenarios import Scenario
from softrod.loop.simulation import simulate
from softrod.runs.metrics import run_metrics
from softrod.studies.tuning import TUNING_SEED

_CHOICES = {
    "effort_weight": (0.01, 0.03, 0.1, 0.3, 1.0, 3.0),
    "delays": (3, 6, 10, 16),
    "degree": (2, 3, 4, 5),
}
_TASKS = (
    Scenario(signal="mixed", frequency=0.2, duration=6),
    Scenario(signal="circle", frequency=0.8, duration=4),
    Scenario(signal="setpoint", duration=4),
)


def tuned_baseline(
    configuration: Configuration, search: bool = True
) -> tuple[Configuration, Controller]:
    """Record the configured plant, then pick each setting in turn, twice, by closed-loop error."""
    configuration = configuration.replace(seed=configuration.seed + TUNING_SEED)
    steps = record_steps(configuration, build_plant(configuration))
    goals = [
        t.make_goal(configuration.robot, configuration.rate, configuration.seed) for t in _TASKS
    ]

    @functools.cache
    def cost(candidate: Configuration) -> float:
        try:
            controller = configured_koopman(candidate, steps)
            runs = [
                simulate(candidate, g, t.duration, controller)
                for g, t in zip(goals, _TASKS, strict=True)
            ]
        except (SolverError, np.linalg.LinAlgError):
            return math.inf
        return sum(math.log(run_metrics(run)["mean_error_mm"]) for run in runs)

    for name, values in 2 * list(_CHOICES.items()) if search else []:
        candidates = [configuration.replace(koopman={name: value}) for value in values]
        configuration = min(candidates, key=cost)
    return configuration, configured_koopman(configuration, steps)
