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

_PRICES = {"usual": 0.01, "unlikely": 0.1, "origin": 0.4, "implausible": 0.2, "spread": 0.02}
"""The share of the error that an option must save, and likewise each factor of e in a spread."""
_NEGLIGIBLE = 0.002
"""The share of the signals' range that an implausible value must save besides."""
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
    """The fit of those `offered` unknowns that pay. `named` groups need only be determined.

    Implausible values must pay more, and in a fit of their own, since a linearised one does not
    hold that far from the start.
    """
    unknowns = problem.unknowns
    solution = _fit(linearised(problem, point, offered), named, progress)
    estimates, _ = judged(estimates_of(solution), unknowns.start, unknowns.rod(solution.point))
    suspects = [unknowns.index[each.name] for each in estimates if each.status == "implausible"]
    suspects = [index for index in suspects if unknowns.all[index].group not in named]
    if not suspects:
        return solution
    again = linearised(problem, solution.point, offered)
    held = _fit(again.with_free(~np.isin(offered, suspects)), named, progress)
    before, after = problem.mean_distances(np.array([solution.errors, held.errors]))
    price = _PRICES["implausible"] * before + _NEGLIGIBLE * problem.ranges
    return held if (after <= before + price).all() else solution


def _fit(solution: Solution, named: Collection[str], progress: Callable[[str], None]) -> Solution:
    """Choose among the free unknowns before each of the first steps, and then only converge."""
    problem, allowed = solution.problem, solution.free
    for count in range(1, 2 * _ROUNDS + 1):
        if count <= _ROUNDS:
            solution = _shrunk(_eliminated(_shrunk(solution.with_free(allowed)), named))
        solution, change = stepped(solution)
        error = problem.mean_distances(solution.errors)[0]
        progress(f"round {count} of at most {2 * _ROUNDS}, {1e3 * error:.2f} mm off")
        if change < _SETTLED or count == 2 * _ROUNDS:
            break
        # Once the choice stays, the terms that it left out need no more derivatives.
        is_term = problem.unknowns.each("is_term")[solution.offered]
        solution = solution.relinearised(solution.free | ~is_term | (count < _ROUNDS))
    return solution


def _shrunk(solution: Solution) -> Solution:
    """Shrinkage: the prior on the map's terms that gives the least cross-validated error."""
    unknowns = solution.problem.unknowns
    terms, is_map = unknowns.terms, unknowns.each("group")[solution.offered] == "pressure_map"
    if not terms or not solution.free[is_map].any():
        return solution

    def applied(bending: float, stretching: float) -> Solution:
        spreads = solution.spreads.copy()
        spreads[is_map] = bending * np.where(terms.stretches, stretching, 1)
        return solution.with_free(solution.free, spreads)

    def score(spread: tuple[float, float]) -> float:
        price = _PRICES["spread"] * math.log(spread[0] * spread[1] ** (1 / 3))
        return np.log(_error(solution, _refits(applied(*spread)))).sum() + price

    return applied(*min(_MAP_SPREADS, key=score))


def _eliminated(solution: Solution, named: Collection[str]) -> Solution:
    """Backward elimination: the option that saves least goes, until each saves its price."""
    offered = [solution.problem.unknowns.all[index] for index in solution.offered]
    options, prices = np.array([each.option for each in offered]), dict[str, float]()
    is_wanted = solution.free & [each.is_basic or each.option in named for each in offered]
    for each, is_fixed in zip(
        offered, deviations(solution, is_wanted) <= UNDETERMINED, strict=True
    ):
        price = -math.inf if is_fixed else _PRICES[each.price]
        prices[each.option] = max(prices.get(each.option, price), price)

    # Shrinkage has judged the map already. It can go only if that has left next to nothing of it.
    if (solution.spreads[options == "map"] > _MAP_SPREADS[0][0]).all():
        prices["map"] = -math.inf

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
