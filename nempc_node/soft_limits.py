"""A least-squares step that also pays for going over limits."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dtrtrs
from scipy.optimize import nnls

from cosserat_model.arrays import Array

_BOUND_WEIGHT = 1e4
"""Bounds are limits too, so much stiffer than the cost that they give way by next to nothing."""
_TOLERANCE = 1e-4


def excess_cost(excesses: Array) -> Array:
    """Σ max(0, excess)² over the first axis."""
    return np.square(np.maximum(excesses, 0)).sum(axis=0)


def limited_step(
    root: Array, free: Array, slopes: Array, excesses: Array, bounds: tuple[Array, Array]
) -> Array:
    """The step s within `bounds` that minimises ‖R (s − free)‖² + ‖max(0, excesses + slopes s)‖².

    R is the upper triangle of `root`. The dual is a non-negative least-squares problem with one
    unknown for each limit. Most limits are far off, so it takes in only those that a step broke.
    """
    stiff = np.diag(_BOUND_WEIGHT * np.abs(root.diagonal()))
    slopes = np.concatenate([slopes, -stiff, stiff])
    at_free = np.concatenate([excesses, stiff @ bounds[0], -stiff @ bounds[1]]) + slopes @ free
    taken, change = np.zeros(len(slopes), bool), np.zeros_like(free)
    while (broken := (at_free + slopes @ change > _TOLERANCE) & ~taken).any():
        taken |= broken
        pulls = dtrtrs(root, slopes[taken].T, trans=1)[0]
        matrix = np.concatenate([pulls, np.eye(pulls.shape[1])])
        scales = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
        target = np.concatenate([np.zeros_like(free), at_free[taken]])
        forces = nnls(matrix / scales, target, maxiter=30 * len(scales))[0] / scales
        change = -dtrtrs(root, pulls @ forces)[0]
    return free + change
