"""The pressures at the valves, from the valve model and whatever gauges there are.

An extended Kalman filter. Beside each pressure it estimates the gauge's offset and the valve's
gain, and for all valves together how much faster and later they are than the robot file says.
Without gauges it is the valve model.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy.linalg.lapack import dposv

from cosserat_model.actuation.gauges import GaugeNoise
from cosserat_model.actuation.valves import KEYS, ValveModel
from cosserat_model.arrays import Array
from cosserat_model.robot import LONGEST_DEAD_TIME, Robot

RATE_FACTORS = (0.1, 5.0)
"""A learned rate stays within these multiples of the robot's."""
_GAIN_FACTORS = (0.8, 1.2)
_PRIOR = {"offset": 0.05, "gain": 0.02, "rate": 0.3, "vent": 0.15, "delay": 0.03}
"""Deviations: a share of the range, three relative ones, and seconds."""
_DRIFT = 0.1
"""Each of those drifts in a tick by this share of its prior, times the pressure's change."""
_MODEL_ERROR = 0.15
"""Of a pressure's predicted change in one tick."""
_PRESSURE_NOISE, _OFFSET_NOISE = 2e-3, 5e-4
"""Random walks, as shares of the range in one second."""
_OUTLIER_SIGMAS, _LONGEST_SPIKE = 4, 2
"""A reading this far off is a spike, unless more than so many in a row are."""
_DIFFERENCE = 1e-3
_FILL, _VENT, _GAIN, _DELAY = map(
    KEYS.index, ("lag_rate", "vent_rate", "lag_gain", "command_delay")
)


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
    table[_DELAY] = np.maximum(table[_DELAY] + (learned["command_delay"] - means[_DELAY]), 0)
    return ValveModel(table)


class PressureEstimator:
    """Without setpoints, the estimate is the last reading less the robot's `gauge_offset`."""

    def __init__(self, robot: Robot, tick: float) -> None:
        self._robot, self._tick, self._full = robot, tick, robot.max_pressure
        self._nominal, count = ValveModel.of(robot), robot.chambers
        self._known_offset = robot.per_chamber("gauge_offset")
        self._means = self._nominal.table.mean(axis=1).tolist()
        self._gain_names = [f"lag_gain_{index + 1}" for index in range(count)]
        # The state: pressures and offsets, Pa; the logarithms of factors on the gains, on both
        # rates, and on the rate of venting; the added dead time, s.
        sizes = [count, count, count, 1, 1, 1]
        self._prior = np.repeat([0, self._full * _PRIOR["offset"], *[*_PRIOR.values()][1:]], sizes)
        self._prior **= 2
        walks = self._full * np.array([_PRESSURE_NOISE, _OFFSET_NOISE, 0, 0, 0, 0])
        self._noise = tick * np.repeat(walks, sizes) ** 2
        rates, delay = np.log(RATE_FACTORS), self._means[_DELAY]
        free, delays = (-np.inf, np.inf), (-delay, LONGEST_DEAD_TIME - delay)
        self._low, self._high = np.repeat(
            [free, free, np.log(_GAIN_FACTORS), rates, rates, delays], sizes, axis=0
        ).T
        self._reads = np.eye(count, len(self._prior)) + np.eye(count, len(self._prior), count)
        self._transition = np.eye(len(self._prior))
        # The derivatives come from copies of the valves: see `_predict`.
        self._variants = np.repeat(self._nominal.table[:, None], 7, axis=1)
        self._factors = np.ones((len(KEYS), 7, 1))
        self._factors[[_GAIN, _FILL, _VENT, _VENT], [2, 3, 3, 4]] += _DIFFERENCE
        self._starts = self._full * _DIFFERENCE * np.eye(7, 1, -1)
        chamber = np.arange(count)
        self._slots = (
            chamber,
            np.array([chamber, chamber + 2 * count, *0 * chamber - [[3], [2], [1]]]),
        )
        self.reset(np.zeros(count), None)

    def reset(self, measured: Array, setpoints: Array | None) -> Array:
        """Start again, as after a long time under `setpoints`. Returns the pressures."""
        robot, count = self._robot, self._robot.chambers
        self._has_setpoints = setpoints is not None
        self._state, self._covariance = np.zeros(len(self._prior)), np.diag(self._prior)
        self._gauges, self._outliers = GaugeNoise(robot), np.zeros(count)
        self._sent = np.zeros((remembered_setpoints(robot, self._tick), 7, count))
        if setpoints is None:
            return self.step(0, measured, None)
        self._hold(setpoints, len(self._sent))
        self._state[:count] = rest = self._nominal.settled(self._sent[-1, 0])
        # Only a chamber that is vented has a known pressure, which shows its gauge's offset.
        surprise = np.nan_to_num(measured - self._known_offset - rest, posinf=0, neginf=0)
        is_known = (self._sent[-1, 0] == 0) & (surprise**2 < 9 * self._prior[count])
        self._covariance[range(count), range(count)] = np.where(is_known, 0, self._full**2)
        self._correct(measured)
        return self.pressures

    def step(self, ticks: int, measured: Array, setpoints: Array | None) -> Array:
        """The pressures `ticks` after the last, given the readings then, which may be NaN.

        `setpoints` are in force from then on. A NaN among them stands for the one before.
        """
        if setpoints is None:
            self._has_setpoints = False
            pressures = self._state[: len(measured)]
            np.copyto(pressures, measured - self._known_offset, where=np.isfinite(measured))
        elif not self._has_setpoints:
            return self.reset(measured, setpoints)
        else:
            for tick in range(ticks):
                if tick:
                    self._hold(self._sent[-1, 0], 1)
                self._predict()
            if ticks:
                self._correct(measured)
            self._hold(setpoints, min(ticks, 1))
        return self.pressures

    @property
    def pressures(self) -> Array:
        """(chambers,), Pa."""
        return self._state[: self._robot.chambers].copy()

    @property
    def deviation(self) -> Array:
        """Their standard deviations, Pa."""
        return np.sqrt(self._covariance.diagonal()[: self._robot.chambers])

    @property
    def offsets(self) -> Array:
        """How much more each gauge reads than the robot's `gauge_offset` explains, Pa."""
        return self._state[self._robot.chambers : 2 * self._robot.chambers].copy()

    @property
    def learned(self) -> dict[str, float]:
        """The valves by the robot's keys, for `learned_valves`. Empty without setpoints."""
        if not self._has_setpoints:
            return {}
        rate, vent, delay = self._state[-3:].tolist()
        gains = self._nominal.table[_GAIN] * np.exp(self._state[2 * self._robot.chambers : -3])
        return {
            "command_delay": self._means[_DELAY] + delay,
            "lag_rate": self._means[_FILL] * math.exp(rate),
            "vent_rate": self._means[_VENT] * math.exp(rate + vent),
            **dict(zip(self._gain_names, gains.tolist(), strict=True)),
        }

    def _hold(self, setpoints: Array, ticks: int) -> None:
        """Move the history on by `ticks`, and end it with these setpoints."""
        sent = self._sent
        held = np.where(np.isfinite(setpoints), setpoints, sent[-1, 0])
        sent[: len(sent) - ticks] = sent[ticks:]
        sent[-max(ticks, 1) :] = held

    def _predict(self) -> None:
        """One tick of the valve model.

        Beside the valves run copies with a higher pressure, gain, rate and rate of venting, and two
        whose dead time is a standard deviation shorter and longer. So wide a difference still finds
        a step that came several ticks late.
        """
        state, covariance, count = self._state, self._covariance, self._robot.chambers
        rate, vent, delay = state[-3:].tolist()
        spread = max(math.sqrt(covariance[-1, -1]), 0.1 * self._tick)
        earlier = max(delay - spread, self._low[-1])
        table = self._variants * self._factors
        table[_FILL] *= math.exp(rate)
        table[_VENT] *= math.exp(rate + vent)
        table[_GAIN] *= np.exp(state[2 * count : -3])
        table[_DELAY] += np.array([*[delay] * 5, earlier, delay + spread])[:, None]
        valves, sent = ValveModel(table.reshape(len(KEYS), -1)), self._sent.reshape(-1, 7 * count)
        starts = (state[:count] + self._starts).ravel()
        ends = valves.follow(starts, sent, self._tick, len(sent) - 1)[0, 0].reshape(7, count)
        slopes = (ends[1:6] - ends[0]) / _DIFFERENCE
        slopes[0] /= self._full
        slopes[4] = (ends[6] - ends[5]) / (delay + spread - earlier)
        self._transition[self._slots] = slopes
        change = ends[0] - state[:count]
        state[:count] = ends[0]
        self._gauges.expect(change)
        change *= change
        drift = _DRIFT**2 * change.sum() / self._full**2
        noise = (self._noise + drift * self._prior) * (covariance.diagonal() <= self._prior)
        noise[:count] = self._noise[:count] + _MODEL_ERROR**2 * change
        self._covariance = self._transition @ covariance @ self._transition.T + np.diag(noise)

    def _correct(self, measured: Array) -> None:
        """The Kalman update with the readings that are new and no spikes."""
        is_new = self._gauges.take(measured)
        if not is_new.any():
            return
        count, covariance, reads = len(measured), self._covariance, self._reads
        surprise = np.where(is_new, measured - self._known_offset - reads @ self._state, 0)
        cross = reads @ covariance
        spread = cross @ reads.T + np.diag(self._gauges.variance)
        is_far = surprise**2 > _OUTLIER_SIGMAS**2 * spread.diagonal()
        self._outliers = (self._outliers + is_far) * (is_far | ~is_new)
        is_used = is_new & ~is_far
        if np.count_nonzero(is_used) < count:
            is_real = is_far & (self._outliers > _LONGEST_SPIKE) & (abs(surprise) < 2 * self._full)
            jump, is_used = np.diag(np.where(is_real, surprise, 0) ** 2), is_used | is_real
            for matrix in (covariance, cross, spread):
                matrix[:count, :count] += jump
            cross *= is_used[:, None]
            spread = np.where(np.outer(is_used, is_used), spread, np.eye(count))
        gain = dposv(spread, cross)[1]
        self._state = np.minimum(np.maximum(self._state + surprise @ gain, self._low), self._high)
        covariance -= cross.T @ gain
        self._covariance = (covariance + covariance.T) / 2
