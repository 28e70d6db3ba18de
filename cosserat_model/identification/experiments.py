"""Rows of measurements, and what a batch of candidate robots predicts for them."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from cosserat_model import parameters
from cosserat_model.actuation.history import felt_history
from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.actuation.valves import ValveModel
from cosserat_model.arrays import Array
from cosserat_model.identification.commands import after_rest
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.statics import settle
from cosserat_model.stepper import Stepper

FOLDS = 8
BLOCKS = 4 * FOLDS
"""Each log is cut into this many blocks. Errors go together within a block, and not between."""
_POSES_AT_ONCE = 8192
_STEPS_AT_ONCE = 128
_SETTLING_ITERATIONS = 40
"""Candidates near buckling would hold up the whole batch. They fail instead."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Part:
    """Rows of one log."""

    log: int
    time: Array
    pressures: Array
    measured: Array
    blocks: Array
    axes: tuple[bool, ...] = (True, True, True)
    """Which axes of the tip were measured."""

    def sensed(self, robots: Sequence[Robot]) -> Array:
        """(robots, samples, like `measured`), in the base frame. NaN where the model fails."""
        raise NotImplementedError

    def at_rows(self, sensed: Array, tip_delay: float) -> Array:
        """One robot's samples, as the sensors would stamp them."""
        return sensed


@dataclasses.dataclass(frozen=True, kw_only=True)
class Poses(Part):
    """Each row is a static equilibrium."""

    def sensed(self, robots: Sequence[Robot]) -> Array:
        """See `Part.sensed`."""
        count, width = self.measured.shape
        rods, bending = _packed(robots)
        felt = np.vstack([PressureMap(robot).at_rest(self.pressures) for robot in robots])
        sensed = np.empty((len(felt), width))
        for first in range(0, len(felt), _POSES_AT_ONCE):
            rows = np.arange(first, min(first + _POSES_AT_ONCE, len(felt)))
            own = bending[rows // count], rods[rows // count]
            states = settle(robots[0], felt[rows], *own, _SETTLING_ITERATIONS)
            sensed[rows] = _read(RodOutputs(robots[0], rod=own[1]), states, own[0], width)
        return sensed.reshape(len(robots), count, width)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Motion(Part):
    """The rows follow from rest at `begin`, under the last `steps` rows of `drive`.

    It is simulated in single precision, as the `physics` predictor does it, at twice the speed.
    """

    begin: float
    step: float
    steps: int
    first: Array
    drive: Array
    """The mean pressures of each step, after a rest at `first`. It starts earlier than the rod
    does, because creep remembers longer."""
    is_commanded: bool
    """Whether the drive holds commands instead."""

    def sensed(self, robots: Sequence[Robot]) -> Array:
        """See `Part.sensed`."""
        rods, bending = _packed(robots)
        felt, width = self._felt(robots), self.measured.shape[1]
        states = settle(robots[0], felt[:, 0], bending, rods, _SETTLING_ITERATIONS)
        sensed = np.empty((self.steps + 1, len(robots), width))
        many_rods, many_bending = (
            np.asfortranarray(np.tile(each, (_STEPS_AT_ONCE + 1, 1)), np.float32)
            for each in (rods, bending)
        )
        for first in range(0, self.steps, _STEPS_AT_ONCE):
            pressures = felt[:, first : first + _STEPS_AT_ONCE]
            moved = _roll_out(robots[0], states, pressures, bending, rods, self.step)
            states, rows = moved[:, -1].T, moved[0].size
            outputs = RodOutputs(robots[0], np.float32, many_rods[:rows])
            read = _read(outputs, moved.reshape(-1, rows).T, many_bending[:rows], width)
            sensed[first : first + moved.shape[1]] = read.reshape(-1, len(robots), width)
        return sensed.swapaxes(0, 1)

    def at_rows(self, sensed: Array, tip_delay: float) -> Array:
        """See `Part.at_rows`."""
        places = (self.time - self.begin) / self.step
        tip = _cubic(sensed[:, :3], places - tip_delay / self.step)
        return np.hstack([tip, _cubic(sensed[:, 3:], places)]) if sensed.shape[1] > 3 else tip

    def _felt(self, robots: Sequence[Robot]) -> Array:
        felt = np.empty((len(robots), self.steps, self.drive.shape[1]), np.float32)
        for index, robot in enumerate(robots):
            first, means = self.first, self.drive
            if self.is_commanded:
                edges, means = after_rest(ValveModel.of(robot), first, means, self.step)
                first = edges[0]
            felt[index] = felt_history(robot, first, means, self.step)[-self.steps :]
        return felt


class Experiment:
    """The rows of several parts, one after the other."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.pressures = np.vstack([part.pressures for part in parts])
        self.measured = np.vstack([part.measured for part in parts])
        self.time = np.concatenate([part.time for part in parts])
        self.blocks = np.concatenate([part.blocks for part in parts])
        self.logs = np.concatenate([np.full(len(part.time), part.log) for part in parts])
        self.axes = np.all([part.axes for part in parts], axis=0)
        self.folds = self.blocks * FOLDS // BLOCKS
        self.independent_share = len(np.unique(self.logs * BLOCKS + self.blocks)) / len(self.time)
        """Blocks per row."""
        # The kernel takes up to 16 rods at once, and more motions than that would leave the cache.
        self._at_once = 256 if all(isinstance(part, Poses) for part in parts) else 16

    def predict(self, robots: Sequence[Robot], tip_delays: Sequence[float]) -> Array:
        """(robots, like `measured`), in each one's base frame. Equal robots are simulated once."""
        places: dict[Robot, int] = {}
        who = [places.setdefault(robot, len(places)) for robot in robots]
        predicted, distinct = np.empty((len(robots), *self.measured.shape)), list(places)
        for first in range(0, len(distinct), self._at_once):
            row = 0
            for part in self.parts:
                sensed, end = (
                    part.sensed(distinct[first : first + self._at_once]),
                    row + len(part.time),
                )
                for index, place in enumerate(who):
                    if first <= place < first + self._at_once:
                        own = sensed[place - first], tip_delays[index]
                        predicted[index, row:end] = part.at_rows(*own)
                row = end
        return predicted


def _roll_out(
    like: Robot, start: Array, pressures: Array, bending: Array, rods: Array, step: float
) -> Array:
    """(states, steps + 1, rods). Rods that fail on a sudden move try again in shorter steps."""
    inputs = start, pressures.reshape(len(start), -1), bending, rods, np.ones(len(start))
    extent = pressures.shape[1], step
    states = Stepper(like, np.float32).by_state(inputs, *extent, strict=False)
    lost = np.isfinite(start[:, 0]) & ~np.isfinite(states[0, -1])
    if lost.any():
        again, finer = tuple(each[lost] for each in inputs), Stepper(like, np.float32, substeps=4)
        states[..., lost] = finer.by_state(again, *extent, strict=False)
    return states


def _cubic(samples: Array, places: Array) -> Array:
    """Rows at fractional places, by Catmull-Rom: a straight line would flatten a swing."""
    places = np.clip(places, 0, len(samples) - 1)
    lower, x = places.astype(int), places % 1
    weights = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]]) / 2
    weights = weights @ np.array([np.ones_like(x), x, x * x, x * x * x])
    around = np.clip(lower + np.arange(-1, 3)[:, None], 0, len(samples) - 1)
    return np.einsum("kr,krc->rc", weights, np.ascontiguousarray(samples).take(around, axis=0))


def _packed(robots: Sequence[Robot]) -> tuple[Array, Array]:
    rods = np.array([parameters.pack(robot) for robot in robots])
    return rods, np.array([np.ravel(robot.bending_compliance) for robot in robots])


def _read(outputs: RodOutputs, states: Array, bending: Array, width: int) -> Array:
    tip = outputs.tip(states, bending)
    return np.hstack([tip, outputs.base_wrench(states)]) if width > 3 else tip
