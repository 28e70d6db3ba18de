"""The figures that sum up a run. Each key ends in its unit; what a run cannot give is None."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from nempc_node.goal_keeper import OUT_OF_REACH, WAYPOINTS_LEFT, out_of_reach_in_words
from softrod.loop.run_record import DIRECTION_ERROR, TRANSIENT_SECONDS, RunRecord

SETTLED_MM = 3.0
LEARNED = {
    "command_delay_s": ("valve delay", 1e3, "ms"),
    "hose_time_s": ("hose lag", 1e3, "ms"),
    "tip_delay_s": ("tracker delay", 1e3, "ms"),
    "damping_time_s": ("damping time", 1e3, "ms"),
    "lag_rate": ("lag rate", 1.0, "1/s"),
}
"""The columns that the loop learns, each with its label, and the factor to the unit shown."""


def distance_mm(first: Array, second: Array) -> Array:
    """Between points (ticks, 3) in metres. NaN where either is missing."""
    return 1e3 * np.linalg.norm(first - second, axis=-1)


def known_ticks(values: Array) -> Array:
    """Whether all of each tick's values are finite: (ticks,) of (ticks, ...)."""
    return np.asarray(np.isfinite(values).all(axis=tuple(range(1, values.ndim))))


def settling_time(time: Array, error_mm: Array) -> float | None:
    """The time from which the error stays within `SETTLED_MM`, or None if it ends outside."""
    known = ~np.isnan(error_mm)
    outside = np.flatnonzero(error_mm[known] > SETTLED_MM)
    first = outside[-1] + 1 if len(outside) else 0
    return float(time[known][first]) if first < known.sum() else None


def worst_tick(time: Array, error: Array) -> int:
    """Where the error is largest after the approach to the goal; 0 if it is never known."""
    return int(np.argmax(np.nan_to_num(error) * (time >= TRANSIENT_SECONDS)))


def chatter(commands: Array) -> float | None:
    """The RMS over ticks and chambers of u[k+1] − 2 u[k] + u[k−1].

    It is zero for a ramp, 4 a for a command that alternates by ±a, and √6 σ for white noise.
    A sine of amplitude a gives about a (2π f / rate)² / √2.
    """
    return _statistic(_rms, np.diff(commands, n=2, axis=0))


def run_metrics(record: RunRecord, tip_estimates: Array | None = None) -> dict[str, Any]:
    """Errors and chatter count from `errors_from_s`: 2 s, or the start of a shorter run.

    `tip_estimates` (ticks, 3) give the estimation error. Tick times count over the whole run.
    """
    time = record.time
    counted = time >= TRANSIENT_SECONDS - 1e-9
    start: float | None = TRANSIENT_SECONDS
    if not counted.any():
        counted, start = np.ones(len(time), dtype=bool), _statistic(np.min, time)
    error = distance_mm(record.tip, record.goal)
    estimates = np.nan * record.tip if tip_estimates is None else tip_estimates
    estimation_error = distance_mm(record.tip, estimates)[counted]
    angles = record.columns.get(DIRECTION_ERROR, np.nan * time)
    tick_ms = 1e3 * record.tick_seconds
    return {
        "ticks": len(time),
        "duration_s": _statistic(np.ptp, time),
        "errors_from_s": start,
        "mean_error_mm": _statistic(np.mean, error[counted]),
        "rms_error_mm": _statistic(_rms, error[counted]),
        "max_error_mm": _statistic(np.max, error[counted]),
        "mean_direction_error_deg": _statistic(np.mean, angles[counted]),
        **_goal_figures(record),
        "settling_time_s": settling_time(time, error),
        "mean_estimation_error_mm": _statistic(np.mean, estimation_error),
        "max_estimation_error_mm": _statistic(np.max, estimation_error),
        "chatter_pa": chatter(record.commands[counted]),
        "final_bending_compliance": _last_known(record.bending_compliance),
        "learned": {
            name: _last_known(record.columns[name]) for name in LEARNED if name in record.columns
        },
        "tick_median_ms": _statistic(np.median, tick_ms),
        "tick_p99_ms": _statistic(lambda known: np.percentile(known, 99), tick_ms),
        "tick_max_ms": _statistic(np.max, tick_ms),
    }


def _goal_figures(record: RunRecord) -> dict[str, Any]:
    outside = _statistic(np.max, record.columns.get(OUT_OF_REACH, np.empty(0)))
    figures: dict[str, Any] = {"out_of_reach_mm": 1e3 * (outside or 0.0)}
    if WAYPOINTS_LEFT in record.columns:
        figures[WAYPOINTS_LEFT] = _last_known(record.columns[WAYPOINTS_LEFT])
    return figures


def faults_in_words(summary: Mapping[str, Any]) -> list[str]:
    """Each fault, with its time if it had one in the run."""
    pairs = itertools.zip_longest(summary.get("faults", ()), summary.get("fault_times_s", ()))
    return [
        f"Fault: {fault}" + (f" (at {time:.2f} s)" if time is not None and time >= 0 else "")
        for fault, time in pairs
    ]


def goal_in_words(summary: Mapping[str, Any]) -> list[str]:
    """What kept the run from its goal, as sentences."""
    lines = []
    if distance := summary.get("out_of_reach_mm"):
        lines.append(f"Out of reach: {out_of_reach_in_words(distance)}.")
    if left := summary.get(WAYPOINTS_LEFT):
        lines.append(f"The run ended with {left:g} of its waypoints not yet reached and held.")
    return lines


def _last_known(values: Array) -> float | list[float] | None:
    """Of (ticks,) a number; of (ticks, sections) a list."""
    known = values[known_ticks(values)]
    return known[-1].tolist() if len(known) else None


def learned_in_words(summary: Mapping[str, Any]) -> str:
    """The last learned values, as a line. Empty if there are none."""
    parts = [
        f"{label} {factor * value:.1f} {unit}"
        for name, (label, factor, unit) in LEARNED.items()
        if (value := summary.get("learned", {}).get(name)) is not None
    ]
    return f"Learned: {', '.join(parts)}" if parts else ""


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _statistic(function: Callable[[Array], Any], values: Array) -> float | None:
    known = values[~np.isnan(values)]
    return float(function(known)) if known.size else None
