"""Tune the filter by particle swarm, on the paper's cost. It needs no true state."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from numpy.lib.stride_tricks import sliding_window_view
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.states import StateLayout, tip_noise
from softrod.logs import Log
from softrod.loop.assembly import build_plant
from softrod.loop.configuration import Configuration
from softrod.loop.recording import record_open_loop
from softrod.loop.replay import replay
from softrod.loop.scenarios import Scenario
from softrod.studies.tuning import TUNING_SEED
from softrod.studies.tuning.studies import FAILED_COST, Search, Tuned, report_progress

_KINDS = ("velocity", "angular_velocity", "shear_force", "axial_force", "moment", "compliance")
_NOISES = [f"{kind}_noise" for kind in (*_KINDS, "tip")]
_NOISE_SPAN = 10
_SPREADS = {"alpha": (0.03, 1.0), "beta": (0.3, 4.0), "kappa": (0.1, 30.0)}
_PARTICLES, _SECONDS = 10, 8.0
_DIVERGENCE_COST = 10.0


def _simulated_log(configuration: Configuration) -> Log:
    seeded = configuration.replace(seed=configuration.seed + TUNING_SEED)
    scenario = Scenario(signal="mixed", duration=_SECONDS)
    _, commands = scenario.pressures(seeded.robot, seeded.rate, seeded.seed)
    return record_open_loop(build_plant(seeded), commands).as_log()


def cost_terms(configuration: Configuration, log: Log) -> tuple[Array, float]:
    """The errors in position, orientation and smoothness; and the penalty for breaking down.

    The filter restarts where the paper's would put out NaN, so restarts stand for its NaN count.
    """
    robot = configuration.robot
    record, figures = replay(configuration, log)
    tips, turns = RodOutputs(robot).pose(record.states, record.bending_compliance)
    if not np.abs(turns).max() < 1.1:  # coiled beyond all sense
        return np.zeros(3), FAILED_COST
    orientation_error = 0.0
    if log.orientation is not None:
        seen = log.orientation.covers(record.time)
        measured = Rotation.from_quat(log.orientation.at(record.time[seen]))
        differences = Rotation.from_quat(turns[seen]).inv() * measured
        # A marker body's axes are arbitrary, so a constant turn is no error.
        orientation_error = (differences.mean().inv() * differences).magnitude().mean()
    moments = record.states[:, StateLayout(robot).wrenches[..., 3:]]
    compliance = record.bending_compliance.reshape(len(moments), -1, 1, 1)
    slopes = np.diff(moments * compliance, axis=2)
    kinks = sliding_window_view(slopes, min(3, robot.nodes - 1), axis=2).std(axis=-1).mean()
    errors = [np.nanmean(np.linalg.norm(tips - record.tip, axis=1)), orientation_error, kinks]
    return np.array(errors), figures["divergences"] + _DIVERGENCE_COST * (figures["repairs"] > 0)


def _generation_costs(
    study: optuna.Study,
    generation: int,
    swarm: list[dict[str, float]],
    cost: Callable[..., float],
    wanted: int,
) -> list[float]:
    """Each particle's cost: from the storage where it is there, and else computed and stored."""
    while True:
        mine = [
            t
            for t in study.get_trials(deepcopy=False)
            if t.user_attrs.get("generation") == generation
        ]
        known = {t.user_attrs["particle"]: t.value for t in reversed(mine) if t.value is not None}
        missing = [index for index in range(len(swarm)) if index not in known]
        if not missing:
            return [known[index] for index in range(len(swarm))]
        # Prefer a particle that nobody has begun. A begun one may belong to a run that has died.
        begun = [trial.user_attrs["particle"] for trial in mine]
        index = min(missing, key=begun.count)
        trial = study.ask()
        trial.set_user_attr("particle", index)
        trial.set_user_attr("generation", generation)
        trial.set_user_attr("settings", swarm[index])
        study.tell(trial, cost(swarm[index]))
        report_progress(study, wanted)


def tune(search: Search) -> Tuned:
    """The swarm is seeded, so every machine moves it alike from the stored costs."""
    configuration = search.configuration
    log = (search.log or _simulated_log(configuration)).in_base_frame(configuration.robot)
    current: dict[str, Any] = configuration.ukf.to_mapping()
    current["tip_noise"] = current["tip_noise"] or tip_noise(configuration.robot)
    bounds = {name: (current[name] / _NOISE_SPAN, current[name] * _NOISE_SPAN) for name in _NOISES}
    bounds.update(_SPREADS)
    low, high = np.log(list(bounds.values())).T
    initial, _ = cost_terms(configuration, log)

    def cost(settings: dict[str, float]) -> float:
        errors, penalty = cost_terms(configuration.replace(ukf=settings), log)
        return float(np.sum(errors[initial > 0] / initial[initial > 0]) + penalty)

    particles = min(_PARTICLES, max(search.trials, 4))
    generations = -(-search.trials // particles)
    first = np.random.default_rng(configuration.seed).uniform(low, high, (particles, len(low)))
    first[0] = np.log([np.clip(current[name], *bounds[name]) for name in bounds])
    algorithm = PSO(pop_size=particles, sampling=first)
    algorithm.setup(Problem(n_var=len(low), n_obj=1, xl=low, xu=high), seed=configuration.seed)
    study = search.study(
        "ukf", problem=(particles, search.log and np.round(log.require("tip")[0].values.sum(), 6))
    )
    for generation in range(generations):
        asked = algorithm.ask()
        swarm = [dict(zip(bounds, np.exp(row).tolist(), strict=True)) for row in asked.get("X")]
        costs = _generation_costs(study, generation, swarm, cost, generations * particles)
        asked.set("F", np.array(costs)[:, None])
        algorithm.tell(infills=asked)
    return Tuned("ukf", study.best_trial.user_attrs["settings"], cost(current), study.best_value)
