"""How well the data fixes each unknown, and the unknowns that it leaves open."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification.descent import Solution, stepped
from cosserat_model.identification.estimates import UNDETERMINED, FittedValue, Status

_THREE_SIGMA = 9.0
_LARGEST_LOSS = 1.1
"""Holding unknowns at their start may raise the mean error by this factor at most."""


def deviations(solution: Solution, free: Array) -> Array:
    """(offered,) standard deviations of the unknowns `free`, from the data alone. NaN for others.

    The larger of two estimates: one for independent noise of each signal's own size, and one that
    lets the errors within a block go together, as errors of the model do.
    """
    normal, experiment = solution.normal, solution.problem.experiment
    curvatures = normal[..., :-1, :-1].sum(axis=0)[:, free][..., free]
    # The map's terms count with their shrinking, which is part of the method.
    prior = np.diag(np.where(_is_term(solution), solution.spreads**-2.0, 1e-6)[free])
    inverse = np.linalg.inv(curvatures.sum(axis=0) + prior)
    numbers = solution.errors[:, 0].size
    noise = np.maximum(
        normal[..., -1, -1].sum(axis=0) / numbers, 0.1 * experiment.independent_share
    )
    independent = (inverse @ (np.tensordot(noise, curvatures, 1) + noise[0] * prior) * inverse).sum(
        axis=1
    )
    pulls = normal[..., :-1, -1].sum(axis=1)[:, free]
    lasting = (((pulls - pulls.mean(axis=0)) @ inverse) ** 2).sum(axis=0)
    observations = 3 * len(noise) * len(np.unique(experiment.blocks))
    spent = observations / max(observations - np.trace(inverse @ curvatures.sum(axis=0)), 1)
    spreads = np.full(len(free), np.nan)
    spreads[free] = np.sqrt(np.maximum(independent, lasting) * spent)
    return spreads


def without_undetermined(solution: Solution) -> Solution:
    """Put each unknown that the data leaves open back to its start, and fit the others again.

    One whose starting value the data rules out stays fitted, however uncertain.
    """
    free, is_term = solution.free.copy(), _is_term(solution)
    x, curvature = solution.point[solution.offered], solution.normal.sum(axis=(0, 1))[:-1, :-1]
    prior = np.diag(np.where(is_term, solution.spreads**-2.0, 1e-6))
    for index in np.flatnonzero(free & ~is_term).tolist():
        if deviations(solution, free & ~is_term)[index] > UNDETERMINED:
            column = np.zeros(len(x))
            column[free] = np.linalg.inv((curvature + prior)[free][:, free])[free[:index].sum()]
            if x[index] ** 2 < _THREE_SIGMA * column[index] and not _is_far_turn(solution, index):
                x, free[index] = x - column * x[index] / column[index], False
    if (free == solution.free).all():
        return solution
    held, _ = stepped(solution.with_free(free))
    before, after = solution.problem.mean_distances(np.array([solution.errors, held.errors]))
    return held if (after <= _LARGEST_LOSS * before).all() else solution


def estimates_of(solution: Solution, paid: Array) -> list[FittedValue]:
    """One for each offered unknown that means something alone. `paid` were free before holding."""
    spreads, estimates = deviations(solution, solution.free), []
    for place, index in enumerate(solution.offered):
        unknown, x = solution.problem.unknowns.all[index], float(solution.point[index])
        if unknown.group in ("pressure_map", "tare"):
            continue
        at_bound = min(x - unknown.lowest, unknown.highest - x) < 1e-3
        status: Status = "uncertain" if at_bound or spreads[place] > UNDETERMINED else "fitted"
        if not solution.free[place]:
            status = "undetermined" if paid[place] else "kept"
        value, deviation = unknown.value(x), unknown.deviation(x, float(spreads[place]))
        value = math.remainder(value, 360) if unknown.unit == "°" else value
        estimates.append(
            FittedValue(unknown.name, unknown.unit, unknown.start, value, deviation, status)
        )
    return estimates


def _is_term(solution: Solution) -> Array:
    return solution.problem.unknowns.each("group")[solution.offered] == "pressure_map"


def _is_far_turn(solution: Solution, place: int) -> bool:
    """Other unknowns cannot make up for a large angle in one linear step."""
    index = solution.offered[place]
    return solution.problem.unknowns.all[index].unit == "°" and abs(solution.point[index]) > 0.5
