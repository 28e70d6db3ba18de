"""The pressure loop's pole and gain, from commanded and measured pressures."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from cosserat_model.arrays import Array
from cosserat_model.identification.estimates import UNDETERMINED, FittedValue
from cosserat_model.interpolation import interpolate
from cosserat_model.robot import Robot

_LONGEST_DEAD_TIME = 0.25
_MOST_ROWS = 30_000
_BLOCK = 1.0
"""Seconds over which errors are taken to go together."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Commanded:
    """Commands (n, chambers), each held until the next, and pressures (m, chambers), in Pa."""

    command_time: Array
    commands: Array
    time: Array
    pressures: Array


def held_means(data: Commanded, before: Array, times: Array) -> Array:
    """The commands' means between neighbouring `times`. Until the first command, `before` holds.

    They come from the commands' integral, so they change smoothly with the times.
    """
    sent = data.command_time
    knots = np.r_[min(sent[0], times[0]) - 1, sent, max(sent[-1], times[-1]) + 1]
    areas = np.vstack([0 * before, before, data.commands]) * np.diff(knots, prepend=0)[:, None]
    integral = interpolate(knots, np.cumsum(areas, axis=0), times)
    return np.diff(integral, axis=0) / np.diff(times)[:, None]


def lagged(data: Commanded, rate: float, gain: float, dead_time: float = 0.0) -> Array:
    """The pressures at `data.time` under ṗ = rate × (gain × command(t − dead time) − p)."""
    step = max(float(np.median(np.diff(data.time))) / 2, np.ptp(data.time) / len(data.time) / 20)
    grid = np.arange(data.time[0], data.time[-1] + 2 * step, step)
    means = held_means(data, data.pressures[0] / gain, grid - dead_time)
    left = math.exp(-rate * step)
    ends, _ = lfilter([gain * (1 - left)], [1, -left], means, axis=0, zi=left * data.pressures[:1])
    return interpolate(grid, np.vstack([data.pressures[:1], ends]), data.time)


def fit_lag(data: Commanded, fitted_rows: Array, robot: Robot) -> list[FittedValue]:
    """Estimates of `lag_rate`, `lag_gain` and `command_delay`.

    The delay may come out negative, so that a logger which stamps commands late does not bias
    the pole.
    """
    starts = [("lag_rate", "1/s", robot.lag_rate), ("lag_gain", "", robot.lag_gain)]
    starts += [("command_delay", "s", robot.command_delay)]
    unknown = [FittedValue.undetermined(*start) for start in starts]
    rows = np.flatnonzero(fitted_rows & (data.time >= data.command_time[0]))[:_MOST_ROWS]
    if len(rows) < 10 or not data.commands.any():
        return unknown
    end = rows[-1] + 1
    data = dataclasses.replace(data, time=data.time[:end], pressures=data.pressures[:end])
    size = np.abs(data.commands).max()

    def residuals(x: Array) -> Array:
        errors = lagged(data, math.exp(x[0]), math.exp(x[1]), x[2]) - data.pressures
        return errors[rows].ravel() / size

    low = np.array([math.log(0.05), math.log(0.5), -_LONGEST_DEAD_TIME])
    high = np.array([math.log(2000), math.log(2), _LONGEST_DEAD_TIME])
    start = np.clip([math.log(robot.lag_rate), 0.0, robot.command_delay], low + 1e-6, high - 1e-6)
    result = least_squares(residuals, start, bounds=(low, high), x_scale=[1, 1, 0.05])
    blocks = np.repeat((data.time[rows] - data.time[0]) // _BLOCK, data.pressures.shape[1]).astype(
        int
    )
    inverse = np.linalg.pinv(np.vstack([result.jac, 1e-9 * np.eye(3)]), rcond=0)
    independent = (inverse**2).sum(axis=1) * max(np.mean(result.fun**2), 1e-8)
    together = [(np.bincount(blocks, row[:-3] * result.fun) ** 2).sum() for row in inverse]
    spreads = np.sqrt(np.maximum(independent, together))
    inside = np.minimum(result.x - low, high - result.x) > 1e-3
    values = np.exp(result.x[:2])
    # A pressure that has settled by the next sample does not show how fast it did.
    inside[0] &= inside[1] and values[0] * np.median(np.diff(data.time)) < 2
    estimates = [
        FittedValue(*starts[i], float(values[i]), float(values[i] * spreads[i]), "fitted")
        if inside[i] and spreads[i] <= UNDETERMINED
        else unknown[i]
        for i in range(2)
    ]
    if estimates[0].status != "fitted":
        return [*estimates, unknown[2]]
    return [*estimates, FittedValue(*starts[2], float(result.x[2]), float(spreads[2]), "fitted")]
