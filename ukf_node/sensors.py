"""What a user's own sensor provides. The built-in ones are in channels.py."""

from __future__ import annotations

from typing import Protocol

from cosserat_model.arrays import Array


class Sensor(Protocol):
    """Anything that can be computed from the rod's state. It needs no retraining."""

    @property
    def name(self) -> str:
        """What its `Measurement`s carry as `sensor`.

        A sensor may lack one. Its values then follow the tip position's, in the same reading.
        """

    @property
    def noise(self) -> Array:
        """The standard deviation of each of its m readings, (m,)."""

    def expect(self, states: Array, bending_compliance: Array) -> Array:
        """The readings (batch, m) for a batch of states, each with its compliance."""
