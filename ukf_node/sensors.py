"""What a user's own sensor provides. The built-in ones are in channels.py."""

from __future__ import annotations

from collections.abc import Collection, Sequence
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


def by_name(own: Sequence[Sensor], taken: Collection[str]) -> dict[str, Sensor]:
    """A user's sensors. One without a name, or with one that is `taken`, goes by its number."""
    named: dict[str, Sensor] = {}
    for number, sensor in enumerate(own, 1):
        name = getattr(sensor, "name", None)
        named[f"sensor_{number}" if name in (None, *taken, *named) else str(name)] = sensor
    return named
