"""What to fit, by two mechanisms: shrinkage of the map's terms, and backward elimination."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification.descent import Solution, linearised, stepped
from cosserat_model.identification.estimates import UNDETERMINED
from cosserat_model.identification.plausibility import judged
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.uncertainty import deviations, estimates_of

_PRICES = {"usual": 0.01, "unlikely": 0.1, "implausible": 0.2, "spread": 0.02}
"""The share of the error that an option must save, and likewise each factor of e in a spread."""
_MAP_SPREADS = list(itertools.product(np.geomspace(0.01, 1, 11), (1, 3, 10)))
"""Of the terms that bend, and the factor on that for those that stretch, which moves less."""
_ROUNDS = 3
"""Of choosing, and then of converging."""
_SETTLED = 0.03
"""A fit ends when a round changes its cost by less than this share."""


def fit_what_pays(
    problem: Problem,
    point: Array,
    offered: Sequence[int] | Array,
    named: Collection[str] = (),
    progress: Callable[[str], None] = lambda stage: None,
) -> Solution:
    """Alternate between choosing among the `offered` unknowns and a step of the descent.

    After the first rounds the choice stays, so that the fit converges. Values that then turn out
    implausible face the choice again, at a higher price. The groups that the user has `named` are
    fitted wherever the data fixes them.
    """

    def error(solution: Solution) -> float:
        return problem.mean_distances(solution.errors)[0]

    def converged(solution: Solution, change: float) -> Solution:
        for _ in range(_ROUNDS):
            if change < _SETTLED:
                break
            solution, change = stepped(solution.relinearised())
            progress(f"descent, {1e3 * error(solution):.2f} mm off")
        return solution

    for _ in range(_ROUNDS):
        solution = _shrunk(_eliminated(_shrunk(linearised(problem, point, offered)), named))
        solution, change = stepped(solution)
        point = solution.point
        progress(f"choice of parameters, {1e3 * error(solution):.2f} mm off")
        if change < _SETTLED:
            break
    solution = converged(solution, change)
    estimates, _ = judged(
        estimates_of(solution), problem.unknowns.start, problem.unknowns.rod(solution.point)
    )
    suspect = [each.name for each in estimates if each.status == "implausible"]
    if suspect and (fewer := _eliminated(solution, named, suspect)) is not solution:
        # The choice is linearised, which may not hold that far from the start.
        fewer = converged(stepped(fewer)[0], math.inf)
        return fewer if error(fewer) < (1 + _PRICES["implausible"]) * error(solution) else solution
    return solution


def _shrunk(solution: Solution) -> Solution:
    """Shrinkage: the prior on the map's terms that gives the least cross-validated error."""
    unknowns = solution.problem.unknowns
    terms, is_map = unknowns.terms, unknowns.each("group")[solution.offered] == "pressure_map"
    if not terms or not solution.free[is_map].any():
        return solution

    stretches = np.array(terms.stretches)[solution.offered[is_map] - len(unknowns.all)]

    def applied(bending: float, stretching: float) -> Solution:
        spreads = solution.spreads.copy()
        spreads[is_map] = bending * np.where(stretches, stretching, 1)
        return solution.with_free(solution.free, spreads)

    def score(spread: tuple[float, float]) -> float:
        price = _PRICES["spread"] * math.log(spread[0] * spread[1] ** (1 / 3))
        return np.log(_error(solution, _refits(applied(*spread)))).sum() + price

    return applied(*min(_MAP_SPREADS, key=score))


def _eliminated(
    solution: Solution, named: Collection[str], suspect: Collection[str] = ()
) -> Solution:
    """Backward elimination: the option that saves least goes, until each saves its price."""
    offered = [solution.problem.unknowns.all[index] for index in solution.offered]
    options, prices = np.array([each.option for each in offered]), dict[str, float]()
    is_wanted = solution.free & [each.is_basic or each.option in named for each in offered]
    for each, is_fixed in zip(
        offered, deviations(solution, is_wanted) <= UNDETERMINED, strict=True
    ):
        price = -math.inf if is_fixed else _PRICES["unlikely" if each.is_unlikely else "usual"]
        if each.name in suspect and each.group not in named:
            price = _PRICES["implausible"]
        prices[each.option] = max(prices.get(each.option, price), price)

    def without(option: str) -> Solution:
        return solution.with_free(solution.free & (options != option))

    # An option seldom loses worth when another goes, so only the weakest is scored anew.
    worths = {each: -math.inf for each in options[solution.free].tolist() if prices[each] > 0}
    misfit, scored = _misfit(solution), set[str]()
    while worths and worths[weakest := min(worths, key=worths.__getitem__)] <= 0:
        if weakest in scored:
            solution, misfit = without(weakest), misfit + worths.pop(weakest) + prices[weakest]
            scored.clear()
        else:
            worths[weakest] = _misfit(without(weakest)) - misfit - prices[weakest]
            scored.add(weakest)
    return solution


def _misfit(solution: Solution) -> float:
    """The logarithm of the error after a refit, with the priors' share.

    The error is halfway between those on seen and on unseen rows. With few poses, the latter alone
    is so noisy that useful options would go by chance.
    """
    steps = _refits(solution)
    step = steps.mean(axis=0)
    errors = (_error(solution, step[None]) + _error(solution, steps)) / 2
    prior = (((solution.point[solution.offered] + step) / solution.spreads) ** 2).sum()
    return np.log(errors**2 * len(solution.errors) + prior / len(errors)).sum() / 2


def cross_validated(solution: Solution) -> Array:
    """The errors (rows, signals, 3), each after a linearised refit that left its fold out."""
    steps, errors = _refits(solution), solution.errors.copy()
    for fold, step in enumerate(steps):
        rows = solution.problem.experiment.folds == fold
        errors[rows] += np.tensordot(step, solution.slopes[:, rows], 1)
    return errors


def _refits(solution: Solution) -> Array:
    """(folds, offered): the step to the fit without each fold."""
    training = solution.without_folds
    return solution.steps(training[:, :-1, :-1], training[:, :-1, -1], solution.point[None])


def _error(solution: Solution, steps: Array) -> Array:
    """(signals,): the mean over the folds of their weighted RMS errors, each after its step."""
    rows = np.bincount(solution.problem.experiment.folds, minlength=len(solution.by_fold))
    moves = np.column_stack([steps, np.ones(len(steps))])[:, None]
    squares = ((solution.by_fold @ moves[..., None])[..., 0] * moves).sum(axis=2)
    # In a log without noise, errors far below any sensor's decide nothing.
    floor = 0.1 * math.sqrt(solution.problem.experiment.independent_share)
    return np.sqrt(np.maximum(squares, 0) * rows[:, None]).sum(axis=0) / rows.sum() + floor
