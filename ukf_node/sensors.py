"""Sensor models: what the filter expects to measure."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot


class Sensor(Protocol):
    """Anything that can be computed from the rod's state. It needs no retraining."""

    @property
    def noise(self) -> Array:
        """The standard deviation of each of its m readings, (m,)."""

    def expect(self, states: Array, bending_compliance: Array) -> Array:
        """The readings (batch, m) for states (batch, 12 × nodes) and compliances (batch,)."""


class TipPosition:
    """The marker's position in the base frame."""

    def __init__(self, robot: Robot, noise: float) -> None:
        self.noise = np.full(3, noise)
        self._outputs = RodOutputs(robot)
        self._outputs.tip(np.zeros(robot.state_size))  # compile now, not in the first tick

    def expect(self, states: Array, bending_compliance: Array) -> Array:
        """See `Sensor.expect`."""
        return self._outputs.tip(states, bending_compliance)
