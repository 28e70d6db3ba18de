"""The static stage: the rod, and the set-up around it, from poses at rest."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection

from cosserat_model.identification.experiments import Poses
from cosserat_model.identification.polish import Solution, polish
from cosserat_model.identification.problem import weighted_by_initial_errors
from cosserat_model.identification.swarm import swarm
from cosserat_model.identification.unknowns import ROD, SET_UP, Unknowns
from cosserat_model.robot import Robot

_WORTH_FREEING = 1.5
"""By default the set-up is changed only if the squared error is this much larger without it."""


def fit_poses(
    start: Robot, poses: Poses, free: Collection[str], sparing: bool, seed: int, notes: list[str]
) -> Solution:
    """The best fit to the poses. If `sparing`, the base tilts only where that helps a great deal.

    Spare unknowns soak up the model's own errors. A tilted base, above all, mimics a marker
    beside the axis, and then predicts other pressures badly.
    """
    level = _search(start, poses, free, True, seed)
    if "base_orientation" not in free:
        return _weighed_again(_best_order(level, notes))
    searched = _search(start, poses, free, False, seed)
    tilted = [
        min(_tilted(one), other, key=_cost) for one, other in zip(level, searched, strict=True)
    ]
    if sparing and min(map(_cost, level)) <= _WORTH_FREEING * min(map(_cost, tilted)):
        return _weighed_again(_best_order(level, notes))
    return _weighed_again(_best_order(tilted, notes))


def _search(
    start: Robot, poses: Poses, free: Collection[str], level: bool, seed: int
) -> list[Solution]:
    """A swarm and a polish for each way to number the chambers, the start's way first."""
    orders = list(itertools.permutations(start.chamber_angles_deg))
    if "chamber_order" not in free:
        orders = orders[:1]
    elif "azimuth" in free:  # The other four are these two, turned.
        orders = orders[:2]
    weighted, solutions = weighted_by_initial_errors(poses, Unknowns(start), free), []
    for angles in orders:
        problem = dataclasses.replace(
            weighted, unknowns=Unknowns(start.replace(chamber_angles_deg=angles))
        )
        static = set(problem.unknowns.of(set(free) - {"damping_time"}))
        static -= set(problem.unknowns.tilt if level else [])
        polished = [
            polish(dataclasses.replace(problem, unknowns=unknowns), point, sorted(static))
            for unknowns, point in swarm(problem, free, level, seed)
        ]
        solutions.append(min(polished, key=_cost))
    return solutions


def _tilted(solution: Solution) -> Solution:
    """The same fit, with the base free to tilt."""
    problem = solution.problem
    return polish(problem, solution.point, sorted({*solution.free, *problem.unknowns.tilt}))


def _best_order(solutions: list[Solution], notes: list[str]) -> Solution:
    """A tie goes to the starting robot's order."""
    best, *others = sorted(solutions, key=_cost)
    if others and not best.is_clearly_better_than(others[0]):
        notes.append("The log does not show the chambers' order: pressurise each one alone.")
    if not best.is_clearly_better_than(solutions[0]):
        return solutions[0]
    notes.append("The chambers are numbered in another order than in the starting robot.")
    return best


def with_start_set_up(solution: Solution, start: Robot, notes: list[str]) -> Solution:
    """The fit of the rod alone, if it is about as good. Fewer unknowns are each surer."""
    unknowns = solution.problem.unknowns
    if unknowns.start != start or unknowns.mounting.magnitude():
        return solution
    point, held = solution.point.copy(), unknowns.of(SET_UP)
    point[held] = 0.0
    free = [index for index in solution.free if index not in held]
    plain = polish(dataclasses.replace(solution.problem, tared=False), point, free)
    if plain.cost > _WORTH_FREEING * solution.cost:
        return solution
    notes.append("The log agrees with the starting base frame, chambers and marker: they stay.")
    return plain


def _weighed_again(solution: Solution) -> Solution:
    """Take the initial errors anew, from the starting rod in the fitted set-up.

    Misnumbered chambers make the first errors of position and torque huge, and would leave the
    rod to be fitted to the force alone.
    """
    problem = solution.problem
    if len(problem.weights) == 1:
        return solution
    initial = solution.point.copy()
    initial[problem.unknowns.of(ROD)] = 0.0
    return polish(problem.weighted_by_errors_at(initial), solution.point, solution.free)


def _cost(solution: Solution) -> float:
    return solution.cost
