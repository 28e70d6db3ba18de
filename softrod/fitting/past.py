"""The pressures before a log that begins in mid-motion, which a creeping rod still remembers."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification.recording import is_pressurised
from cosserat_model.robot import Robot
from softrod.logs import Series

_OPENING, _MOVING = 0.25, 0.05
"""A log begins in mid-motion if in its first seconds a pressure changes by this share of all."""
_CREEP_TIMES, _LONGEST = 4, 30.0
_STEP, _ORDER = 0.2, 6


def with_past(robot: Robot, times: Array, pressures: Series) -> tuple[Array, Series, int]:
    """The ticks and pressures with a likely past before them, and how many ticks were added.

    A log that begins vented or steady gets none, and nor does a robot without creep.
    """
    time, values = pressures.time, pressures.values
    opening = np.ptp(values[time <= time[0] + _OPENING], axis=0).max()
    is_moving = is_pressurised(values)[0] and opening > _MOVING * np.ptp(values)
    if not (robot.pressure_map.creep and is_moving and np.ptp(time) > 4 * _ORDER * _STEP):
        return times, pressures, 0
    span = min(_CREEP_TIMES * robot.pressure_map.creep_time, _LONGEST)
    ages = np.arange(span // _STEP + 1, 0, -1) * _STEP
    past = _backcast(pressures.at(np.arange(time[0], time[-1], _STEP)), len(ages))
    tick = times[1] - times[0]
    earlier = times[0] - np.arange(span // tick, 0, -1) * tick
    extended = Series(np.r_[time[0] - ages, time], np.vstack([past, values]))
    return np.r_[earlier, times], extended, len(earlier)


def _backcast(rows: Array, count: int) -> Array:
    """`count` earlier rows, by one autoregression for all chambers, run backwards.

    It continues what is periodic, and lets the rest fade to the mean.
    """
    mean, low, high = rows.mean(axis=0), rows.min(axis=0), rows.max(axis=0)
    windows = np.lib.stride_tricks.sliding_window_view(rows - mean, _ORDER + 1, axis=0)
    windows = windows.reshape(-1, _ORDER + 1)
    weights = np.linalg.lstsq(windows[:, 1:], windows[:, 0], rcond=None)[0]
    for _ in range(count):
        rows = np.vstack([np.clip(mean + weights @ (rows[:_ORDER] - mean), low, high), rows])
    return rows[:count]
