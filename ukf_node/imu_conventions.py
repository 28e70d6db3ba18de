"""The usual ways in which an IMU's quaternion differs from ours (REP 103: east, north, up)."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from cosserat_model.arrays import Array
from ukf_node.quaternions import inverse, product

CONVENTIONS = {
    "w_first": "in the order w, x, y, z",
    "inverse": "the turn from the world to the sensor",
    "ned": "north-east-down, with the sensor's own z down",
}


def converted(quaternions: Array, convention: Collection[str]) -> Array:
    """Quaternions (..., 4) in that convention as x, y, z, w from the sensor to a z-up world."""
    if "w_first" in convention:
        quaternions = np.roll(quaternions, -1, axis=-1)
    if "inverse" in convention:
        quaternions = inverse(quaternions)
    if "ned" in convention:  # half a turn about x on both sides; the heading is arbitrary
        flip = np.array([1.0, 0, 0, 0])
        quaternions = product(flip, product(quaternions, flip))
    return quaternions
