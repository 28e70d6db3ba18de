"""The filter over a recording, offline."""

from __future__ import annotations

import dataclasses
import sys
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.measurement import FROM_POSE, Measurement
from cosserat_model.progress import progress_bar
from softrod.logs import Log, Series, check_pace
from softrod.loop.assembly import build_filter, build_predictor
from softrod.loop.configuration import Configuration
from softrod.loop.foresight import Filtered, tips_foreseen
from softrod.loop.log_sensors import sensor_series, with_sensors_of
from softrod.loop.run_record import (
    LOAD,
    TRANSIENT_SECONDS,
    RunRecord,
    learned_columns,
    named,
    unseen_column,
)
from softrod.loop.scenarios import tick_times

_EARLY = 1e-3
"""A pose stamped this share of a tick after a tick still belongs to it: stamps are rounded."""


def replay(
    configuration: Configuration, log: Log, progress: bool = False
) -> tuple[RunRecord, dict[str, Any]]:
    """The run, with the innovations and the horizon error as columns, and figures about them.

    As in the nodes, a tick takes each sensor's newest reading, if no earlier tick has used it. A
    pose must have been captured `mocap.delay` or more before it.
    """
    robot = configuration.robot
    log = log.in_base_frame(robot)
    configuration = with_sensors_of(log, configuration)
    (measured_pressures,), tip = log.require("pressures"), log.tip
    times = log_ticks(measured_pressures, configuration.rate)
    pressures = measured_pressures.at(times)
    arriving = arrivals(sensor_series(log, configuration, progress), times, configuration)
    predictor = build_predictor(configuration)
    estimator = build_filter(configuration, predictor)
    states = np.empty((len(times), robot.state_size), np.float32)
    compliance = np.empty((len(times), *np.shape(robot.bending_compliance)))
    disturbances, learned = np.empty((len(times), 1 + robot.chambers)), []
    seconds, innovations = np.empty(len(times)), np.empty((len(times), 3))
    unseen = np.empty(len(times))
    for index in progress_bar(range(len(times)), "filtering", progress):
        measurements = next(arriving)
        started = time.perf_counter()
        estimate = estimator.step(times[index], pressures[index], measurements=measurements)
        seconds[index] = time.perf_counter() - started
        states[index], disturbances[index] = estimate.state, estimate.disturbance
        compliance[index] = estimate.bending_compliance
        innovations[index], unseen[index] = estimator.health.innovation, estimator.health.unseen
        learned.append(estimate.learned)
    if progress and estimator.health.notice:
        print(estimator.health.notice, file=sys.stderr)

    columns = learned_columns(learned)
    stamps = times + columns["tip_delay_s"]
    measured = np.full((len(times), 3), np.nan)
    if tip is not None:
        measured = np.where(tip.covers(stamps)[:, None], tip.at(stamps), np.nan)
    record = RunRecord(
        time=times,
        pressures=pressures,
        commands=log.commands.at(times) if log.commands else np.nan * pressures,
        tip=measured,
        goal=np.nan * measured,
        states=states,
        bending_compliance=compliance,
        tick_seconds=seconds,
        columns=columns,
    )
    horizon = configuration.nempc.horizon_for(robot, predictor.tick)
    timing = columns["damping_time_s"], columns["hose_time_s"]
    filtered = Filtered(states, compliance, disturbances, *timing, record.vectors(LOAD))
    forecast = tips_foreseen(robot, predictor, filtered, pressures, horizon) + record.base_shift
    with np.errstate(over="ignore"):  # a filter that diverges is counted, and needs no warning
        horizon_error, innovation = np.linalg.norm([forecast - measured, innovations], axis=2)
    judged = {**named("innovation_{}_m", "xyz", innovations), "horizon_error_m": horizon_error}
    judged |= unseen_column(unseen, configuration.mocap.timeout)
    counted = times >= times[0] + (TRANSIENT_SECONDS if np.ptp(times) > TRANSIENT_SECONDS else 0)
    return dataclasses.replace(record, columns=columns | judged), {
        "mean_innovation_mm": _mean_mm(innovation[counted]),
        "mean_horizon_error_mm": _mean_mm(horizon_error[counted]),
        "sensors": list(configuration.ukf.sensors),
        "horizon_ticks": horizon,
        "outliers": estimator.health.outliers,
        "repairs": estimator.health.repairs,
        "divergences": estimator.health.divergences,
    }


def arrivals(
    sensors: Mapping[str, Series], times: Array, configuration: Configuration
) -> Iterator[list[Measurement]]:
    """Each tick's measurements."""
    rows = {}
    for name, series in sensors.items():
        delay = (configuration.mocap.delay or 0.0) * (name in FROM_POSE)
        newest = np.searchsorted(series.time, times - delay + _EARLY / configuration.rate) - 1
        rows[name] = np.where(np.diff(newest, prepend=-1) > 0, newest, -1)
    for tick in range(len(times)):
        yield [
            Measurement(name, series.values[row], series.time[row])
            for name, series in sensors.items()
            if (row := rows[name][tick]) >= 0
        ]


def log_ticks(pressures: Series, rate: float) -> Array:
    """A log at the loop's own rate keeps its stamps, as the nodes do. Any other is resampled."""
    check_pace(pressures, as_motion=True)
    if abs(pressures.period * rate - 1) < 0.005:
        return pressures.time
    return pressures.time[0] + tick_times(np.ptp(pressures.time), rate)


def _mean_mm(distances: Array) -> float | None:
    known = distances[np.isfinite(distances)]
    return 1e3 * float(known.mean()) if known.size else None
