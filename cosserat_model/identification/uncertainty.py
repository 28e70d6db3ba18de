"""How well the data fixes each unknown."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification.descent import Solution
from cosserat_model.identification.estimates import UNDETERMINED, FittedValue, Status
from cosserat_model.identification.unknowns import Unknown


def deviations(solution: Solution, free: Array) -> Array:
    """(offered,) standard deviations of the unknowns `free`, from the data alone. NaN for others.

    The larger of two estimates: one for independent noise of each signal's own size, and one that
    lets the errors within a block go together, as errors of the model do.
    """
    normal, experiment = solution.normal, solution.problem.experiment
    curvatures = normal[..., :-1, :-1].sum(axis=0)[:, free][..., free]
    # Terms count with their shrinking, which is part of the method.
    is_term = solution.problem.unknowns.each("is_term")[solution.offered]
    prior = np.diag(np.where(is_term, solution.spreads, Unknown.spread)[free] ** -2.0)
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
    observations = solution.errors[0].size * len(np.unique(experiment.blocks))
    spent = observations / max(observations - np.trace(inverse @ curvatures.sum(axis=0)), 1)
    spreads = np.full(len(free), np.nan)
    spreads[free] = np.sqrt(np.maximum(independent, lasting) * spent)
    return spreads


def estimates_of(solution: Solution) -> list[FittedValue]:
    """One for each offered unknown that means something alone."""
    spreads, estimates = deviations(solution, solution.free), []
    for place, index in enumerate(solution.offered):
        unknown, x = solution.problem.unknowns.all[index], float(solution.point[index])
        if unknown.is_term or unknown.group == "tare":
            continue
        at_bound = min(x - unknown.lowest, unknown.highest - x) < 1e-3
        status: Status = "uncertain" if at_bound or spreads[place] > UNDETERMINED else "fitted"
        if not solution.free[place]:
            if_fitted = deviations(solution, solution.free | (solution.offered == index))[place]
            status = "undetermined" if if_fitted > UNDETERMINED else "kept"
        value, deviation = unknown.value(x), unknown.deviation(x, float(spreads[place]))
        value = math.remainder(value, 360) if unknown.unit == "°" else value
        estimates.append(
            FittedValue(unknown.name, unknown.unit, unknown.start, value, deviation, status)
        )
    return estimates
