"""The protocol that joins the model to the filter and the controller."""

from __future__ import annotations

import abc
from typing import Any, Protocol

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.motion import RodMotion
from cosserat_model.robot import Robot
from cosserat_model.states import StateLayout

RATE = 70.0
"""The default control rate, Hz."""


class Predictor(Protocol):
    """Maps a batch of rod states to the states one tick later. It is all that a user writes."""

    @property
    def tick(self) -> float:
        """The length of a step, s."""

    @property
    def compliance_range(self) -> tuple[float, float]:
        """The lowest and highest bending compliance that `step` is valid for."""

    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        """The states (batch, `robot.state_size`) after one tick.

        `pressures` (batch, chambers) are the mean chamber pressures over the tick, in gauge Pa.
        `bending_compliance` is (batch,), or (batch, sections) for several. Either may have a batch
        of one, or no batch axis. A failed step raises `SolverError`.
        """


class RolloutPredictor(abc.ABC):
    """All that the filter and the controller call. Rollouts loop over `step`, unless replaced."""

    is_surrogate = False
    """Whether it imitates the robot's physics, which may so take over beyond its range."""
    modes: tuple[Array, Array] | None = None
    """If it moves in a few directions only: those (states, modes), and the map from a change of
    the states to the modes' (modes, states)."""

    def __init__(self, robot: Robot, tick: float, compliance_range: tuple[Any, Any]) -> None:
        self.tick, self.compliance_range = tick, compliance_range
        self._velocities = StateLayout(robot).velocities

    def __init_subclass__(cls) -> None:
        """A class that replaces `step` must not inherit rollouts that go around it."""
        rollouts = {"roll_out", "motion", "compact_motion"}
        for name in rollouts - vars(cls).keys() if "step" in vars(cls) else ():
            setattr(cls, name, getattr(RolloutPredictor, name))

    @abc.abstractmethod
    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        """See `Predictor.step`."""

    def roll_out(self, start: Array, pressures: Array, bending_compliance: ArrayLike) -> Array:
        """See the function `roll_out`."""
        return _stepwise_roll_out(self, start, pressures, bending_compliance)

    def motion(self, start: Array, pressures: Array, compliance: Array, factor: Array) -> Array:
        """See `stepwise_motion`."""
        return stepwise_motion(self, self._velocities, start, pressures, compliance, factor)

    def compact_motion(self, *inputs: Array) -> RodMotion:
        """The `motion` of rods that share one compliance, in the modes if there are any."""
        return RodMotion(self.motion(*inputs))


class _Completed(RolloutPredictor):
    def __init__(self, robot: Robot, predictor: Predictor) -> None:
        super().__init__(robot, predictor.tick, predictor.compliance_range)
        self._predictor, self.is_surrogate = predictor, getattr(predictor, "is_surrogate", False)

    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        return self._predictor.step(states, pressures, bending_compliance)


def completed(robot: Robot, predictor: Predictor) -> RolloutPredictor:
    """The predictor itself, or one that adds the rollouts to its `step`."""
    return predictor if isinstance(predictor, RolloutPredictor) else _Completed(robot, predictor)


def roll_out(
    predictor: Predictor, start: Array, pressures: Array, bending_compliance: ArrayLike
) -> Array:
    """The start and the state after each tick of `pressures`, along a new first axis.

    `start` is (states,) with pressures (ticks, chambers), or a batch with (ticks, batch, chambers).
    """
    if isinstance(predictor, RolloutPredictor):
        return predictor.roll_out(start, pressures, bending_compliance)
    return _stepwise_roll_out(predictor, start, pressures, bending_compliance)


def _stepwise_roll_out(
    predictor: Predictor, start: Array, pressures: Array, bending_compliance: ArrayLike
) -> Array:
    states = np.empty((len(pressures) + 1, *start.shape))
    states[0] = current = np.atleast_2d(start)
    for index, held in enumerate(pressures, 1):
        states[index] = current = predictor.step(current, held, bending_compliance)
    return states


def stepwise_motion(
    predictor: Predictor,
    velocities: Array,
    start: Array,
    pressures: Array,
    compliance: Array,
    factor: Array,
) -> Array:
    """The states (states, ticks + 1, batch), with the `velocities` times `factor` after each tick.

    `start` is (states, batch), `pressures` (ticks, chambers, batch), `compliance`
    (sections, batch) and `factor` (batch,). Any batch axis may be 1. The states are stored one by
    one, so that an output of all ticks is one kernel call without a copy.
    """
    batch = max(start.shape[1], pressures.shape[2], compliance.shape[1], len(factor))
    states = np.empty((len(start), len(pressures) + 1, batch), np.float32)
    states[:, 0] = start
    for index, held in enumerate(pressures):
        stepped = predictor.step(states[:, index].T, held.T, as_argument(compliance.T))
        states[:, index + 1] = stepped.T
        states[velocities, index + 1] *= factor
    return states


def as_argument(compliance: Array) -> Array:
    """Compliances (..., sections) as functions take them: one section has no axis of its own."""
    return compliance[..., 0] if compliance.shape[-1] == 1 else compliance
