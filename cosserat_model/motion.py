"""A batch of motions that may stay in a network's modes until their states are asked for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import sgeqrf

from cosserat_model.arrays import Array


class Motion(NamedTuple):
    """The states are `decoder` @ `coordinates`, or without a decoder the coordinates themselves."""

    coordinates: Array
    """(coordinates, ticks, batch). Modes end with a row of ones, for the states' centre."""
    decoder: Array | None = None

    def at(self, ticks: slice, rods: slice = slice(None)) -> Motion:
        """A part of it."""
        return Motion(self.coordinates[:, ticks, rods], self.decoder)

    def scaled(self, factors: Array) -> Motion:
        """With the states times `factors` (states, batch or 1), in place. Modes take one column."""
        if self.decoder is not None:
            return Motion(self.coordinates, factors * self.decoder)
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

    def errors(self, targets: Array, weights: Array) -> Array:
        """Errors (..., batch) whose squares sum as those of `weights` × (states − `targets`) do.

        The targets are (states, ticks), and the weights (states, 1). In the modes, a QR
        decomposition leaves one error for each mode, and one for what no mode can change.
        """
        if self.decoder is None:
            errors = np.subtract(self.coordinates, targets[..., None], order="C")
            errors *= weights[..., None]
            return errors
        modes = len(self.coordinates) - 1
        columns = np.hstack([self.decoder[:, :-1], self.decoder[:, -1:] - targets])
        root = np.triu(sgeqrf(weights * columns)[0])
        # Fixed signs, since a Jacobian keeps some of its columns from one tick to the next.
        root[:modes] *= np.copysign(1, root.diagonal()[:modes, None])
        maps = np.zeros((targets.shape[1], modes + 1, modes + 1), np.float32)
        maps[:, :-1, :-1], maps[:, :-1, -1] = root[:modes, :modes], root[:modes, modes:].T
        maps[:, -1, -1] = np.sqrt(np.square(root[modes:, modes:]).sum(axis=0))
        return maps @ self.coordinates.swapaxes(0, 1)
