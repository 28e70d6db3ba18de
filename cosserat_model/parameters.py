"""A robot as the vector of numbers that the equations take, so that a fit never recompiles.

The bending compliance is not among them: it adapts, and is an argument of its own everywhere.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.robot import Robot


class Parameters(NamedTuple):
    """The parts of the vector, as numbers or as symbols."""

    length: Any
    line_density: Any
    rotary_density: Any
    tip_mass: Any
    shear_compliance: Any
    axial_compliance: Any
    torsion_compliance: Any
    damping_time: Any
    chamber_area: Any
    chamber_x: Any
    chamber_y: Any
    gravity: Any
    tip_force: Any
    base_offset: Any
    tip_offset: Any


_VECTORS = {"chamber_x", "chamber_y", "gravity", "tip_force", "tip_offset"}
_ENDS = np.cumsum([3 if name in _VECTORS else 1 for name in Parameters._fields]).tolist()
SLICES = Parameters(*map(slice, [0, *_ENDS[:-1]], _ENDS))
"""Where each part lies in the vector."""
SIZE: int = _ENDS[-1]


def pack(robot: Robot, tip_force: ArrayLike = (0.0, 0.0, 0.0)) -> Array:
    """The parameter vector (SIZE,). `tip_force` pushes the rod's end, in N in the base frame."""
    angles = np.radians(robot.chamber_angles_deg)
    parts = Parameters(
        length=robot.length,
        line_density=robot.density * robot.solid_area,
        rotary_density=robot.density * robot.area_moment,
        tip_mass=robot.tip_mass,
        shear_compliance=robot.shear_compliance or 3 * robot.axial_compliance,
        axial_compliance=robot.axial_compliance,
        torsion_compliance=robot.torsion_compliance or 1.5 * robot.bending_compliance,
        damping_time=robot.damping_time,
        chamber_area=robot.chamber_area,
        chamber_x=robot.chamber_radius * np.cos(angles),
        chamber_y=robot.chamber_radius * np.sin(angles),
        gravity=robot.gravity,
        tip_force=tip_force,
        base_offset=robot.base_offset,
        tip_offset=robot.tip_offset,
    )
    return np.hstack(parts).astype(float)


def unpack(vector: Any) -> Parameters:
    """The named parts of a NumPy or CasADi vector, along its first axis."""
    return Parameters(*(vector[part] for part in SLICES))
