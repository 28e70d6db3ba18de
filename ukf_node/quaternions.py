"""Quaternions (..., 4) as x, y, z, w. SciPy's rotations take too long to make for every tick."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array, ArrayLike

IDENTITY = np.array([0, 0, 0, 1.0])
_PARTNERS = np.array([[3, 2, 1, 0], [2, 3, 0, 1], [1, 0, 3, 2], [0, 1, 2, 3]])
_SIGNS = np.array([[1, 1, -1, 1], [-1, 1, 1, 1], [1, -1, 1, 1], [-1, -1, -1, 1]])


def product(first: Array, second: Array) -> Array:
    """Turn by `second`, then by `first`."""
    return np.einsum("...ij,...j->...i", _SIGNS * second[..., _PARTNERS], first)


def inverse(quaternion: Array) -> Array:
    return quaternion * _SIGNS[3]


def turn(vector: Array) -> Array:
    """The quaternion of a rotation vector."""
    half = np.sqrt((vector * vector).sum(axis=-1, keepdims=True)) / 2 + 1e-30
    return np.concatenate([vector * (np.sin(half) / half / 2), np.cos(half)], axis=-1)


def between(first: Array, second: Array) -> Array:
    """The rotation vector from `first` to `second`, in the axes of `first`."""
    relative = product(inverse(first), second)
    vector, real = relative[..., :3], relative[..., 3:]
    sine = np.sqrt((vector * vector).sum(axis=-1, keepdims=True)) + 1e-30
    return vector * (np.copysign(2, real) * np.arctan2(sine, np.abs(real)) / sine)


def levelling(gravity: ArrayLike) -> Array:
    """A turn from the frame in which `gravity` is given to one whose z is up."""
    x, y, z = np.negative(gravity)
    tilt, azimuth = np.arctan2(np.hypot(x, y), z if x or y or z else 1), np.arctan2(y, x)
    return turn(tilt * np.array([np.sin(azimuth), -np.cos(azimuth), 0]))
