"""Delays that are too long for a descent to find, from linear regressions without physics."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.signal import fftconvolve

from cosserat_model.actuation.history import lagging
from cosserat_model.actuation.valves import ValveModel
from cosserat_model.arrays import Array
from cosserat_model.identification.commands import Commands, ValveResponse
from cosserat_model.identification.polynomial import LAGS
from cosserat_model.identification.recording import SLOWEST_MOTION
from cosserat_model.robot import LONGEST_DEAD_TIME, LONGEST_DELAY, Robot
from softrod.logs import Log, Series

_CLEARLY_BETTER = 0.8
"""A regression overrules what was given if it leaves less than this share of the error."""
_STEP = 0.02
_RATES = (0.7, 1.5, 3, 6, 12, 24)
_DEAD_TIMES = (0, 0.08, 0.16, 0.28, 0.45, 0.7)


def clock_offset(log: Log) -> float:
    """By how many seconds the tip's stamps are late. Zero if a robot's delay explains it."""
    tip, drive = log.tip, log.pressures or log.commands
    if tip is None or drive is None or not 0 < max(tip.period, drive.period) <= SLOWEST_MOTION:
        return 0.0
    times, tip_times = (np.arange(each.time[0], each.time[-1], _STEP) for each in (drive, tip))
    if min(len(times), len(tip_times)) * _STEP < 2 * LONGEST_DEAD_TIME:
        return 0.0
    inputs, tips = drive.at(times), np.nan_to_num(tip.at(tip_times))
    directions, sizes, _ = np.linalg.svd(inputs - inputs.mean(axis=0), full_matrices=False)
    whitened, centred = directions[::-1, sizes > 0.03 * sizes[0]], tips - tips.mean(axis=0)
    explained = sum(
        (fftconvolve(centred, each[:, None], axes=0) ** 2).sum(1) for each in whitened.T
    )
    offset = float(tip_times[0] - times[-1] + _STEP * np.argmax(explained))
    longest = LONGEST_DELAY + (LONGEST_DEAD_TIME if log.pressures is None else 0)
    if -LONGEST_DELAY / 3 <= offset <= longest:
        return 0.0
    # A slow hose or a creeping material delays the tip too, but smoothly.
    rows = tip.covers(times) & tip.covers(times + offset)
    if 3 * rows.sum() < min(len(times), len(tip_times)):
        return 0.0
    lagged = np.hstack([lagging(inputs, inputs[0], lag, _STEP) for lag in LAGS])[rows]
    shifted, given = (_unexplained(lagged, tip.at(times[rows] + each)) for each in (offset, 0))
    return offset if shifted < _CLEARLY_BETTER * given else 0.0


def commands_of(log: Log, robot: Robot) -> Commands | None:
    """Those of a log without gauges, which began vented or settled, whichever its tip suggests."""
    sent, tip = log.commands, log.tip
    if log.pressures is not None or sent is None or tip is None:
        return None
    options = [Commands(sent.time, sent.values, share * sent.values[0]) for share in (1, 0)]
    valves = ValveModel.of(robot)
    return min(
        options, key=lambda each: _unexplained(ValveResponse(each, tip.time)(valves), tip.values)
    )


def valves_guess(robot: Robot, logs: Sequence[tuple[Commands, Series]]) -> dict[str, float]:
    """The rate and dead time at which the signals follow their commands most linearly.

    It is empty if the robot's own valves do about as well.
    """
    given, responses = ValveModel.of(robot), [ValveResponse(c, each.time) for c, each in logs]

    def error(guess: dict[str, float]) -> float:
        pairs = zip(responses, logs, strict=True)
        valves = given.replace(**guess)
        return sum(_unexplained(response(valves), each.values) for response, (_, each) in pairs)

    guesses = [
        {"lag_rate": rate, "vent_rate": rate, "command_delay": dead_time}
        for rate, dead_time in itertools.product(_RATES, _DEAD_TIMES)
    ]
    best = min(guesses, key=error)
    return best if error(best) < _CLEARLY_BETTER * error({}) else {}


def _unexplained(inputs: Array, outputs: Array) -> float:
    """The root mean square error of a linear regression."""
    inputs, outputs = inputs - inputs.mean(axis=0), np.nan_to_num(outputs - outputs.mean(axis=0))
    weights = np.linalg.lstsq(inputs.T @ inputs, inputs.T @ outputs, rcond=1e-8)[0]
    return float(np.sqrt(np.mean((outputs - inputs @ weights) ** 2)))
