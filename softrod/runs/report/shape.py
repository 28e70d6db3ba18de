"""Stored states as points to draw."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from softrod.runs.metrics import known_ticks

_POINTS_OF_AN_ARM, _LEAST_POINTS_OF_A_SECTION = 16, 8


class Solid(NamedTuple):
    """A tube around a centre line (ticks, points, 3)."""

    line: Array
    radius: float
    is_cap: bool


def tips(robot: Robot, states: Array, bending_compliance: Array) -> Array:
    """The marker (ticks, 3), NaN at ticks that have no estimate."""
    known = known_ticks(states) & known_ticks(bending_compliance)
    points = np.full((len(states), 3), np.nan)
    if known.any():
        points[known] = RodOutputs(robot).tip(states[known], bending_compliance[known])
    return points


def solids(robot: Robot, states: Array, bending_compliance: Array) -> list[Solid]:
    """Each section's soft part and its cap, from the base on. The last cap reaches the marker."""
    points = RodOutputs(robot).backbone(states, bending_compliance)[:, 1:-1]
    sections, parts, start = robot.sections, [], 0
    steps = (points.shape[1] - 1 - sum(each.cap_length > 0 for each in sections)) // len(sections)
    count = max(_POINTS_OF_AN_ARM // len(sections), _LEAST_POINTS_OF_A_SECTION)
    drawn = np.unique(np.linspace(0, steps, count).round().astype(int))
    for section in sections:
        parts.append(Solid(points[:, start + drawn], section.outer_diameter / 2, False))
        start += steps
        if section.cap_length > 0:
            parts.append(Solid(points[:, start : start + 2], section.outer_diameter / 2, True))
            start += 1
    if robot.tip_offset[2] > 0:
        # The marker itself may sit off the axis, which would put a kink in the tube.
        end, last_step = points[:, -1], points[:, -1] - points[:, -2]
        beyond = end + robot.tip_offset[2] * last_step / np.linalg.norm(last_step, axis=-1)[:, None]
        parts.append(Solid(np.stack([end, beyond], axis=1), parts[-1].radius, True))
    return parts


def upright(robot: Robot) -> Array:
    """The rotation (3, 3) from the base frame to axes in which gravity points along −z."""
    if not any(robot.gravity):
        return np.eye(3)
    up = -np.array(robot.gravity) / np.linalg.norm(robot.gravity)
    seed = np.eye(3)[0 if abs(up[0]) < 0.9 else 2]
    forward = seed - (seed @ up) * up
    forward /= np.linalg.norm(forward)
    return np.array([forward, np.cross(up, forward), up])
