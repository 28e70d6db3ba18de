"""The rotation that best lays modelled tips onto measured ones, in closed form."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array

MOUNTINGS = Rotation.from_rotvec(
    np.pi / 2 * np.array([(0, 0, 0), (2, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
)
"""The six ways to lay the rod along an axis."""


def best_rotation(correlation: Array) -> Rotation:
    """Kabsch's solution for each Σ measured × modelledᵀ in (batch, 3, 3)."""
    left, _, right = np.linalg.svd(correlation)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    return Rotation.from_matrix(left @ right)


def best_level_rotation(correlation: Array) -> Rotation:
    """The best among the mountings, each turned freely about the rod."""
    local = MOUNTINGS.inv().as_matrix() @ correlation[:, None]
    sine, cosine = local[..., 1, 0] - local[..., 0, 1], local[..., 0, 0] + local[..., 1, 1]
    best = np.argmax(np.hypot(sine, cosine) + local[..., 2, 2], axis=1)
    twist = np.arctan2(sine, cosine)[np.arange(len(best)), best]
    return MOUNTINGS[best] * Rotation.from_rotvec(twist[:, None] * [0, 0, 1])


def nearest_mounting(turn: Rotation) -> Rotation:
    """The mounting from which `turn` tilts the rod least."""
    return MOUNTINGS[int(np.argmax((MOUNTINGS.inv() * turn).as_matrix()[:, 2, 2]))]
