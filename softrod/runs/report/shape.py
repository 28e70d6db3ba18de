"""Stored states as points to draw."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot

_MOST_POINTS = 16


def tips(robot: Robot, states: Array, bending_compliance: Array) -> Array:
    """The marker (ticks, 3), NaN at ticks that have no estimate."""
    known = np.isfinite(states).all(axis=1) & np.isfinite(bending_compliance)
    points = np.full((len(states), 3), np.nan)
    if known.any():
        points[known] = RodOutputs(robot).tip(states[known], bending_compliance[known])
    return points


def backbones(robot: Robot, states: Array, bending_compliance: Array) -> Array:
    """The centre line (ticks, points, 3) of the soft part and the cap on its end."""
    points = RodOutputs(robot).backbone(states, bending_compliance)[:, 1:-1]
    line = points[:, np.unique(np.linspace(0, points.shape[1] - 1, _MOST_POINTS).astype(int))]
    cap = robot.tip_offset[2]
    if cap <= 0:
        return line
    # The marker itself may sit off the axis, which would put a kink in the tube.
    last_step = points[:, -1:] - points[:, -2:-1]
    tangent = last_step / np.linalg.norm(last_step, axis=-1, keepdims=True)
    return np.concatenate([line, line[:, -1:] + cap * tangent], axis=1)


def upright(robot: Robot) -> Array:
    """The rotation (3, 3) from the base frame to axes in which gravity points along −z."""
    if not any(robot.gravity):
        return np.eye(3)
    up = -np.array(robot.gravity) / np.linalg.norm(robot.gravity)
    seed = np.eye(3)[0 if abs(up[0]) < 0.9 else 2]
    forward = seed - (seed @ up) * up
    forward /= np.linalg.norm(forward)
    return np.array([forward, np.cross(up, forward), up])
