"""The protocol that joins the model to the filter and the controller."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from cosserat_model.arrays import Array, ArrayLike

RATE = 70.0
"""The default control rate, Hz."""


class Predictor(Protocol):
    """Maps a batch of rod states to the states one tick later."""

    @property
    def tick(self) -> float:
        """The length of a step, s."""

    @property
    def compliance_range(self) -> tuple[float, float]:
        """The lowest and highest bending compliance that `step` is valid for."""

    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        """The states (batch, 12 × nodes) after one tick.

        `pressures` (batch, 3) or (3,) are the mean chamber pressures over the tick, in gauge Pa.
        `bending_compliance` is (batch,) or a number. A failed step raises `SolverError`.
        """


def roll_out(
    predictor: Predictor, start: Array, pressures: Array, bending_compliance: ArrayLike
) -> Array:
    """The start and the state after each tick of `pressures`, along a new first axis.

    `start` is (12 × nodes,) with pressures (ticks, 3), or a batch with (ticks, batch, 3).
    """
    if (compiled := getattr(predictor, "roll_out", None)) is not None:
        return compiled(start, pressures, bending_compliance)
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
