"""A robot as the vector of numbers that the equations take, so that a fit never recompiles.

The vector holds what the whole arm shares, and then one block for each section. The bending
compliance is not among them: it adapts, and is an argument of its own everywhere.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.robot import Robot


class Shared(NamedTuple):
    """The start of the vector, as numbers or as symbols."""

    gravity: Any
    tip_force: Any
    tip_offset: Any
    base_offset: Any
    tip_mass: Any


class Material(NamedTuple):
    """The start of a section's block. Its rows of `Robot.pressure_matrix` follow."""

    length: Any
    line_density: Any
    rotary_density: Any
    shear_compliance: Any
    axial_compliance: Any
    torsion_compliance: Any
    damping_time: Any
    cap_length: Any
    cap_mass: Any


class RodParameters(NamedTuple):
    """The parts of the vector. `materials` and `pressure_rows` have an item for each section."""

    shared: Shared
    materials: list[Material]
    pressure_rows: list[list[Any]]
    """The axial force and the moments about x and y, per pascal in each chamber."""


SLICES = Shared(slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 10), slice(10, 11))
"""Where each shared part lies in the vector."""
SHARED_SIZE, MATERIAL_SIZE = SLICES[-1].stop, len(Material._fields)


class Sizes(NamedTuple):
    """All that the form of the equations depends on."""

    sections: int
    nodes: int
    """In each section."""
    chambers: int
    states: int

    @classmethod
    def of(cls, robot: Robot) -> Sizes:
        """Those of a robot."""
        return cls(len(robot.sections), robot.nodes, robot.chambers, robot.state_size)

    @property
    def block(self) -> int:
        """The length of a section's block of parameters."""
        return MATERIAL_SIZE + 3 * self.chambers

    @property
    def parameters(self) -> int:
        """The length of the parameter vector."""
        return SHARED_SIZE + self.sections * self.block


def pack(robot: Robot, tip_force: ArrayLike = (0.0, 0.0, 0.0)) -> Array:
    """The parameter vector. `tip_force` pushes the last cap's end, in N in the base frame."""
    parts: list[Any] = [
        *Shared(robot.gravity, tip_force, robot.tip_offset, robot.base_offset, robot.tip_mass)
    ]
    for section, rows in zip(robot.sections, robot.pressure_matrix, strict=True):
        material = Material(
            length=section.length,
            line_density=section.density * section.solid_area,
            rotary_density=section.density * section.area_moment,
            shear_compliance=section.shear,
            axial_compliance=section.axial_compliance,
            torsion_compliance=section.torsion,
            damping_time=section.damping_time,
            cap_length=section.cap_length,
            cap_mass=section.cap_mass,
        )
        parts += [material, rows.ravel()]
    return np.hstack(parts).astype(float)


def unpack_shared(vector: Any) -> Shared:
    """The shared parts of a NumPy or CasADi vector, along its first axis."""
    return Shared(*(vector[part] for part in SLICES))


def unpack_material(block: Any) -> Material:
    """Likewise, the start of a section's block."""
    return Material(*(block[index : index + 1] for index in range(MATERIAL_SIZE)))


def unpack(vector: Any, sizes: Sizes) -> RodParameters:
    """Likewise, all its parts. Those of a NumPy array are views."""
    starts = range(SHARED_SIZE, sizes.parameters, sizes.block)
    blocks = [vector[start : start + sizes.block] for start in starts]
    rows = range(MATERIAL_SIZE, sizes.block, sizes.chambers)
    return RodParameters(
        unpack_shared(vector),
        [unpack_material(block) for block in blocks],
        [[block[row : row + sizes.chambers] for row in rows] for block in blocks],
    )
