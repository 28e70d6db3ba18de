"""One bounded Gauss-Newton step on a plan. Evolution finds the valley, and this its floor."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.optimize import lsq_linear

from cosserat_model.arrays import Array

_DIFFERENCE = 0.01
"""As a share of the pressure range: far above single precision, and still nearly linear."""
_COLUMNS_AT_ONCE = 15
"""With the plan itself, these fill the widest vectors that processors have."""


class GaussNewton:
    """Changes a plan (horizon, chambers) by straight lines between knots.

    The knots move on with each tick, so over time the plan takes any shape. The Jacobian changes
    slowly, so a step renews only some of its columns where an arm has many chambers.
    """

    def __init__(self, knots: Array, chambers: int) -> None:
        self._at_knots = knots.argmax(axis=0)
        self._changes = np.kron(knots.T, np.eye(chambers)).reshape(-1, len(knots), chambers)
        self._jacobian: Array = np.empty((0, 0))
        self._next = 0

    def forget(self) -> None:
        """The errors have changed their meaning, so the next step renews every column."""
        self._jacobian = np.empty((0, 0))

    def refine(
        self, plan: Array, errors_of: Callable[[Array], Array], low: Array, high: Array
    ) -> tuple[Array, float]:
        """The plan within the bounds that minimises the linearised errors, and `plan`'s cost.

        `errors_of` maps plans (batch, horizon, chambers) to their weighted errors (errors, batch).
        """
        size = len(self._changes)
        count = min(size, _COLUMNS_AT_ONCE) if self._jacobian.size else size
        columns = (self._next + np.arange(count)) % size
        self._next = (self._next + count) % size
        errors = errors_of(np.concatenate([[plan], plan + _DIFFERENCE * self._changes[columns]])).T
        if count == size:
            self._jacobian = np.empty((size + 1, errors.shape[1]), np.float32)
        elif errors.shape[1] != self._jacobian.shape[1]:
            self.forget()
            return self.refine(plan, errors_of, low, high)
        # With the errors as its last row, one product gives Hessian, gradient and cost.
        self._jacobian[columns], self._jacobian[-1] = errors[1:] - errors[0], errors[0]
        products = (self._jacobian @ self._jacobian.T).astype(float)
        hessian, gradient, cost = products[:-1, :-1], products[:-1, -1], products[-1, -1]
        hessian.flat[:: size + 1] *= 1 + 1e-5
        hessian.flat[:: size + 1] += 1e-12
        root, step, failed = dposv(hessian, -_DIFFERENCE * gradient)
        if failed or not np.isfinite(step).all():
            self.forget()
            return plan, cost
        bounds = (low - plan)[self._at_knots].ravel(), (high - plan)[self._at_knots].ravel()
        if (step < bounds[0]).any() or (step > bounds[1]).any():
            root = np.triu(root)
            step = lsq_linear(root, root @ step, bounds, method="bvls").x
        change = (step @ self._changes.reshape(size, -1)).reshape(plan.shape)
        return np.minimum(np.maximum(plan + change, low), high), cost
