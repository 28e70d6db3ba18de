"""Poses between the robot's base frame and the tracker's. Quaternions are x, y, z, w."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot

BASE_FRAME_ID = "softrod_base"
"""The `frame_id` of poses that are in the robot's base frame already."""


def _product(first: Array, second: Array) -> Array:
    """The quaternion product, with `second` (..., 4)."""
    x, y, z, w = first
    return second @ np.array([[w, z, -y, -x], [-z, w, x, -y], [y, -x, w, -z], [x, y, z, w]])


class BaseFrame:
    """The robot's mounting. Unlike SciPy's rotations, it lets NaN rows pass."""

    def __init__(self, robot: Robot) -> None:
        self._origin = np.array(robot.base_position)
        self._turn = np.array(robot.base_orientation) / np.linalg.norm(robot.base_orientation)
        x, y, z, w = self._turn
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        self._rotation = np.eye(3) + 2 * w * cross + 2 * cross @ cross

    def to_tracker(self, position: Array, orientation: Array) -> tuple[Array, Array]:
        """Positions (..., 3) and orientations (..., 4) as the tracker sees them."""
        return self.position_to_tracker(position), _product(self._turn, orientation)

    def position_to_tracker(self, position: Array) -> Array:
        """The same for positions alone."""
        return position @ self._rotation.T + self._origin

    def from_tracker(self, position: Array, orientation: Array) -> tuple[Array, Array]:
        """The tracker's positions (..., 3) and orientations (..., 4) in the base frame."""
        back = self._turn * [-1, -1, -1, 1]
        return (position - self._origin) @ self._rotation, _product(back, orientation)

    def covariance_from_tracker(self, covariance: Array) -> Array:
        """A position's covariance (3, 3) in the base frame."""
        return self._rotation.T @ covariance @ self._rotation
