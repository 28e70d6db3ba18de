"""Tune the controller by Bayesian optimisation: the settings that act in every tick."""

from __future__ import annotations

import numpy as np
import optuna

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from nempc_node.settings import LONGEST_HORIZON
from softrod.loop.configuration import Configuration
from softrod.loop.scenarios import Scenario
from softrod.loop.simulation import simulate
from softrod.runs.metrics import chatter, distance_mm
from softrod.studies.trial import tracking_scenario
from softrod.studies.tuning import TUNING_SEED
from softrod.studies.tuning.studies import FAILED_COST, Search, Tuned

_MOVING_SECONDS, _SETPOINT_SECONDS = 4, 2
_FROM_SECONDS = 0.5
"""Early enough that a slow approach to the setpoint costs something."""
_SHARES = np.array([0.75, 0.25])
"""Of the tip error and the chatter."""
_WEIGHT_FACTOR, _HORIZON_FACTORS = 20, (0.7, 2)
"""How far the search goes from the configured values."""


def _figures(configuration: Configuration) -> Array:
    """For a moving tip goal and a setpoint: the mean tip error, and the chatter."""
    seeded = configuration.replace(seed=configuration.seed + TUNING_SEED, controller="nempc")
    setpoint, rows = Scenario(signal="setpoint", goal="tip", duration=_SETPOINT_SECONDS), []
    for task in (tracking_scenario(seeded.robot, _MOVING_SECONDS), setpoint):
        goal = task.make_goal(seeded.robot, seeded.rate, seeded.seed)
        run = simulate(seeded, goal, task.duration)
        counted = run.time >= _FROM_SECONDS
        tip = distance_mm(run.tip, run.goal)[counted].mean()
        rows.append([tip, chatter(run.commands[counted])])
    return np.array(rows)


def tune(search: Search) -> Tuned:
    """Costs are relative to those of the configured settings."""
    configuration, nempc = search.configuration, search.configuration.nempc
    horizon = nempc.horizon_for(configuration.robot, 1 / configuration.rate)
    defaults = type(nempc)()
    weights = {
        "smoothness_weight": nempc.smoothness_for(horizon) or defaults.smoothness_for(horizon),
        "change_weight": nempc.change_weight or defaults.change_weight,
        "tip_velocity_weight": nempc.tip_velocity_weight or defaults.tip_velocity_weight,
    }
    shortest, longest = (round(factor * horizon) for factor in _HORIZON_FACTORS)
    shortest, longest = max(shortest, (nempc.segments or 1) + 1), min(longest, LONGEST_HORIZON)
    initial = np.maximum(_figures(configuration), 1e-6)

    def cost(trial: optuna.Trial) -> float:
        settings = {
            name: trial.suggest_float(
                name, start / _WEIGHT_FACTOR, start * _WEIGHT_FACTOR, log=True
            )
            for name, start in weights.items()
        }
        settings["horizon"] = trial.suggest_int("horizon", shortest, longest)
        try:
            figures = _figures(configuration.replace(nempc=settings))
        except SolverError:
            return FAILED_COST
        return float(np.mean(figures / initial @ _SHARES))

    study = search.study("nempc")
    study.sampler = optuna.samplers.TPESampler(seed=search.sampler_seed(study))
    best = search.fill(study, cost, {**weights, "horizon": horizon})
    assert best.value is not None
    return Tuned("nempc", best.params if best.value < 1 else {}, 1.0, min(best.value, 1.0))
