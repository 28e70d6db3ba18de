"""The usual kinematic model of a soft arm: each section is a circular arc, and has no weight."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array
from cosserat_model.inverse_statics import (
    RestPoses,
    RodStatics,
    tips_and_jacobians,
    with_differences,
)
from cosserat_model.robot import Robot

_CALIBRATION_POSES = 64


class ConstantCurvature:
    """A section's length and bend are linear in its pressures.

    A lab would measure those slopes on its arm, and so take in much of what gravity does. Here
    they are fitted to the Cosserat rod's resting tips.
    """

    def __init__(self, robot: Robot) -> None:
        rod, sections = RodStatics(robot), robot.sections
        self._robot, self._map, self._full = robot, PressureMap(robot), rod.full
        compliances = [[s.axial_compliance, *[s.bending_compliance] * 2] for s in sections]
        lengths = np.array([section.length for section in sections])
        self._per_pascal = (lengths[:, None] * compliances)[..., None] * robot.pressure_matrix
        shares = np.random.default_rng(0).uniform(0.1, 0.9, (_CALIBRATION_POSES, robot.chambers))
        tips, nominal = rod.poses(shares).tips, np.tile([1.0, 1.0, 0.0], len(sections))

        def errors(calibration: Array) -> Array:
            misses = np.nan_to_num(self._tips(shares, calibration) - tips) / robot.length
            return np.append(misses, 0.01 * (calibration - nominal))

        self._calibration = least_squares(errors, nominal).x

    def poses(self, shares: Array, near: Array | None = None) -> RestPoses:
        """See `StaticModel.poses`."""
        tips = self._tips(with_differences(shares), self._calibration)
        return RestPoses(shares, shares[:, :0], *tips_and_jacobians(tips, len(shares)))

    def _tips(self, shares: Array, calibration: Array) -> Array:
        """`calibration` has each section's factors on stretch and bend, and its strain at rest."""
        robot, felt = self._robot, self._map.at_rest(self._full * shares)
        points = np.tile(robot.tip_offset, (len(shares), 1))
        parts = zip(robot.sections, self._per_pascal, calibration.reshape(-1, 3), strict=True)
        for section, per_pascal, (stretch, bend, strain) in reversed(list(parts)):
            longer, about_x, about_y = per_pascal @ felt.T
            points[:, 2] += section.cap_length
            length = section.length * (1 + strain) + stretch * longer
            points = past_arc(points, length, bend * about_y, -bend * about_x)
        return np.add(points, [0, 0, robot.base_offset])


def past_arc(points: Array, length: Array, to_x: Array, to_y: Array) -> Array:
    """Points (batch, 3) of an arc's end frame, seen from its start.

    The arc starts along z, and turns towards x and y by these components of its angle, rad.
    """
    (x, y, z), angle = points.T, np.hypot(to_x, to_y)
    sine, versine = np.sinc(angle / np.pi), np.sinc(angle / (2 * np.pi)) ** 2 / 2
    outward = x * to_x + y * to_y
    aside = (length - outward) * versine + z * sine
    height = (length - outward) * sine + z * np.cos(angle)
    return np.column_stack([x + aside * to_x, y + aside * to_y, height])
