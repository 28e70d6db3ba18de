"""Tune the controller by Bayesian optimisation: first the search itself, then the weights."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import optuna

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.interpolation import interpolate
from cosserat_model.states import StateLayout
from softrod.loop.configuration import Configuration
from softrod.loop.scenarios import Scenario
from softrod.loop.simulation import simulate
from softrod.runs.metrics import chatter, distance_mm
from softrod.studies.tuning import TUNING_SEED
from softrod.studies.tuning.studies import FAILED_COST, Search, Tuned

_TASKS = (Scenario(signal="mixed", duration=4), Scenario(signal="setpoint", duration=2))
_FROM_SECONDS = 0.5
"""Early enough that a slow approach to the setpoint costs something."""
_SHARES = np.array([0.25, 0.5, 0.25])
"""Of state error, tip error and chatter. The paper has the first only."""

_SEARCH = {
    "parent_share": (0.02, 0.5),
    "stranger_share": (0.01, 0.45),
    "mutation_chance": (0.05, 1.0),
    "mutation_noise": (0.01, 10.0),
    "change_weight": (0.003, 10.0),
}
_KINDS = ("velocity", "angular_velocity", "shear_force", "axial_force", "moment", "tip_velocity")
_WEIGHTS = {f"{kind}_weight": (1e-4, 30.0) for kind in _KINDS}


@functools.lru_cache(maxsize=2)
def _errors(configuration: Configuration) -> Array:
    """For each task: the RMS error of the normalised states, the mean tip error, the chatter."""
    seeded = configuration.replace(seed=configuration.seed + TUNING_SEED, controller="nempc")
    sizes, rows = StateLayout(seeded.robot).typical, []
    for task in _TASKS:
        goal = task.make_goal(seeded.robot, seeded.rate, seeded.seed)
        assert goal.states is not None
        run = simulate(seeded, goal, task.duration)
        counted = run.time >= _FROM_SECONDS
        states = (run.states - interpolate(goal.times, goal.states, run.time))[counted] / sizes
        tip = distance_mm(run.tip, run.goal)[counted].mean()
        rows.append([np.sqrt(np.mean(states**2)), tip, chatter(run.commands[counted])])
    return np.array(rows)


def _cost(
    configuration: Configuration, space: dict[str, Any], initial: Array, trial: optuna.Trial
) -> float:
    settings = {
        name: trial.suggest_int(name, low, high)
        if isinstance(low, int)
        else trial.suggest_float(name, low, high, log=True)
        for name, (low, high) in space.items()
    }
    try:
        return float(np.mean(_errors(configuration.replace(nempc=settings)) / initial @ _SHARES))
    except SolverError:
        return FAILED_COST


def tune(search: Search) -> Tuned:
    """Costs are relative to the configured settings'. Each stage starts from the best so far."""
    configuration, changes = search.configuration, dict[str, Any]()
    initial = _errors(configuration)
    nempc = configuration.nempc
    horizon = nempc.horizon_for(configuration.robot, 1 / configuration.rate)
    unset = {
        "segments": nempc.segments_for(horizon),
        "smoothness_weight": nempc.smoothness_for(horizon),
    }
    configuration = configuration.replace(nempc=unset)
    smoothness = unset["smoothness_weight"] or 1.0
    first = {
        **_SEARCH,
        "smoothness_weight": (smoothness / 10, smoothness * 10),
        "segments": (1, min(5, horizon - 1)),
    }
    for name, space in [("nempc-search", first), ("nempc-weights", _WEIGHTS)]:
        study = search.study(name, problem=sorted(changes.items()))
        study.sampler = optuna.samplers.TPESampler(seed=search.sampler_seed(study))
        current = configuration.nempc.to_mapping()
        start = {key: min(max(current[key], low), high) for key, (low, high) in space.items()}
        best = search.fill(study, functools.partial(_cost, configuration, space, initial), start)
        changes.update(best.params)
        configuration = configuration.replace(nempc=best.params)
    assert best.value is not None
    return (
        Tuned("nempc", changes, 1.0, best.value) if best.value < 1 else Tuned("nempc", {}, 1.0, 1.0)
    )
