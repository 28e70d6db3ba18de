"""Two ways in which a real rod differs from its model, applied around any predictor.

A heavier rod. Dividing the balance equation by a mass ratio μ gives the equation of a rod with the
model's mass, bending moments m / μ, compliance c μ, and bending pressures p / μ. So a payload
needs no retraining: it is close to a rod that is heavier all along.

Pressure offsets. They stand in for any steady load, since they bend and stretch the rod every way.
"""

from __future__ import annotations

import functools

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.predictor import Predictor
from cosserat_model.states import bending_moments

NAMES = ("mass_ratio", "pressure_offset_1", "pressure_offset_2", "pressure_offset_3")
"""The parts of a disturbance vector. The offsets are in Pa."""
NONE = (1.0, 0.0, 0.0, 0.0)
MASS_RATIOS = (0.5, 2.0)


@functools.cache
def _bending_mask(size: int) -> Array:
    """1 for the bending moments, those at the base too, as a column."""
    mask = np.zeros((size, 1), np.float32)
    mask[bending_moments(size // 12)] = mask[-3:-1] = 1
    return mask


class DisturbedPredictor:
    """A predictor under one disturbance (4,), or one per row (batch, 4)."""

    def __init__(self, predictor: Predictor, disturbance: ArrayLike) -> None:
        self.tick, self.compliance_range = predictor.tick, predictor.compliance_range
        self._predictor = predictor
        parts = np.atleast_2d(disturbance).T.astype(np.float32)
        self._ratio, self._offsets = np.clip(parts[0], *MASS_RATIOS), parts[1:]
        self._idle = not (parts.T != NONE).any()

    def step(self, states: Array, pressures: ArrayLike, bending_compliance: ArrayLike) -> Array:
        """See `Predictor.step`. The mass ratio gives way where c μ would leave the valid range."""
        if self._idle:
            return self._predictor.step(states, pressures, bending_compliance)
        low, high = self.compliance_range
        compliance = np.minimum(np.maximum(self._ratio * bending_compliance, low), high)
        ratio = (compliance / bending_compliance).astype(np.float32)
        factors = 1 + _bending_mask(states.shape[-1]) * (ratio - 1)
        columns = np.atleast_2d(pressures).T + self._offsets
        common = (columns[0] + columns[1] + columns[2]) / 3
        columns = common + (columns - common) / ratio
        stepped = self._predictor.step((np.atleast_2d(states).T / factors).T, columns.T, compliance)
        return (stepped.T * factors).T
