"""The first stage: from a rough start to the right valley, on a few dozen poses.

It settles what no descent can: along which axis the rod points, and how its chambers are numbered.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Collection

import numpy as np

from cosserat_model.identification.arrangement import arrangements
from cosserat_model.identification.descent import Solution, descend
from cosserat_model.identification.experiments import Experiment
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.swarm import swarm
from cosserat_model.identification.unknowns import ROD, SET_UP, Unknowns
from cosserat_model.robot import Robot

_WORTH_CHANGING = 1.5
"""Each departure from the start's set-up must divide the error by this."""


def search(
    start: Robot, poses: Experiment, free: Collection[str], seed: int, notes: list[str]
) -> Solution:
    """The best fit of the static unknowns to the poses. A tie goes to the start's set-up."""
    logs, by_order = poses.parts[-1].log + 1, list[Solution]()
    for robot, azimuths in arrangements(start, poses, free):
        given, candidates = Problem(poses, Unknowns(robot, logs)), []
        groups = {*ROD, *SET_UP, "chamber_spacing"} & set(free)
        if not by_order:
            in_place = given.visible(groups - {"base_position", "base_orientation"})
            candidates.append(descend(given, np.zeros(len(given.unknowns.all)), in_place))
        for unknowns, point in swarm(given, azimuths, free, seed):
            problem = Problem(poses, unknowns)
            static = {*problem.visible(groups)} - {*([] if unknowns.is_tilted else unknowns.tilt)}
            candidates.append(descend(problem, point, sorted(static)))
        by_order.append(min(candidates, key=_cost))
    costs = np.array(list(map(_cost, by_order)))
    orders = [each.problem.unknowns.start.sections for each in by_order]
    changes = np.array([sum(map(operator.ne, sections, start.sections)) for sections in orders])
    best = by_order[np.argmin(costs + changes * math.log(_WORTH_CHANGING))]
    if best is not by_order[0]:
        notes.append("The chambers are numbered in another order than in the starting robot.")
    elif (costs[1:] < costs[0] + math.log(_WORTH_CHANGING) / 10).any():
        notes.append("The log does not show the chambers' order: pressurise each one alone.")
    return best


def _cost(solution: Solution) -> float:
    """The error's logarithm, with the priors and a price for each departure from the start.

    A distant origin counts twice, since chance does not put the rod where its file says.
    """
    unknowns, point = solution.problem.unknowns, solution.point
    cost = solution.problem.cost_of_poses(point[None], solution.errors[None])[0]
    is_distant = np.linalg.norm(point[unknowns.xyz("base_shift")]) > 1
    changes = 2 * is_distant + bool(unknowns.mounting.magnitude()) + unknowns.is_tilted
    return cost + changes * math.log(_WORTH_CHANGING)
