"""The first stage: from a rough start to the right valley, on a few dozen poses.

It settles what no descent can: along which axis the rod points, and how its chambers are numbered.
"""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from cosserat_model.identification.arrangement import arrangements
from cosserat_model.identification.descent import Solution, descend
from cosserat_model.identification.experiments import Experiment
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.swarm import swarm
from cosserat_model.identification.unknowns import ROD, SET_UP, Unknowns
from cosserat_model.robot import Robot

_THREE_SIGMA = 9.0
_WORTH_TILTING = 2.5
"""A tilt mimics a marker beside the axis. So it must divide the squared error by this much."""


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
    costs = np.array([_cost(each) for each in by_order])
    costs[1:] += _THREE_SIGMA
    best = by_order[np.argmin(costs)]
    if best is not by_order[0]:
        notes.append("The chambers are numbered in another order than in the starting robot.")
    elif len(costs) > 1 and costs[1:].min() < costs[0] + 1.5 * _THREE_SIGMA:
        notes.append("The log does not show the chambers' order: pressurise each one alone.")
    return best


def _cost(solution: Solution) -> float:
    """With what speaks for the start's frame: chance does not put the rod at its origin."""
    unknowns, point = solution.problem.unknowns, solution.point
    cost = solution.problem.cost_of_poses(point[None], solution.errors[None])[0]
    cost += 6 * math.log1p(4 * (point[unknowns.xyz("base_shift")] ** 2).sum())
    cost += _THREE_SIGMA * bool(unknowns.mounting.magnitude())
    return cost + 3 * len(solution.errors) * math.log(_WORTH_TILTING) * unknowns.is_tilted
