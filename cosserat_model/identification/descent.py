"""Least squares by Levenberg-Marquardt, built around the cost of a simulation.

One batch of rods gives the Jacobian, and another tries eight dampings at once, for the price of
one. The normal equations are kept block by block, so a fit without some rows or some unknowns
needs no further simulation.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification.experiments import BLOCKS, FOLDS
from cosserat_model.identification.problem import Problem

_NUDGE = 2e-3
"""For finite differences. Motions are simulated in single precision."""
_DAMPINGS = np.array([0, *np.logspace(-7, -1, 7)])
"""As shares of the largest curvature."""
_CORRECTIONS = 3


@dataclasses.dataclass(frozen=True)
class Solution:
    """A point, its errors (rows, signals, 3), and the problem's derivatives at or near it."""

    problem: Problem
    point: Array
    errors: Array
    offered: Array
    """The indices of the unknowns that have a derivative."""
    slopes: Array
    """(offered, rows, signals, 3)."""
    free: Array
    """(offered,): which of them are fitted. The others stay at, or go back to, their start."""
    spreads: Array
    """(offered,): the priors' standard deviations."""

    @functools.cached_property
    def weights(self) -> Array:
        """See `Problem.weights`."""
        return self.problem.weights(self.errors)

    @functools.cached_property
    def normal(self) -> Array:
        """(blocks, signals, offered + 1, offered + 1): [J r]ᵀ [J r], weighted."""
        columns = np.concatenate([self.slopes, self.problem.finite(self.errors)[None]])
        columns *= self.weights[..., None]
        sums = np.empty((BLOCKS, columns.shape[2], len(columns), len(columns)))
        for block in range(BLOCKS):
            own = columns[:, self.problem.experiment.blocks == block]
            own = np.moveaxis(own, 2, 0).reshape(own.shape[2], len(own), -1)
            sums[block] = own @ own.swapaxes(1, 2)
        return sums

    @functools.cached_property
    def by_fold(self) -> Array:
        """The same, summed over each fold's blocks."""
        return self.normal.reshape(FOLDS, -1, *self.normal.shape[1:]).sum(axis=1)

    @functools.cached_property
    def without_folds(self) -> Array:
        """(folds, offered + 1, offered + 1): the same, summed over all but each fold."""
        return self.by_fold.sum(axis=(0, 1)) - self.by_fold.sum(axis=1)

    def with_free(self, free: Array, spreads: Array | None = None) -> Solution:
        """The same point, from which a step fits other unknowns."""
        spreads = self.spreads if spreads is None else spreads
        other = dataclasses.replace(self, free=free, spreads=spreads)
        for name in ("weights", "normal", "by_fold", "without_folds"):
            other.__dict__[name] = getattr(self, name)
        return other

    def relinearised(self, kept: Array) -> Solution:
        """With new derivatives at its point, by the offered unknowns that are `kept`."""
        solution = linearised(self.problem, self.point, self.offered[kept])
        return solution.with_free(self.free[kept], self.spreads[kept])

    def steps(self, curvatures: Array, pulls: Array, points: Array) -> Array:
        """Gauss-Newton steps (n, offered) within the bounds, for n of JᵀJ, Jᵀr and points."""
        x, unknowns, free = points[:, self.offered], self.problem.unknowns, self.free
        prior = self.spreads[free] ** -2.0
        steps, eye = np.zeros(pulls.shape) - x, np.eye(free.sum())
        curvatures = curvatures[:, free]
        pulls = pulls[:, free] + prior * x[:, free]
        pulls += (curvatures[..., ~free] @ steps[:, ~free, None])[..., 0]
        curvatures = curvatures[..., free] + prior * eye
        low, high = ((unknowns.each(e)[self.offered] - x)[:, free] for e in ("lowest", "highest"))
        is_set, own = np.zeros(pulls.shape, bool), -pulls
        for _ in range(4):
            matrix = np.where(is_set[..., None], eye, curvatures)
            own = np.linalg.solve(matrix, np.where(is_set, own, -pulls)[..., None])[..., 0]
            beyond = ~is_set & ((own < low) | (own > high))
            own, is_set = np.clip(own, low, high), is_set | beyond
            if not beyond.any():
                break
        steps[:, free] = own
        return steps

    def corrected(self, curvatures: Array, points: Array, errors: Array) -> Array:
        """The points, which have these errors, after one more step with the same Jacobian."""
        weighted = self.problem.finite(errors) * self.weights[..., None] ** 2
        pulls = weighted.reshape(len(weighted), -1) @ self.slopes.reshape(len(self.slopes), -1).T
        pulls, moved = np.broadcast_to(pulls, (len(points), len(self.offered))), points.copy()
        moved[:, self.offered] += self.steps(curvatures, pulls, points)
        # Exactly zero, so that a term which is not fitted is not written either.
        moved[:, self.offered[~self.free]] = 0
        return moved

    def costs(self, points: Array, errors: Array) -> Array:
        """(n,): weighted squares and priors, under this solution's weights."""
        weighted = self.problem.finite(errors) * self.weights[..., None]
        prior = points[:, self.offered] / self.spreads
        return (weighted**2).sum(axis=(1, 2, 3)) + (prior**2).sum(axis=1)

    @property
    def cost(self) -> float:
        """Its own."""
        return float(self.costs(self.point[None], self.errors[None])[0])


def linearised(problem: Problem, point: Array, offered: Sequence[int] | Array) -> Solution:
    """The derivatives by the `offered` unknowns, all of which are free."""
    offered, unknowns = np.array(offered, int), problem.unknowns
    nudges = np.where(point + _NUDGE > unknowns.each("highest"), -_NUDGE, _NUDGE)[offered]
    points = np.tile(point, (len(offered) + 1, 1))
    points[np.arange(len(offered)), offered] += nudges
    errors = problem.errors(points)
    slopes = errors[:-1]
    slopes -= errors[-1]
    slopes /= nudges[:, None, None, None]
    np.nan_to_num(slopes, copy=False)
    free, spreads = np.ones(len(offered), bool), unknowns.each("spread")[offered]
    return Solution(problem, point, errors[-1], offered, slopes, free, spreads)


def stepped(solution: Solution) -> tuple[Solution, float]:
    """One step downhill, and the share by which it changed the cost."""
    if not len(solution.offered):
        return solution, 0.0
    curvature = solution.normal.sum(axis=(0, 1))[:-1, :-1]
    dampings = _DAMPINGS * curvature.diagonal().max()
    curvatures = curvature + dampings[:, None, None] * np.eye(len(curvature))
    points, errors = np.tile(solution.point, (len(dampings), 1)), solution.errors[None]
    before = solution.cost
    must_move = solution.point[solution.offered[~solution.free]].any()
    best, lowest = solution, np.inf if must_move else before
    for _ in range(_CORRECTIONS):
        # Each damping goes on from its own trial, good or not, which follows a curved valley.
        points = solution.corrected(curvatures, points, errors)
        errors = solution.problem.errors(points)
        costs = solution.costs(points, errors)
        index, previous = int(np.argmin(costs)), lowest
        if costs[index] < lowest:
            lowest = costs[index]
            best = dataclasses.replace(solution, point=points[index], errors=errors[index])
        if lowest > 0.93 * min(previous, np.inf if must_move else before):
            break
    return best, abs(1 - lowest / max(before, 1e-12))


def descend(
    problem: Problem, point: Array, free: Sequence[int], rounds: int = 4, enough: float = 0.05
) -> Solution:
    """Step until the cost falls by less than the share `enough`."""
    for _ in range(rounds):
        solution, gain = stepped(linearised(problem, point, free))
        point = solution.point
        if gain < enough:
            break
    return solution
