"""Measurements, and what a batch of candidate robots predicts for them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from cosserat_model import parameters
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.identification.unknowns import swing_period
from cosserat_model.interpolation import interpolate
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.statics import settle
from cosserat_model.stepper import Stepper

_STEPS_PER_SWING = 48
_SHORTEST_STEP = 5e-4
_ROWS_AT_ONCE = 8192


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recording:
    """One log in SI units, with the tip in the starting robot's base frame."""

    time: Array
    """(n,), the tip's stamps."""
    measured: Array
    """(n, 3) of the tip, or (n, 9) with the base's force and torque."""
    held_out: Array
    """(n,), true for the rows that no fit may see."""
    pressure_time: Array
    pressures: Array
    """(m, 3) at `pressure_time`."""

    @property
    def period(self) -> float:
        """The usual time between samples of the slower signal, s."""
        return max(float(np.median(np.diff(time))) for time in (self.time, self.pressure_time))

    def pressures_at(self, times: ArrayLike) -> Array:
        """(..., 3), interpolated."""
        return interpolate(self.pressure_time, self.pressures, times)


def is_pressurised(pressures: Array) -> Array:
    """Which rows (n, 3) have a chamber above a tenth of the highest pressure among them."""
    return pressures.max(axis=1) > 0.1 * pressures.max()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Experiment:
    """Rows of measurements. Rows of one block share their errors; blocks are independent."""

    time: Array
    pressures: Array
    measured: Array
    blocks: Array

    def predict(self, robots: Sequence[Robot], tip_delays: Sequence[float]) -> Array:
        """(robots, rows, 9): tip, force and torque in the base frame. NaN where the model fails."""
        raise NotImplementedError


@dataclasses.dataclass(frozen=True, kw_only=True)
class Poses(Experiment):
    """Each row is a static equilibrium."""

    iterations: int = 1000

    def predict(self, robots: Sequence[Robot], tip_delays: Sequence[float]) -> Array:
        """See `Experiment.predict`."""
        count = len(self.pressures)
        rods, bending = _packed(robots)
        outputs = np.empty((len(robots) * count, 9))
        for first in range(0, len(outputs), _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, len(outputs)))
            who, pressures = rows // count, self.pressures[rows % count]
            states = settle(robots[0].nodes, pressures, bending[who], rods[who], self.iterations)
            outputs[rows] = _sensed(RodOutputs(robots[0], rod=rods[who]), states, bending[who])
        return outputs.reshape(len(robots), count, 9)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Motion(Experiment):
    """The rows follow from rest at `begin`, under the recording's pressures."""

    recording: Recording
    begin: float
    step: float

    def predict(self, robots: Sequence[Robot], tip_delays: Sequence[float]) -> Array:
        """See `Experiment.predict`."""
        rods, bending = _packed(robots)
        stepper, outputs = Stepper(robots[0].nodes), RodOutputs(robots[0], rod=rods)
        times = np.arange(self.begin, self.time[-1] + 2 * self.step, self.step)
        states = settle(robots[0].nodes, self.recording.pressures_at(self.begin), bending, rods)
        sensed = np.empty((len(robots), len(times), 9))
        at_sensor = self.recording.pressures_at(times + self.step / 2)
        in_chambers = [_behind_hose(at_sensor, robot.hose_time, self.step) for robot in robots]
        for index, pressures in enumerate(np.stack(in_chambers, axis=1)):
            sensed[:, index] = _sensed(outputs, states, bending)
            states = stepper.step(states, pressures, bending, rods, self.step, strict=False)
        predicted = np.empty((len(robots), len(self.time), 9))
        for rows, track, delay in zip(predicted, sensed, tip_delays, strict=True):
            rows[:, :3] = interpolate(times, track[:, :3], self.time - delay)
            rows[:, 3:] = interpolate(times, track[:, 3:], self.time)
        return predicted


def time_step(robot: Robot) -> float:
    """A step at which the integrator's own damping is far below the material's, s."""
    return max(swing_period(robot) / _STEPS_PER_SWING, _SHORTEST_STEP)


def _behind_hose(pressures: Array, hose_time: float, step: float) -> Array:
    """A first-order lag from rest, exact for pressures that are linear between the rows."""
    left = math.exp(-step / hose_time) if hose_time else 0.0
    slope = hose_time / step * (1 - left)
    change = pressures - pressures[0]
    return pressures[0] + lfilter([1 - slope, slope - left], [1, -left], change, axis=0)


def _packed(robots: Sequence[Robot]) -> tuple[Array, Array]:
    rods = np.array([parameters.pack(robot) for robot in robots])
    return rods, np.array([robot.bending_compliance for robot in robots])


def _sensed(outputs: RodOutputs, states: Array, bending: Array) -> Array:
    return np.hstack([outputs.tip(states, bending), outputs.base_wrench(states)])
