"""The pressures at the valves, from the valve model and whatever gauges there are.

An extended Kalman filter. Beside each pressure it estimates the gauge's offset and the valve's
gain. For all valves together it learns how rates, dead band and dead time differ from the robot
file's. Without gauges it is the valve model.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from cosserat_model.actuation.gauges import GaugeNoise
from cosserat_model.actuation.valves import KEYS, ValveModel
from cosserat_model.arrays import Array
from cosserat_model.robot import LONGEST_DEAD_TIME, Robot

RATE_FACTORS = (0.1, 5.0)
"""A learned rate stays within these multiples of the robot's."""


class _Unknown(NamedTuple):
    """Standard deviations and limits. Pressures are shares of the range; factors are logarithms."""

    start: float
    drift: float
    """In one tick, for each whole range that the pressures travel in it."""
    walk: float = 0.0
    """In a second at rest."""
    doubt: float = 0.0
    """Added by each reading that is far from the model, and no spike."""
    low: float = -math.inf
    high: float = math.inf


_OF_EACH = {
    "pressure": _Unknown(0, 0.1, walk=2e-3),
    "gauge offset": _Unknown(0.05, 0.005, walk=5e-4),
    "factor on the gain": _Unknown(0.02, 0.002, low=-0.2, high=0.2),
}
_OF_ALL = {
    "factor on both rates": _Unknown(0.5, 0.03, 0, 0.15, *map(math.log, RATE_FACTORS)),
    "factor on venting": _Unknown(0.4, 0.04, 0, 0.12, *map(math.log, RATE_FACTORS)),
    "added dead band": _Unknown(0.005, 5e-4, high=0.05),
    "added dead time, s": _Unknown(0.03, 0.003, doubt=0.03),
}
_FITTED = 0.25
"""A robot with a `vent_rate` was fitted, so its valves start with this share of the deviations."""
_FAR_SIGMAS, _LEAST_FAR = 4, 0.02
"""A far reading is off by so many standard deviations, plus this share of the range."""
_LONGEST_SPIKE, _ABSURD = 2, 2.0
"""After so many spikes in a row a gauge is believed, unless it is off by so many ranges."""
_DIFFERENCE, _COPIES = 1e-3, 8
_FILL, _VENT, _GAIN, _DELAY, _, _BAND, _ = range(len(KEYS))


def remembered_setpoints(robot: Robot, tick: float) -> int:
    """How many of the last setpoints may still be on their way to the chambers."""
    return math.ceil((LONGEST_DEAD_TIME + np.max(robot.vent_delay)) / tick) + 2


def learned_valves(nominal: ValveModel, learned: Mapping[str, float]) -> ValveModel:
    """The valves that `PressureEstimator.learned` describes. It has the chambers' means."""
    table = nominal.table.copy()
    means = table.sum(axis=1) / table.shape[1]
    table[_FILL] *= learned["lag_rate"] / means[_FILL]
    table[_VENT] *= learned["vent_rate"] / means[_VENT]
    table[_GAIN] = [learned[f"lag_gain_{index + 1}"] for index in range(table.shape[1])]
    for row in (_DELAY, _BAND):
        table[row] = np.maximum(table[row] + (learned[KEYS[row]] - means[row]), 0)
    return ValveModel(table)


class PressureEstimator:
    """Without setpoints, the estimate is the last reading less the robot's `gauge_offset`."""

    def __init__(self, robot: Robot, tick: float) -> None:
        self._robot, self._tick, self._full = robot, tick, robot.max_pressure
        self._count = count = robot.chambers
        self._known_offset = robot.per_chamber("gauge_offset")
        self._nominal = ValveModel.of(robot)
        self._means = self._nominal.table.mean(axis=1).tolist()
        self._gain_names = [f"lag_gain_{index + 1}" for index in range(count)]
        unknowns = [*np.repeat([*_OF_EACH.values()], count, axis=0), *_OF_ALL.values()]
        start, drift, walk, doubt, self._low, self._high = np.array(unknowns).T
        self._prior, self._drift, self._walk = start**2, drift**2, tick * walk**2
        self._doubt = doubt**2
        self._low[-2:] = -self._means[_BAND] / self._full, -self._means[_DELAY]
        self._high[-1] = LONGEST_DEAD_TIME - self._means[_DELAY]
        size, own = len(unknowns), np.arange(count)
        self._reads = np.eye(count, size) + np.eye(count, size, count)
        self._transition = np.eye(size)
        self._slots = own, np.array([own, own + 2 * count, *np.full((count, 4), range(-4, 0)).T])
        # The valves, in shares of the range, and the copies that `_predict` describes.
        self._copies = np.repeat(self._nominal.table[:, None], _COPIES, axis=1)
        self._copies[_BAND:] /= self._full
        self._copies[[_GAIN, _FILL, _VENT, _VENT], [2, 3, 3, 4]] *= 1 + _DIFFERENCE
        self._copies[_BAND, 5] += _DIFFERENCE
        self._nudges = _DIFFERENCE * np.eye(_COPIES, 1, -1)
        self.reset(np.zeros(count), None)

    def reset(self, measured: Array, setpoints: Array | None) -> Array:
        """Start again, as after a long time under `setpoints`. Returns the pressures."""
        count, kept = self._count, remembered_setpoints(self._robot, self._tick)
        self._has_setpoints = setpoints is not None
        self._state, self._covariance = np.zeros(len(self._prior)), np.diag(self._prior)
        if self._robot.vent_rate is not None:
            self._covariance[2 * count :] *= _FITTED**2
        self._gauges = GaugeNoise(self._robot)
        self._believed, self._spikes = np.zeros((2, count))
        self._sent = np.zeros((kept, _COPIES, count))
        if setpoints is None:
            return self.step(0, measured, None)
        self._hold(setpoints, kept)
        readings, held = (measured - self._known_offset) / self._full, self._sent[-1, 0]
        self._state[:count] = rest = self._nominal.settled(self._full * held) / self._full
        # Only a vented chamber has a known pressure, which then shows its gauge's offset.
        is_unknown = (held > 0) | (abs(readings - rest) > 3 * _OF_EACH["gauge offset"].start)
        self._covariance[range(count), range(count)] = is_unknown & np.isfinite(readings)
        self._correct(readings)
        return self.pressures

    def step(self, ticks: int, measured: Array, setpoints: Array | None) -> Array:
        """The pressures `ticks` after the last, given the readings then, which may be NaN.

        `setpoints` are in force from then on. A NaN among them stands for the one before.
        """
        readings = (measured - self._known_offset) / self._full
        if setpoints is None:
            self._has_setpoints = False
            np.copyto(self._state[: self._count], readings, where=np.isfinite(readings))
        elif not self._has_setpoints:
            return self.reset(measured, setpoints)
        else:
            for tick in range(ticks):
                if tick:
                    self._hold(np.full(self._count, np.nan), 1)
                self._predict()
            if ticks:
                self._correct(readings)
            self._hold(setpoints, min(ticks, 1))
        return self.pressures

    @property
    def pressures(self) -> Array:
        """(chambers,), Pa."""
        return self._full * self._state[: self._count]

    @property
    def offsets(self) -> Array:
        """How much more each gauge reads than the robot's `gauge_offset` explains, Pa."""
        return self._full * self._state[self._count : 2 * self._count]

    @property
    def learned(self) -> dict[str, float]:
        """The valves by the robot's keys, for `learned_valves`. Empty without setpoints."""
        if not self._has_setpoints:
            return {}
        rate, vent, band, delay = self._state[-4:].tolist()
        gains = self._nominal.table[_GAIN] * np.exp(self._state[2 * self._count : -4])
        return {
            "command_delay": self._means[_DELAY] + delay,
            "lag_rate": self._means[_FILL] * math.exp(rate),
            "vent_rate": self._means[_VENT] * math.exp(rate + vent),
            "dead_band": max(self._means[_BAND] + band * self._full, 0.0),
            **dict(zip(self._gain_names, gains.tolist(), strict=True)),
        }

    def _hold(self, setpoints: Array, ticks: int) -> None:
        """Move the history on by `ticks`, and end it with these setpoints."""
        sent = self._sent
        held = np.where(np.isfinite(setpoints), setpoints / self._full, sent[-1, 0])
        sent[: len(sent) - ticks] = sent[ticks:]
        sent[-max(ticks, 1) :] = held

    def _predict(self) -> None:
        """One tick of the valve model.

        Its derivatives come from copies with a little more pressure, gain, rate, rate of venting
        and dead band, and two whose dead time is a standard deviation shorter and longer. So wide
        a difference still finds a step that came several ticks late.
        """
        state, covariance, count = self._state, self._covariance, self._count
        rate, vent, band, delay = state[-4:].tolist()
        spread = max(math.sqrt(covariance[-1, -1]), 0.1 * self._tick)
        earlier = max(delay - spread, self._low[-1])
        table = self._copies.copy()
        table[_FILL] *= math.exp(rate)
        table[_VENT] *= math.exp(rate + vent)
        table[_GAIN] *= np.exp(state[2 * count : -4])
        table[_BAND] += band
        table[_DELAY] += np.array([*[delay] * (_COPIES - 2), earlier, delay + spread])[:, None]
        valves = ValveModel(table.reshape(len(KEYS), -1))
        starts, sent = (state[:count] + self._nudges).ravel(), self._sent.reshape(-1, table[0].size)
        ends = valves.follow(starts, sent, self._tick, len(sent) - 1)[0, 0].reshape(-1, count)
        slopes = (ends[1:-1] - ends[0]) / _DIFFERENCE
        slopes[-1] = (ends[-1] - ends[-2]) / (delay + spread - earlier)
        self._transition[self._slots] = slopes
        change, state[:count] = ends[0] - state[:count], ends[0]
        self._gauges.expect(change)
        travel = np.full(len(state), change @ change)
        travel[:count] = change * change
        noise = self._walk + self._drift * travel
        noise[count:] *= covariance.diagonal()[count:] < self._prior[count:]
        self._covariance = self._transition @ covariance @ self._transition.T + np.diag(noise)

    def _correct(self, readings: Array) -> None:
        """The Kalman update with the readings that are new and no spikes."""
        is_new = self._gauges.take(readings)
        if not np.count_nonzero(is_new):
            return
        count, reads, noise = self._count, self._reads, np.diag(self._gauges.variance)
        surprise = np.where(is_new, readings - reads @ self._state, 0)
        cross = reads @ self._covariance
        spread = cross @ reads.T + noise
        limit = _FAR_SIGMAS * np.sqrt(spread.diagonal()) + _LEAST_FAR
        is_far, is_used = abs(surprise) > limit, is_new
        if np.count_nonzero(is_far):
            # A gauge that stands still while the model moves is no spike, but a later valve.
            is_spike = is_far & (abs(readings - self._believed) > limit)
            is_spike &= (self._spikes < _LONGEST_SPIKE) | (abs(surprise) > _ABSURD)
            is_used = is_new & ~is_spike
            self._doubt_model(surprise * (is_far & is_used))
            cross = reads @ self._covariance
            spread = cross @ reads.T + noise
        self._spikes = (self._spikes + is_new) * ~is_used
        np.copyto(self._believed, readings, where=is_used)
        if np.count_nonzero(is_used) < count:
            cross *= is_used[:, None]
            spread = np.where(np.outer(is_used, is_used), spread, np.eye(count))
        gain = dposv(spread, cross)[1]
        covariance = self._covariance - cross.T @ gain
        self._covariance = (covariance + covariance.T) / 2
        self._state = self._within_limits(self._state + surprise @ gain)

    def _doubt_model(self, surprise: Array) -> None:
        """The pressures have left the model by this much, so what it has learned may be wrong."""
        if surprise.any():
            added = self._doubt * (self._covariance.diagonal() < self._prior)
            added[: self._count] = surprise**2
            self._covariance += np.diag(added)

    def _within_limits(self, state: Array) -> Array:
        """The most likely such state. Clipping would keep what made up for the excess in others."""
        excess = state - np.minimum(np.maximum(state, self._low), self._high)
        if (beyond := excess.nonzero()[0]).size:
            rows = self._covariance[beyond]
            state = state - dposv(rows[:, beyond], excess[beyond])[1] @ rows
        return np.minimum(np.maximum(state, self._low), self._high)
