"""The static stage: the rod, and the set-up around it, from poses at rest."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection

from cosserat_model.identification.experiments import Poses
from cosserat_model.identification.polish import Solution, polish
from cosserat_model.identification.problem import weighted_by_initial_errors
from cosserat_model.identification.selection import fewer_poses
from cosserat_model.identification.swarm import swarm
from cosserat_model.identification.unknowns import SET_UP, Unknowns
from cosserat_model.robot import Robot

_SEARCHED_POSES = 42
_SETTLING_ITERATIONS = 80
"""In the search, candidates near buckling would hold up the whole batch. They fail instead."""
_WORTH_FREEING, _WORTH_TILTING = 1.5, 2.5
"""By default the set-up changes, and the base tilts, only if that divides the cost by this much."""


def fit_poses(
    start: Robot, poses: Poses, free: Collection[str], sparing: bool, seed: int, notes: list[str]
) -> Solution:
    """The best fit to the poses. If `sparing`, the base tilts only where that helps a great deal.

    Spare unknowns soak up the model's own errors. A tilted base, above all, mimics a marker
    beside the axis, and then predicts other pressures badly.
    """
    few = dataclasses.replace(fewer_poses(poses, _SEARCHED_POSES), iterations=_SETTLING_ITERATIONS)
    solutions = _search(start, few, free, True, seed)
    if "base_orientation" in free:
        pairs = zip(solutions, _search(start, few, free, False, seed), strict=True)
        tilted = [min(_tilted(level), searched, key=_cost) for level, searched in pairs]
        if not sparing or min(map(_cost, solutions)) > _WORTH_TILTING * min(map(_cost, tilted)):
            solutions = tilted
    best = _best_order(solutions, notes)
    return weighed_again(
        polish(dataclasses.replace(best.problem, experiment=poses), best.point, best.free)
    )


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
            polish(
                dataclasses.replace(problem, unknowns=unknowns), point, sorted(static), rough=True
            )
            for unknowns, point in swarm(problem, free, level, seed)
        ]
        solutions.append(weighed_again(min(polished, key=_cost), rough=True))
    return solutions


def _tilted(solution: Solution) -> Solution:
    """The same fit, with the base free to tilt."""
    problem = solution.problem
    return polish(
        problem, solution.point, sorted({*solution.free, *problem.unknowns.tilt}), rough=True
    )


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


def weighed_again(solution: Solution, rough: bool = False) -> Solution:
    """Polish once more, with each signal weighted by the error that is left in it.

    The first weights hang on the guess: a nearly right tip mass makes the force outweigh the
    position, which alone shows the axial compliance.
    """
    problem = solution.problem
    if len(problem.weights) == 1:
        return solution
    problem = problem.weighted_by_errors_at(solution.point)
    return polish(problem, solution.point, solution.free, rough=rough)


def _cost(solution: Solution) -> float:
    return solution.cost
