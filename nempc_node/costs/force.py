"""Yielding to a force on the tip."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.equations import SUBINTERVALS
from cosserat_model.errors import InputError
from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from nempc_node.rollout import Rollout
from nempc_node.settings import NEEDS_FORCE, NempcSettings

_STIFFNESS = 100.0
"""Against the tip's weight."""
_BRAKING_TIME = 0.1
_TOUCHED, _RELEASED = 0.5, 0.25
"""A contact begins and ends at these shares of the limit."""
_SHALLOW = 0.2
"""A goal less far behind the contact than this share of the length tilts the normal less."""
_RETREAT = 0.25
"""A weight pushes however far the arm backs off. So it backs off by this share of its length from
where the contact began, and from there on only gives like a spring."""


def tip_compliance(robot: Robot, backbone: Array, bending: Array, direction: Array) -> float:
    """How far a force on the tip moves it along the force's unit `direction`, m/N.

    By Castigliano it is ∫ c ‖lever × direction‖² + c_axial (tangent · direction)² ds.
    """
    total, start, count = 0.0, 1, SUBINTERVALS * (robot.nodes - 1)
    for section, compliance in zip(robot.sections, bending, strict=True):
        points = backbone[start : start + count + 1]
        levers, steps = backbone[-1] - (points[1:] + points[:-1]) / 2, points[1:] - points[:-1]
        across = (np.square(levers).sum() - np.square(levers @ direction).sum()) / count
        along = np.square(steps @ direction).sum() / np.square(steps).sum()
        total += section.length * (compliance * across + section.axial_compliance * along)
        start += count + (section.cap_length > 0)
    return total


def facing(normal: Array, doubt: float, way_back: Array) -> Array:
    """The unit `normal`, tilted by a slope of up to `doubt` towards the way from goal to tip.

    A far goal would turn any error of the normal into a slide, which makes that error larger.
    `way_back` is a share of the arm's length.
    """
    if (depth := float(way_back @ normal)) <= 0:
        return normal
    aside = way_back - depth * normal
    tilted = normal + aside * min(1 / max(depth, _SHALLOW), doubt / (math.hypot(*aside) + 1e-12))
    return tilted / math.hypot(*tilted)


class ForceLimit:
    """Takes whatever touches the tip for a stiff surface, across the force.

    A plan that would move the free tip into it by d raises the force by d / C instead, where C is
    the tip's compliance. So the tip must stay on this side of a plane that lies C (limit − force)
    ahead. Along the plane it still follows its goal.
    """

    def __init__(self, robot: Robot, settings: NempcSettings, tick: float, limit: float) -> None:
        self._robot, self._outputs, self._limit = robot, RodOutputs(robot), limit
        self._weight = math.sqrt(_STIFFNESS * settings.tip_weight) / robot.length
        self._braking = _BRAKING_TIME / tick
        self._normal, self._plane = np.zeros(3), 0.0
        self.reset()

    def reset(self) -> None:
        self._first_contact: Array | None = None

    def is_touched(self, estimate: Estimate, target: Array) -> bool:
        """Take in a tick's estimate and goal. Only while this is true does the limit apply."""
        if (force := estimate.vector("force")) is None:
            raise InputError(NEEDS_FORCE)
        size = math.hypot(*force)
        if size < self._limit * (_TOUCHED if self._first_contact is None else _RELEASED):
            self.reset()
            return False
        body = self._outputs.backbone(estimate.state, estimate.bending_compliance)
        if (shift := estimate.vector("base_shift")) is not None:
            body += shift
        if self._first_contact is None:
            self._first_contact = body[-1]
        spread = math.hypot(*(estimate.learned.get(f"force_std_{axis}", 0.0) for axis in "xyz"))
        way_back = (body[-1] - target) / self._robot.length
        self._normal = normal = facing(force / size, min(spread / size, 1.0), way_back)
        farthest = normal @ self._first_contact + _RETREAT * self._robot.length
        give = tip_compliance(self._robot, body, np.ravel(estimate.bending_compliance), normal)
        self._plane = min(normal @ body[-1], farthest) + give * (size - self._limit)
        return True

    def __call__(self, rollout: Rollout) -> Array:
        gaps = self._normal.astype(np.float32) @ rollout.tips - np.float32(self._plane)
        return -self._weight * (gaps[1:] + self._braking * (gaps[1:] - gaps[:-1]))
