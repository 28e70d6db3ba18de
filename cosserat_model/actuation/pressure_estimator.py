"""The pressures at the valves, from the valve model and whatever gauges there are.

An extended Kalman filter. Beside each pressure it estimates the gauge's offset and the valve's
gain. For all valves together it learns how rates, dead band and dead time differ from the robot
file's. Without gauges it is the valve model.

Its steps are in pressure_estimator.c. In the constants, pressures are shares of the robot's range.
"""

from __future__ import annotations

import ctypes
import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosserat_model.actuation.valves import KEYS, ValveModel
from cosserat_model.arrays import Array
from cosserat_model.native.compiler import build
from cosserat_model.robot import LONGEST_DEAD_TIME, Robot

RATE_FACTORS = (0.1, 5.0)
"""A learned rate stays within these multiples of the robot's."""


class _Unknown(NamedTuple):
    """Standard deviations and limits. Factors are logarithms."""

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
_UNKNOWN_NOISE, _FIRST_WEIGHT = 0.015, 0.5
"""What is assumed of a gauge whose noise is not known, and how much its first reading tells."""
_CONSTANTS = {
    "LEAST_NOISE": 5e-4,
    "SETTLING": 0.9,  # a reading's weight in the running variance falls by this factor,
    "LAST_WEIGHT": 0.02,  # down to this
    "LARGEST_SAMPLE": 9,  # times the variance, so that a spike does not pass for noise
    "FAR_SIGMAS": 4,  # a far reading is off by so many standard deviations,
    "LEAST_FAR": 0.02,  # plus this
    "LONGEST_SPIKE": 2,  # after so many in a row, a gauge is believed
    "ABSURD": 3,  # a larger reading is never believed
    "DIFFERENCE": 1e-7,  # slopes across a kink would disagree, and let the offsets wander at rest
}
_FILL, _VENT, _GAIN, _DELAY, _, _BAND, _ = range(len(KEYS))


class _Filter(ctypes.Structure):
    """As in pressure_estimator.c."""

    ARRAYS = "valves", "setpoints", "readings", "state", "covariance", "unknowns", "gauges"
    _fields_ = (
        *((name, ctypes.c_long) for name in ("count", "size", "kept")),
        ("tick", ctypes.c_double),
        *((name, ctypes.c_void_p) for name in ARRAYS),
    )


@functools.cache
def _library() -> ctypes.CDLL:
    constants = [f"#define {name} {value}\n" for name, value in _CONSTANTS.items()]
    files = [Path(__file__).with_name(name) for name in ("valves.c", "pressure_estimator.c")]
    return build("".join([*constants, *(file.read_text() for file in files)]), np.float64)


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
        self._robot, self._full, self._count = robot, robot.max_pressure, (count := robot.chambers)
        self._known_offset, self._nominal = robot.per_chamber("gauge_offset"), ValveModel.of(robot)
        self._means = means = self._nominal.table.mean(axis=1).tolist()
        self._gain_names = [f"lag_gain_{index + 1}" for index in range(count)]
        *others, band, delay = _OF_ALL.values()
        band = band._replace(low=-means[_BAND] / self._full)
        delay = delay._replace(low=-means[_DELAY], high=LONGEST_DEAD_TIME - means[_DELAY])
        each = [unknown for unknown in _OF_EACH.values() for _ in range(count)]
        # The kernel holds the addresses of these, so they are only ever changed in place.
        self._unknowns = np.array([*each, *others, band, delay], float)
        size, kept = len(self._unknowns), remembered_setpoints(robot, tick)
        self._valves = self._nominal.table.copy()
        self._valves[_BAND:] /= self._full
        self._setpoints, self._readings = np.zeros((count, kept)), np.zeros(count)
        self._state, self._covariance = np.zeros(size), np.zeros((size, size))
        self._gauges = np.zeros((count, 8))
        addresses = [getattr(self, f"_{name}").ctypes.data for name in _Filter.ARRAYS]
        self._filter = ctypes.pointer(_Filter(count, size, kept, tick, *addresses))
        self._kernel = _library()
        self.reset(np.zeros(count), None)

    def reset(self, measured: Array, setpoints: Array | None) -> Array:
        """Start again, as after a long time under `setpoints`. Returns the pressures."""
        self._state[:], self._has_setpoints = 0, setpoints is not None
        if setpoints is None:
            return self.step(0, measured, None)
        held, count = np.where(np.isfinite(setpoints), setpoints, 0), self._count
        self._setpoints[:] = held[:, None] / self._full
        self._state[:count] = rest = self._nominal.settled(held) / self._full
        self._readings[:] = (measured - self._known_offset) / self._full
        deviations = self._unknowns[:, 0].copy()
        if self._robot.vent_rate is not None:
            deviations[2 * count :] *= _FITTED
        # Only a vented chamber has a known pressure, which then shows its gauge's offset.
        is_off = abs(self._readings - rest) > 3 * _OF_EACH["gauge offset"].start
        deviations[:count] = is_off | ((held > 0) & np.isfinite(self._readings))
        self._covariance[:] = np.diag(deviations**2)
        for gauge, noise in zip(self._gauges, self._robot.per_chamber("gauge_noise"), strict=True):
            variance, weight = (
                (noise / self._full or _UNKNOWN_NOISE) ** 2,
                _FIRST_WEIGHT * (not noise),
            )
            gauge[:] = variance, weight, np.nan, 0, 0, 0, np.nan, np.nan
        self._kernel.correct(self._filter)
        return self.pressures

    def step(self, ticks: int, measured: Array, setpoints: Array | None) -> Array:
        """The pressures `ticks` after the last, given the readings then, which may be NaN.

        `setpoints` are in force from then on. A NaN among them stands for the one before.
        """
        readings, history = self._readings, self._setpoints
        readings[:] = (measured - self._known_offset) / self._full
        if setpoints is None:
            self._has_setpoints = False
            np.copyto(self._state[: self._count], readings, where=np.isfinite(readings))
        elif not self._has_setpoints:
            return self.reset(measured, setpoints)
        else:
            for _ in range(ticks):
                self._kernel.predict(self._filter)
                history[:, :-1] = history[:, 1:]
            if ticks:
                self._kernel.correct(self._filter)
            np.copyto(history[:, -1], setpoints / self._full, where=np.isfinite(setpoints))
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
