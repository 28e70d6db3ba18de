"""Cross-validation: what is worth fitting, and the error on rows that a fit never saw."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification.descent import Solution
from cosserat_model.identification.experiments import FOLDS
from cosserat_model.identification.map_terms import KINDS
from cosserat_model.identification.unknowns import MATERIAL, Unknown

_PRICES = {
    "length": 0.02,
    "damping_time": 0.03,
    **dict.fromkeys(MATERIAL, 0.05),
    "base_orientation": 0.1,
}
"""By group: the share of the error that an option must save. What is seldom wrong, or mimics
other things well, costs more."""
_USUAL_PRICE = 0.01
_PRICE_OF_OVERRULING = 0.1
"""Of a delay that the user entered, or of the belief that the base stood still."""
_PRICE_OF_SURPRISE = 0.01
"""For each squared standard deviation that a value lies from the expected, beyond three."""
_PRICE_OF_FREEDOM = 0.02
"""For each factor of e in the map's spread. Of two fits about as good, the more shrunk one wins."""
_PRICE_OF_CHANGE = 0.01
_MAP_SPREADS = np.geomspace(0.01, 1, 11).tolist()
_CUBIC_SPREAD = 0.5
"""Over that of the other terms: a smooth curve's terms fall with their degree."""
_IDLE = 0.02
"""A kind of terms that saves a larger share of the error on seen rows is shrunk, and never
dropped. A few dozen poses are too few for a yes or no: one odd fold would decide."""
_STRETCHINGS = (1, 3, 10)
"""A stretch moves the tip far less than a bend, so its terms may have to be larger."""
_UNSEEN_SHARE = 0.632
"""Options are judged on this blend of the errors on unseen and on seen rows. With few poses, the
first alone is so noisy that useful options would go by chance."""


class Choice(NamedTuple):
    """The options that are left out, and the spread that is expected of the map's terms."""

    off: frozenset[str]
    spread: float
    stretching: float
    """The spread of the terms that stretch, over that of those that bend."""


def choose(solution: Solution, exempt: Collection[str], before: Choice | None) -> Choice:
    """Shrink the map as far as pays, and drop each option that does not pay, but the `exempt`.

    The choice `before` stays if it is about as good.
    """
    unknowns = [solution.problem.unknowns.all[index] for index in solution.offered]
    prices = {each.option: _price(each) for each in unknowns if each.option}
    prices = {option: price for option, price in prices.items() if option not in exempt}
    is_watched = np.array(
        [u.option in prices and u.group != "pressure_map" for u in unknowns], bool
    )

    @functools.cache
    def refits(choice: Choice) -> Array:
        return _refits(applied(solution, choice))

    def misfit(choice: Choice, unseen_share: float) -> float:
        steps = refits(choice)
        seen, unseen = (_error(solution, each) for each in (steps.mean(axis=0)[None], steps))
        return np.log(unseen_share * unseen + (1 - unseen_share) * seen).sum()

    def merit(choice: Choice, unseen_share: float = _UNSEEN_SHARE) -> float:
        point = solution.point[solution.offered] + refits(choice).mean(axis=0)
        surprises = point / solution.spreads
        return (
            misfit(choice, unseen_share)
            + sum(price for option, price in prices.items() if option not in choice.off)
            + _PRICE_OF_SURPRISE * np.maximum(surprises[is_watched] ** 2 - 9, 0).sum()
            + _PRICE_OF_FREEDOM * math.log(choice.spread * choice.stretching ** (1 / 3))
        )

    def shrunk(off: frozenset[str]) -> Choice:
        choices = (Choice(off, *each) for each in itertools.product(_MAP_SPREADS, _STRETCHINGS))
        return min(choices, key=lambda choice: merit(choice, 1))

    def fewer(choice: Choice) -> Iterator[Choice]:
        for option in sorted(prices.keys() - choice.off):
            other = choice._replace(off=choice.off | {option})
            if option not in KINDS or misfit(other, 0) - misfit(choice, 0) < _IDLE:
                yield other

    best = shrunk(frozenset())
    while (better := min([best, *fewer(best)], key=merit)) != best:
        best = better
    best = shrunk(best.off)
    return before if before and merit(before, 1) < merit(best, 1) + _PRICE_OF_CHANGE else best


def applied(solution: Solution, choice: Choice) -> Solution:
    """The solution, about to fit what was chosen."""
    unknowns = solution.problem.unknowns
    free = ~np.isin(unknowns.each("option")[solution.offered].astype(str), list(choice.off))
    spreads = unknowns.each("spread").copy()
    if unknowns.terms:
        factors = np.where(unknowns.terms.stretches, choice.stretching, 1)
        factors = factors * np.where(unknowns.terms.degrees > 2, _CUBIC_SPREAD, 1)
        spreads[unknowns.of(["pressure_map"])] = choice.spread * factors
    return solution.with_free(free, spreads[solution.offered])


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
    rows = np.bincount(solution.problem.experiment.folds, minlength=FOLDS)
    moves = np.column_stack([steps, np.ones(len(steps))])[:, None]
    squares = ((solution.by_fold @ moves[..., None])[..., 0] * moves).sum(axis=2)
    # In a log without noise, errors far below any sensor's decide nothing.
    floor = 0.1 * math.sqrt(solution.problem.experiment.independent_share)
    return np.sqrt(np.maximum(squares, 0) * rows[:, None]).sum(axis=0) / rows.sum() + floor


def _price(unknown: Unknown) -> float:
    if str(unknown.option).startswith(("entered_", "moved_")):
        return _PRICE_OF_OVERRULING
    return _PRICES.get(unknown.group, _USUAL_PRICE)
