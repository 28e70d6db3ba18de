"""The first stage: from a rough start to the right valley, on a few dozen poses.

It settles what no descent can: along which axis the rod points, and how its chambers are numbered.
"""

from __future__ import annotations

import math
from collections.abc import Collection

from cosserat_model.identification.arrangement import arrangements
from cosserat_model.identification.descent import Solution, descend
from cosserat_model.identification.experiments import Experiment
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.swarm import swarm
from cosserat_model.identification.unknowns import ROD, SET_UP, Unknowns
from cosserat_model.robot import Robot

_WORTH_CHANGING = 1.5
"""Another order of the chambers, another axis and a tilt must each divide the error by this."""


def search(
    start: Robot, poses: Experiment, free: Collection[str], seed: int, notes: list[str]
) -> Solution:
    """The best fit of the static unknowns to the poses. A tie goes to the start's set-up."""
    logs, by_order = poses.parts[-1].log + 1, []
    for robot, azimuths in arrangements(start, poses, free):
        candidates = []
        for unknowns, point in swarm(Problem(poses, Unknowns(robot, logs)), azimuths, free, seed):
            problem = Problem(poses, unknowns)
            static = set(problem.visible({*ROD, *SET_UP, "chamber_spacing"} & set(free)))
            static -= set([] if unknowns.is_tilted else unknowns.tilt)
            candidates.append(descend(problem, point, sorted(static), rounds=4, enough=0.05))
        by_order.append(min(candidates, key=_cost))
    given, *others = map(_cost, by_order)
    gain = given - min(others, default=math.inf)
    best = min(by_order, key=_cost) if gain > math.log(_WORTH_CHANGING) else by_order[0]
    if best is not by_order[0]:
        notes.append("The chambers are numbered in another order than in the starting robot.")
    elif gain > -math.log(_WORTH_CHANGING) / 10:
        notes.append("The log does not show the chambers' order: pressurise each one alone.")
    return best


def _cost(solution: Solution) -> float:
    """The error's logarithm, and the priors: chance does not put the rod at the frame's origin."""
    unknowns, point = solution.problem.unknowns, solution.point
    cost = solution.problem.cost_of_poses(point[None], solution.errors[None])[0]
    cost += 6 * math.log1p(4 * (point[unknowns.xyz("base_shift")] ** 2).sum())
    changes = bool(unknowns.mounting.magnitude()) + unknowns.is_tilted
    return cost / (6 * len(solution.errors)) + changes * math.log(_WORTH_CHANGING)
