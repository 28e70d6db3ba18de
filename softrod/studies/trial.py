"""One closed-loop run on a plant that the loop does not know, and its score."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from cosserat_model.swing import swing_period
from nempc_node.controller import Controller
from nempc_node.goals import Goal
from softrod.loop.assembly import build_plant
from softrod.loop.configuration import Configuration
from softrod.loop.run_record import RunRecord
from softrod.loop.scenarios import Scenario
from softrod.loop.simulation import simulate
from softrod.runs.metrics import chatter, distance_mm

_APPROACH_SECONDS = 1.0
_SHIFT_STEP = 0.25e-3
_SWINGS_PER_CYCLE = 2.5
_LAGS_PER_CYCLE = 8
"""Time constants of the valves. In fewer, a chamber could not vent as fast as the goal asks."""
_LOST = 0.2
"""A mean error of this share of the arm's reach is a failure, whether or not anything vented."""


@dataclasses.dataclass(frozen=True)
class Score:
    """Distances of the true tip from its goal. A run that failed has only `failure`."""

    error_mm: float = np.inf
    """The mean, at the best constant shift in time."""
    unshifted_error_mm: float = np.inf
    shift_ms: float = np.nan
    """By how much the tip trails its goal."""
    peak_mm: float = np.inf
    """The largest after the first second, unshifted."""
    shifted_peak_mm: float = np.inf
    chatter_pa: float = np.nan
    failure: str | None = None


def score(record: RunRecord, goal: Goal, plant: Robot, from_seconds: float) -> Score:
    """Means count from `from_seconds`.

    No sensor tells a slow hose from a slow tracker. A loop that takes one for the other keeps its
    path, but is early or late on it. So the shift may be anything from −tracker to +hose.
    """
    counted = record.time >= from_seconds - 1e-9
    started = record.time >= min(_APPROACH_SECONDS, from_seconds)

    def error(shift: float) -> Array:
        return distance_mm(record.tip, goal.tips_at(record.time - shift))

    span = plant.tip_delay + plant.hose_time
    shifts = np.linspace(-plant.tip_delay, plant.hose_time, 1 + round(span / _SHIFT_STEP))
    best, shift = min((error(shift)[counted].mean(), shift) for shift in [0.0, *shifts])
    return Score(
        error_mm=float(best),
        unshifted_error_mm=float(error(0)[counted].mean()),
        shift_ms=1e3 * float(shift),
        peak_mm=float(error(0)[started].max()),
        shifted_peak_mm=float(error(shift)[started].max()),
        chatter_pa=chatter(record.commands[counted]) or 0.0,
    )


def run_trial(
    configuration: Configuration,
    actual: Robot | None,
    goal: Goal,
    seconds: float,
    from_seconds: float,
) -> Score:
    """The configured loop on its plant, which is the robot `actual` if that is given."""
    plant = build_plant(configuration, actual)
    controller = _baseline(configuration) if configuration.controller == "koopman" else None
    try:
        record = simulate(configuration, goal, seconds, controller, plant=plant)
    except SolverError as error:
        return Score(failure=str(error))
    result = score(record, goal, plant.robot, from_seconds)
    if result.error_mm > 1e3 * _LOST * reach(configuration.robot):
        return Score(failure=f"the tip lost its goal, by {result.error_mm:.3g} mm on average")
    return result


def tracking_scenario(robot: Robot, seconds: float) -> Scenario:
    """A tip goal up to 1 Hz, or slower for an arm that swings slowly or has slow valves."""
    rate = min(robot.per_chamber(key).mean() for key in ("lag_rate", "vent_rate"))
    frequency = min(1.0, 1 / (_SWINGS_PER_CYCLE * swing_period(robot)), rate / _LAGS_PER_CYCLE)
    return Scenario(signal="mixed", goal="tip", frequency=frequency, duration=seconds)


@functools.lru_cache(maxsize=1)
def _baseline(configuration: Configuration) -> Controller:
    """Its fit takes longer than many runs."""
    from softrod.loop.koopman_data import configured_koopman

    return configured_koopman(configuration)
