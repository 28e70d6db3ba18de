"""The filter over a recording, offline."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from cosserat_model import disturbance
from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import Predictor
from cosserat_model.progress import progress_bar
from softrod.logs import Log, Series, check_pace
from softrod.loop.assembly import build_filter, build_predictor
from softrod.loop.configuration import Configuration
from softrod.loop.run_record import TRANSIENT_SECONDS, RunRecord, named
from softrod.loop.scenarios import tick_times

_FORECASTS_AT_ONCE = 4096
_EARLY = 1e-3
"""A pose stamped this share of a tick after a tick still belongs to it: stamps are rounded."""


def replay(
    configuration: Configuration, log: Log, progress: bool = False
) -> tuple[RunRecord, dict[str, Any]]:
    """The run, with the innovations and the horizon error as columns, and figures about them.

    Each tick takes the newest pose captured `mocap.delay` or more before it, as the nodes do, if no
    earlier tick has used that pose.
    """
    log = log.in_base_frame(configuration.robot)
    measured_pressures, tip = log.require("pressures", "tip")
    times = log_ticks(measured_pressures, configuration.rate)
    pressures = measured_pressures.at(times)
    delay = configuration.mocap.delay or 0.0
    newest = np.searchsorted(tip.time, times - delay + _EARLY / configuration.rate) - 1
    fresh = np.diff(newest, prepend=-1) > 0
    predictor = build_predictor(configuration)
    estimator = build_filter(configuration, predictor)
    states = np.empty((len(times), configuration.robot.state_size), np.float32)
    disturbances = np.empty((len(times), len(disturbance.NAMES)))
    compliance, seconds = np.empty((2, len(times)))
    innovations = np.empty((len(times), 3))
    for index in progress_bar(range(len(times)), "filtering", progress):
        pose = (tip.values[newest[index]], tip.time[newest[index]]) if fresh[index] else ()
        started = time.perf_counter()
        estimate = estimator.step(times[index], pressures[index], *pose)
        seconds[index] = time.perf_counter() - started
        states[index], disturbances[index] = estimate.state, estimate.disturbance
        compliance[index], innovations[index] = (
            estimate.bending_compliance,
            estimator.health.innovation,
        )

    measured = np.where(tip.covers(times)[:, None], tip.at(times), np.nan)
    forecast = _forecast(configuration, predictor, states, disturbances, compliance, pressures)
    with np.errstate(over="ignore"):  # a filter that diverges is counted, and needs no warning
        horizon_error, innovation = np.linalg.norm([forecast - measured, innovations], axis=2)
    missing = np.full_like(measured, np.nan)
    record = RunRecord(
        time=times,
        pressures=pressures,
        commands=log.commands.at(times) if log.commands else missing,
        tip=measured,
        goal=missing,
        states=states,
        bending_compliance=compliance,
        tick_seconds=seconds,
        columns={**named("innovation_{}_m", "xyz", innovations), "horizon_error_m": horizon_error},
    )
    counted = times >= times[0] + (TRANSIENT_SECONDS if np.ptp(times) > TRANSIENT_SECONDS else 0)
    return record, {
        "mean_innovation_mm": _mean_mm(innovation[counted]),
        "mean_horizon_error_mm": _mean_mm(horizon_error[counted]),
        "outliers": estimator.health.outliers,
        "repairs": estimator.health.repairs,
        "divergences": estimator.health.divergences,
    }


def log_ticks(pressures: Series, rate: float) -> Array:
    """A log at the loop's own rate keeps its stamps, as the nodes do. Any other is resampled."""
    check_pace(pressures, as_motion=True)
    if abs(pressures.period * rate - 1) < 0.005:
        return pressures.time
    return pressures.time[0] + tick_times(np.ptp(pressures.time), rate)


def _forecast(
    configuration: Configuration,
    predictor: Predictor,
    states: Array,
    disturbances: Array,
    compliance: Array,
    pressures: Array,
) -> Array:
    """Each tick's tip as predicted one control horizon earlier, under the pressures that came."""
    horizon, outputs = configuration.nempc.horizon, RodOutputs(configuration.robot)
    means, tips = (pressures[:-1] + pressures[1:]) / 2, np.full((len(states), 3), np.nan)
    for first in range(0, len(states) - horizon, _FORECASTS_AT_ONCE):
        rows = np.arange(first, min(first + _FORECASTS_AT_ONCE, len(states) - horizon))
        held = means[rows + np.arange(horizon)[:, None]].swapaxes(1, 2)
        try:
            moved = disturbance.disturbed_motion(
                predictor, states[rows].T, held, compliance[rows], disturbances[rows].T
            )[-1].T
        except SolverError as error:
            print(f"No horizon error for ticks {rows[0]} to {rows[-1]}: {error}")
            continue
        tips[rows + horizon] = outputs.tip(moved, compliance[rows])
    return tips


def _mean_mm(distances: Array) -> float | None:
    known = distances[np.isfinite(distances)]
    return 1e3 * float(known.mean()) if known.size else None
