"""Two ways in which a real rod differs from its model, applied around any predictor.

A heavier rod. Dividing the balance equation by a mass ratio μ gives the equation of a rod with the
model's mass, bending moments m / μ, compliance c μ, and bending pressures p / μ. So a payload
needs no retraining: it is close to a rod that is heavier all along.

Pressure offsets. They stand in for any steady load, since they bend and stretch the rod every way.
"""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.predictor import Predictor

NAMES = ("mass_ratio", "pressure_offset_1", "pressure_offset_2", "pressure_offset_3")
"""The parts of a disturbance vector. The offsets are in Pa."""
NONE = (1.0, 0.0, 0.0, 0.0)
MASS_RATIOS = (0.5, 2.0)


def disturbed_motion(
    predictor: Predictor,
    start: Array,
    pressures: Array,
    bending_compliance: Array | float,
    disturbance: Array,
) -> Array:
    """The states (ticks + 1, 12 × nodes, batch) from `start` (12 × nodes, batch) on.

    `pressures` is (ticks, 3, batch), the compliance (batch,) and the disturbance (4, batch). Any
    batch axis may be 1. The mass ratio gives way where c μ would leave the predictor's range.
    """
    low, high = predictor.compliance_range
    compliance = np.minimum(np.maximum(disturbance[0] * bending_compliance, low), high)
    ratio = compliance / bending_compliance
    pressures = pressures + disturbance[1:]
    common = pressures.sum(axis=1, keepdims=True) / 3
    pressures = (common + (pressures - common) / ratio).astype(np.float32)
    shape = (len(start), len(pressures) + 1, max(start.shape[1], pressures.shape[2]))
    # Stored state by state, so that an output of all ticks is one kernel call without a copy.
    stored = np.empty(shape, np.float32)
    states = stored.swapaxes(0, 1)
    # The bending moments of each node's wrench and of the base's, which end the state vector.
    moments = stored.reshape(-1, 6, *shape[1:])[len(start) // 12 - 1 :, 3:5]
    states[0] = start
    moments[:, :, 0] /= ratio
    for index, held in enumerate(pressures):
        states[index + 1] = predictor.step(states[index].T, held.T, compliance).T
    moments *= np.asarray(ratio, np.float32)
    return states
