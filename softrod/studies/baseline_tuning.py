"""A short search for a baseline's settings, by the true tip error of closed-loop runs."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cosserat_model.errors import InputError, SolverError
from nempc_node.baselines.settings import valve_delay
from softrod.loop.configuration import Configuration
from softrod.loop.run_record import TRANSIENT_SECONDS, RunRecord
from softrod.runs.metrics import run_metrics

_LEAD = "baseline.lead"
_MOST_STEPS = 8
_LEAST_GAIN = 0.98
"""A step must lower the error to this share, or it would only use up the stability margin."""

Move = Callable[[Any, int], Any]


def _moves(configuration: Configuration) -> dict[str, Move]:
    """The settings to search, in order, each with its step up (+1) or down (−1)."""
    delay = valve_delay(configuration.robot, 1 / configuration.rate)
    if configuration.controller == "koopman":
        return {
            "koopman.effort_weight": lambda value, step: value * 4.0**step,
            "koopman.delays": lambda value, step: value + 4 * step,
            "koopman.degree": lambda value, step: value + step,
        }
    if configuration.controller == "feedforward":
        return {}
    return {
        "baseline.derivative": lambda value, step: value + 0.15 * delay * step,
        "baseline.proportional": lambda value, step: value + 0.2 * step,
        "baseline.integral": lambda value, step: value * 1.7**step,
    }


def tuned_settings(configuration: Configuration) -> dict[str, Any]:
    """The values of those that a search may change, by their names for `--set`."""
    if configuration.controller == "nempc":
        return {}
    baseline = configuration.baseline.for_robot(configuration.robot, 1 / configuration.rate)
    values = {name: value for name, value, _ in configuration.replace(baseline=baseline).entries()}
    return {name: values[name] for name in (_LEAD, *_moves(configuration))}


def tune_baseline(start: Configuration, run: Callable[[Configuration], RunRecord]) -> Configuration:
    """Each gain in turn goes up, or else down, while the error falls. NEMPC stays as it is.

    Before and after that, the lead grows by the time that the tip trails its goal.
    """
    if start.controller == "nempc":
        return start

    @functools.cache
    def error_and_lag(configuration: Configuration) -> tuple[float, float]:
        try:
            record = run(configuration)
        except (InputError, SolverError, np.linalg.LinAlgError):
            return math.inf, 0.0
        return run_metrics(record)["mean_error_mm"], _lag(record)

    def walk(best: Configuration, name: str, move: Callable[[Any, float], Any]) -> Configuration:
        section, key = name.split(".")
        for _ in range(_MOST_STEPS):
            error, lag = error_and_lag(best)
            value = float(f"{move(tuned_settings(best)[name], lag):.3g}")
            try:
                moved = best.replace(**{section: {key: value}})
            except InputError:  # the end of the setting's range
                break
            if not error_and_lag(moved)[0] < _LEAST_GAIN * error:
                break
            best = moved
        return best

    def lead_on(best: Configuration) -> Configuration:
        return walk(best, _LEAD, lambda lead, lag: max(lead + lag, 0))

    def step(best: Configuration, name: str, move: Move, sign: int) -> Configuration:
        return walk(best, name, lambda value, _: move(value, sign))

    best = lead_on(start)
    for name, move in _moves(start).items():
        higher = step(best, name, move, 1)
        best = higher if higher != best else step(best, name, move, -1)
    return lead_on(best)


def _lag(record: RunRecord) -> float:
    """The time τ that minimises ‖goal − tip − τ × the goal's velocity‖², s."""
    counted = record.time[1:] >= min(TRANSIENT_SECONDS, record.time[-1] / 2)
    velocity = (np.diff(record.goal, axis=0) / np.diff(record.time)[:, None])[counted]
    errors = (record.goal - record.tip)[1:][counted]
    return float((errors * velocity).sum() / max(np.square(velocity).sum(), 1e-9))
