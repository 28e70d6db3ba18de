"""One bounded Gauss-Newton step on a plan. Evolution finds the valley, and this its floor."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import lsq_linear

from cosserat_model.arrays import Array

_DIFFERENCE = 0.01
"""As a share of the pressure range: far above single precision, and still nearly linear."""


def refine(plan: Array, errors_of: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The plan within the bounds that minimises the linearised errors.

    `errors_of` maps plans (batch, knots, 3) to their weighted errors (errors, batch).
    """
    size = plan.size
    nudges = _DIFFERENCE * np.eye(size + 1, size, k=-1).reshape(-1, *plan.shape)
    errors = errors_of(plan + nudges).astype(float)
    jacobian = (errors[:, 1:] - errors[:, :1]) / _DIFFERENCE
    hessian, gradient = jacobian.T @ jacobian, jacobian.T @ errors[:, 0]
    if not np.isfinite(hessian).all():
        return plan
    hessian += (1e-9 * np.trace(hessian) + 1e-12) * np.eye(size)
    step = -np.linalg.solve(hessian, gradient)
    bounds = (low - plan).ravel(), (high - plan).ravel()
    if (step < bounds[0]).any() or (step > bounds[1]).any():
        root = np.linalg.cholesky(hessian).T
        step = lsq_linear(root, root @ step, bounds, method="bvls").x
    return plan + step.reshape(plan.shape)
