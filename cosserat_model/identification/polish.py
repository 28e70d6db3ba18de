"""The local fit by least squares, its uncertainty, and the unknowns that the data leaves open."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from cosserat_model.arrays import Array
from cosserat_model.identification.experiments import is_pressurised
from cosserat_model.identification.problem import Problem

UNDETERMINED = 0.2
"""The standard deviation past which the data does not fix an unknown: 20 %, 11° or L / 10."""
FOLDS = 5
_DIFFERENCE = 1e-4
_EVALUATIONS = 40
_THREE_SIGMA = 9.0


@dataclasses.dataclass(frozen=True)
class Solution:
    """A least-squares optimum over the unknowns `free`."""

    problem: Problem
    point: Array
    free: list[int]
    residuals: Array
    """(rows, signals, 3)."""
    jacobian: Array
    """(rows × signals × 3, free)."""

    @property
    def cost(self) -> float:
        """The product of the signals' mean squared errors, for comparing solutions.

        Like a likelihood with unknown noise levels, it does not depend on the weights.
        """
        squares = (self.residuals**2).mean(axis=(0, 2)) + self.problem.finest**2
        return float(np.prod(squares / self.problem.weights**2))

    def is_clearly_better_than(self, other: Solution) -> bool:
        """Whether the cost is lower by more than one further unknown would gain by chance."""
        freedom = max(3 * (self.problem.experiment.blocks.max() + 1) - len(self.free), 3)
        return bool((other.cost / self.cost - 1) * freedom > _THREE_SIGMA)

    def deviations(self) -> Array:
        """(free,) standard deviations, from the scatter of the residuals.

        The larger of two estimates: one for independent noise of each signal's own size, and one
        that lets the errors within a block go together, as errors of the model do.
        """
        blocks, count = self.problem.experiment.blocks, len(self.free)
        # The faint extra rows give an unknown that changes nothing a huge deviation.
        inverse = np.linalg.pinv(np.vstack([self.jacobian, 1e-9 * np.eye(count)]), rcond=0)
        influence = inverse[:, :-count].reshape(count, *self.residuals.shape)
        noise = np.maximum((self.residuals**2).mean(axis=(0, 2)), self.problem.finest**2)
        independent = (influence**2).sum(axis=(1, 3)) @ noise
        independent += (inverse[:, -count:] ** 2).sum(axis=1) * noise.mean()
        pulls = (influence * self.residuals).sum(axis=(2, 3))
        together = np.array([(np.bincount(blocks, pull) ** 2).sum() for pull in pulls])
        observations = self.residuals[0].size * (blocks.max() + 1)
        spent = observations / max(observations - count, 1)
        return np.sqrt(np.maximum(independent, together) * spent)


def polish(
    problem: Problem,
    point: Array,
    free: Sequence[int],
    rows: Array | None = None,
    *,
    rough: bool = False,
) -> Solution:
    """Descend from `point` on the experiment's `rows`, or on all of them.

    A `rough` descent is good enough to compare candidates, but not for uncertainties.
    """
    free, unknowns = list(free), problem.unknowns
    chosen = slice(None) if rows is None else rows

    def residuals(steps: Array) -> Array:
        points = np.tile(point, (len(steps), 1))
        points[:, free] = steps
        return problem.residuals(points)[:, chosen].reshape(len(steps), -1)

    low, high = unknowns.lowest[free], unknowns.highest[free]

    def jacobian(step: Array) -> Array:
        nudges = _DIFFERENCE * np.eye(len(free))
        above, below = np.minimum(step + nudges, high), np.maximum(step - nudges, low)
        if rough:
            above, below = np.where(step + nudges > high, below, above), step[None]
        upper, lower = np.split(residuals(np.vstack([above, below])), [len(free)])
        return (upper - lower).T / np.diag(above - below)

    if not free:
        errors = problem.residuals(point[None])[0, chosen]
        return Solution(problem, point, free, errors, np.empty((errors.size, 0)))
    # SciPy sizes its first step by the distance from the origin, and here the start is the origin.
    offset = 0.3 - point[free]
    result = least_squares(
        lambda moved: residuals((moved - offset)[None])[0],
        np.clip(point[free], low + 1e-6, high - 1e-6) + offset,
        lambda moved: jacobian(moved - offset),
        bounds=(low + offset, high + offset),
        ftol=2e-3 if rough else 1e-5,
        xtol=1e-7,
        gtol=1e-14,
        max_nfev=_EVALUATIONS // 2 if rough else _EVALUATIONS,
    )
    best = point.copy()
    best[free] = result.x - offset
    return Solution(
        problem, best, free, result.fun.reshape(-1, len(problem.weights), 3), result.jac
    )


def without_undetermined(solution: Solution) -> Solution:
    """Put each unknown that the data leaves open back to its start, and fit the others again.

    One whose starting value the data rules out stays fitted, however uncertain.
    """
    tried: set[int] = set()
    while solution.free:
        spreads = zip(solution.free, solution.deviations(), strict=True)
        loose = [index for index, spread in spreads if spread > UNDETERMINED and index not in tried]
        if not loose:
            break
        tried.add(loose[0])
        point = solution.point.copy()
        point[loose[0]] = 0.0
        held = polish(solution.problem, point, [i for i in solution.free if i != loose[0]])
        if not solution.is_clearly_better_than(held):
            solution = held
    return solution


def cross_validated_error(solution: Solution) -> float:
    """The mean tip error on pressurised rows, each predicted by a fit that left its block out."""
    problem, experiment = solution.problem, solution.problem.experiment
    if experiment.blocks.max() + 1 < FOLDS:
        return float("nan")
    distances = np.empty(len(experiment.blocks))
    for fold in range(FOLDS):
        unseen = experiment.blocks % FOLDS == fold
        point = polish(problem, solution.point, solution.free, ~unseen).point
        distances[unseen] = np.linalg.norm(problem.errors(point[None])[0, unseen, 0], axis=1)
    return float(distances[is_pressurised(experiment.pressures)].mean())
