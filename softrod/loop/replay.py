"""The filter over a recording, offline."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.measurement import FROM_POSE, Measurement
from cosserat_model.outputs import RodOutputs
from cosserat_model.progress import progress_bar
from hardware_bridge.burst_check import valve_faults
from hardware_bridge.limits import PressureLimits
from softrod.logs import Log, Series, check_pace, show_notes
from softrod.logs.screening import screen
from softrod.loop.assembly import build_estimate_stage, build_predictor
from softrod.loop.configuration import Configuration
from softrod.loop.foresight import Filtered, tips_foreseen
from softrod.loop.log_sensors import driving_pressures, sensor_series, with_sensors_of
from softrod.loop.run_record import (
    ESTIMATED_PRESSURE,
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

    It steps the nodes' estimate stage, on the log without its spikes and other bodies.
    """
    robot = configuration.robot
    log = screen(raw := log.in_base_frame(robot))
    if progress:
        show_notes(log)
    configuration = with_sensors_of(log, configuration)
    times, gauges, setpoints = ticks_of(log, configuration)
    predictor = build_predictor(configuration)
    stage = build_estimate_stage(configuration, predictor, 0.0)
    health, faults = stage.estimator.health, list[tuple[str, float]]()
    states = np.empty((len(times), robot.state_size), np.float32)
    compliance = np.empty((len(times), *np.shape(robot.bending_compliance)))
    disturbances, learned = np.empty((len(times), 1 + robot.chambers)), []
    (seconds, unseen), innovations = np.empty((2, len(times))), np.empty((len(times), 3))
    pressures, ongoing = np.empty_like(gauges), set[str]()
    arriving = arrivals(sensor_series(log, configuration), times, configuration)
    for index in progress_bar(range(len(times)), "filtering", progress):
        for reading in next(arriving):
            stage.add(reading)
        started, sent = time.perf_counter(), None if setpoints is None else setpoints[index]
        estimate = stage.step(times[index], gauges[index], sent)
        seconds[index] = time.perf_counter() - started
        states[index], disturbances[index] = estimate.state, estimate.disturbance
        compliance[index], pressures[index] = estimate.bending_compliance, estimate.pressures
        innovations[index], unseen[index] = health.innovation, health.unseen
        learned.append(estimate.learned)
        if not stage.problem:
            ongoing.clear()
        elif stage.problem not in ongoing:
            ongoing.add(stage.problem)
            faults.append((stage.problem, float(times[index])))

    columns = learned_columns(learned)
    stamps, tip = times + columns["tip_delay_s"], log.tip
    measured = np.full((len(times), 3), np.nan)
    if tip is not None:
        measured = np.where(tip.covers(stamps)[:, None], tip.at(stamps), np.nan)
    record = RunRecord(
        time=times,
        pressures=ticks_of(raw, configuration)[1],
        commands=np.nan * gauges if setpoints is None else setpoints,
        tip=measured,
        goal=np.nan * measured,
        states=states,
        bending_compliance=compliance,
        tick_seconds=seconds,
        columns=columns | named(ESTIMATED_PRESSURE, range(1, robot.chambers + 1), pressures),
    )
    horizon = configuration.nempc.horizon_for(robot, predictor.tick)
    timing = columns["damping_time_s"], columns["hose_time_s"]
    filtered = Filtered(states, compliance, disturbances, *timing, record.vectors(LOAD))
    forecast = tips_foreseen(robot, predictor, filtered, pressures, horizon)
    estimated = RodOutputs(robot).tip(states, compliance)
    misses = [each + record.base_shift - measured for each in (forecast, estimated)]
    axes = np.arange(3) != log.missing_axis
    with np.errstate(over="ignore"):  # a filter that diverges is counted, and needs no warning
        lengths = np.linalg.norm(np.array([*misses, innovations])[..., axes], axis=2)
    judged = {**named("innovation_{}_m", "xyz", innovations), "horizon_error_m": lengths[0]}
    judged |= unseen_column(unseen, configuration.mocap.timeout)
    counted = times >= times[0] + (TRANSIENT_SECONDS if np.ptp(times) > TRANSIENT_SECONDS else 0)
    names = "mean_horizon_error_mm", "mean_estimation_error_mm", "mean_innovation_mm"
    figures: dict[str, Any] = {
        **{name: _mean_mm(each[counted]) for name, each in zip(names, lengths, strict=True)},
        "sensors": list(configuration.ukf.sensors),
        "horizon_ticks": horizon,
        "outliers": health.outliers,
        "repairs": health.repairs,
        "divergences": health.divergences,
        "faults": [reason for reason, _ in faults],
        "fault_times_s": [moment for _, moment in faults],
        "notices": list(dict.fromkeys(filter(None, [*health.events, health.notice]))),
    }
    if raw.commands is not None and raw.pressures is not None:
        sent_and_read = [(each.time, each.values) for each in (raw.commands, raw.pressures)]
        found = valve_faults(PressureLimits.of(robot, configuration.valves), *sent_and_read)
        figures["valve_faults"] = [{"time_s": moment, "reason": reason} for moment, reason in found]
    return dataclasses.replace(record, columns=record.columns | judged), figures


def ticks_of(log: Log, configuration: Configuration) -> tuple[Array, Array, Array | None]:
    """The times, the gauges' readings (NaN without gauges), and the setpoints if there are any."""
    pressures, commands = driving_pressures(log, configuration), log.commands
    times = log_ticks(pressures, configuration.rate)
    gauges = pressures.at(times) * (1 if pressures is log.pressures else np.nan)
    if commands is None:
        return times, gauges, None
    return (
        times,
        gauges,
        commands.values[np.maximum(_rows_by(commands, times, configuration) - 1, 0)],
    )


def arrivals(
    sensors: Mapping[str, Series], times: Array, configuration: Configuration
) -> Iterator[list[Measurement]]:
    """Each tick's new readings: all poses, which may wait, and any other sensor's newest."""
    rows = {}
    for name, series in sensors.items():
        ends = _rows_by(series, times, configuration)
        starts = np.r_[max(ends[0] - 1, 0), ends[:-1]]
        rows[name] = starts if name in FROM_POSE else np.maximum(starts, ends - 1), ends
    for tick in range(len(times)):
        yield [
            Measurement(name, sensors[name].values[row], sensors[name].time[row])
            for name, (starts, ends) in rows.items()
            for row in range(starts[tick], ends[tick])
        ]


def _rows_by(series: Series, times: Array, configuration: Configuration) -> Array:
    """How many of its rows have come by each time."""
    return np.searchsorted(series.time, times + _EARLY / configuration.rate)


def log_ticks(pressures: Series, rate: float) -> Array:
    """A log at the loop's own rate keeps its stamps, as the nodes do. Any other is resampled."""
    check_pace(pressures, as_motion=True)
    if abs(pressures.period * rate - 1) < 0.005:
        return pressures.time
    return pressures.time[0] + tick_times(np.ptp(pressures.time), rate)


def _mean_mm(distances: Array) -> float | None:
    known = distances[np.isfinite(distances)]
    return 1e3 * float(known.mean()) if known.size else None
