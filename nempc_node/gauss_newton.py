"""One bounded Gauss-Newton step on a plan. Evolution finds the valley, and this its floor."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.optimize import lsq_linear

from cosserat_model.arrays import Array
from nempc_node.soft_limits import excess_cost, limited_step

_DIFFERENCE = 0.002
"""As a share of the pressure range: far above single precision, and seldom across a cost's kink."""
_COLUMNS_AT_ONCE = 15
"""With the plan itself, these fill the widest vectors that processors have."""


@functools.cache
def _differencing(count: int) -> Array:
    """Takes the first row off the others and moves it to the end, faster than slicing does."""
    matrix = np.roll(np.eye(count + 1, dtype=np.float32), -1, axis=0)
    matrix[:-1, 0] = -1
    return matrix


class GaussNewton:
    """Changes a plan (horizon, chambers) by straight lines between knots.

    The knots move on with each tick, so over time the plan takes any shape. The Jacobian changes
    slowly, so a step renews only some of its columns where an arm has many chambers.
    """

    def __init__(self, knots: Array, chambers: int) -> None:
        self._at_knots = knots.argmax(axis=0)
        self._changes = np.kron(knots.T, np.eye(chambers)).reshape(-1, len(knots), chambers)
        self._probes = np.concatenate([0 * self._changes[:1], _DIFFERENCE * self._changes])
        self._jacobian: Array = np.empty((0, 0))
        """Transposed, as the slopes are, and with the errors themselves as its last row."""
        self._slopes: Array = np.empty((0, 0))
        self._products = np.empty((len(self._probes), len(self._probes)))
        """Of those rows with each other: Hessian, gradient and cost."""
        self._next = 0
        self.is_held = False
        """Whether a limit held the last step back."""

    def forget(self) -> None:
        """The errors have changed their meaning, so the next step renews every column."""
        self._jacobian = np.empty((0, 0))

    def refine(
        self,
        plan: Array,
        errors_of: Callable[[Array], tuple[Array, Array]],
        allowed: Array,
    ) -> tuple[Array, float]:
        """The plan within `allowed` that minimises the linearised cost, and `plan`'s cost.

        `errors_of` maps plans (batch, horizon, chambers) to their weighted errors (errors, batch)
        and their excesses over limits (limits, batch). `allowed` is the lowest and highest plan.
        """
        size, self.is_held = len(self._changes), False
        count = min(size, _COLUMNS_AT_ONCE) if self._jacobian.size else size
        probes, products = self._probes, self._products
        renewed: slice | Array = slice(None)
        if count < size:
            columns = [(self._next + each) % size for each in range(count)]
            probes = probes.take([0, *(each + 1 for each in columns)], 0)
            renewed, self._next = np.array([*columns, size]), columns[-1] + 1
        errors, excesses = errors_of(plan + probes)
        rows, slopes = (_differencing(count) @ each.T for each in (errors, excesses))
        if count == size:
            self._jacobian, self._slopes = rows, slopes
        elif (len(errors), len(excesses)) == (self._jacobian.shape[1], self._slopes.shape[1]):
            self._jacobian[renewed], self._slopes[renewed] = rows, slopes
        else:
            self.forget()
            return self.refine(plan, errors_of, allowed)
        products[renewed] = products.T[renewed] = rows @ self._jacobian.T
        cost = products[-1, -1]
        if excesses.size:
            cost += float(excess_cost(excesses[:, 0]))
        hessian = products[:-1, :-1].copy("F")
        diagonal = np.einsum("ii->i", hessian)
        diagonal[:] = (1 + 1e-5) * diagonal + 1e-12
        root, step, failed = dposv(hessian, -_DIFFERENCE * products[-1, :-1], overwrite_a=True)
        if failed or not math.isfinite(cost + step @ step):
            self.forget()
            return plan, cost
        room = (allowed - plan).take(self._at_knots, 1).reshape(2, size)
        bounds = room[0], room[1]
        if excesses.size:
            slopes, excess = self._slopes[:-1].T.astype(float), excesses[:, 0]
            # Like the Hessian, the slopes are for steps that are counted in differences.
            scaled = bounds[0] / _DIFFERENCE, bounds[1] / _DIFFERENCE
            step = limited_step(root, step / _DIFFERENCE, slopes, excess, scaled)
            self.is_held = bool((excess + slopes @ step > 0).any())
            step *= _DIFFERENCE
        elif np.count_nonzero((step < bounds[0]) | (step > bounds[1])):
            root = np.triu(root)
            step = lsq_linear(root, root @ step, bounds, method="bvls").x
        change = (step @ self._changes.reshape(size, -1)).reshape(plan.shape)
        return np.minimum(np.maximum(plan + change, allowed[0]), allowed[1]), cost
