"""A batch of motions that may stay in a network's modes until their states are asked for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cosserat_model.arrays import Array


class RodMotion(NamedTuple):
    """The states are `decoder` @ `coordinates`, or without a decoder the coordinates themselves."""

    coordinates: Array
    """(coordinates, ticks, batch). Modes end with a row of ones, for the states' centre."""
    decoder: Array | None = None

    def at(self, ticks: slice, rods: slice = slice(None)) -> RodMotion:
        """A part of it."""
        return RodMotion(self.coordinates[:, ticks, rods], self.decoder)

    def scaled(self, factors: Array) -> RodMotion:
        """With the states times `factors` (states, batch or 1), in place. Modes take one column."""
        if self.decoder is not None:
            return RodMotion(self.coordinates, factors * self.decoder)
        np.multiply(self.coordinates, factors[:, None], out=self.coordinates)
        return self

    def states(self, needed: slice = slice(None)) -> Array:
        """(states, ticks, batch), of which only those `needed` are sure to be set."""
        if self.decoder is None:
            return self.coordinates
        count, ticks, batch = self.coordinates.shape
        states = np.empty((len(self.decoder), ticks * batch), np.float32)
        np.matmul(self.decoder[needed], self.coordinates.reshape(count, -1), out=states[needed])
        return states.reshape(-1, ticks, batch)
