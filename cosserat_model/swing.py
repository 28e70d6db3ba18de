"""How long an arm takes to swing, and whether it buckles, from a plane chain of rigid links."""

from __future__ import annotations

import functools
import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot

_LINKS = 16
"""In each section."""
_LEAST_STIFFNESS = 0.25
"""The share of its stiffness that gravity leaves an upright arm, at least. The straight arm's
period grows without bound towards buckling, but such an arm works bent, where it does not."""


@functools.lru_cache(maxsize=64)
def swing_period(robot: Robot) -> float:
    """The undamped period of the straight arm's slowest bending mode, s.

    Gravity along the arm shortens it for a hanging arm, and lengthens it for an upright one.
    """
    inertia, stiffness = _matrices(robot)
    values, axes = np.linalg.eigh(stiffness)
    axes = axes / np.sqrt(np.maximum(values, _LEAST_STIFFNESS))
    return 2 * math.pi * math.sqrt(np.linalg.eigvalsh(axes.T @ inertia @ axes)[-1])


def buckling_share(robot: Robot) -> float:
    """The weight along the straight arm, as a share of that under which it buckles."""
    return max(1 - float(np.linalg.eigvalsh(_matrices(robot)[1])[0]), 0.0)


def buckling_warning(robot: Robot) -> str:
    """A sentence if the upright arm cannot carry itself and its tip mass, or else nothing."""
    if (share := buckling_share(robot)) < 1:
        return ""
    load = f" and the {1e3 * robot.tip_mass:.4g} g at its tip" if robot.tip_mass else ""
    return (
        f"The upright arm cannot carry itself{load}: that weight is {share:.3g} times its buckling "
        "load, so it falls over to one side. Hang it (gravity: [0, 0, 9.81]), or lighten its tip."
    )


def _matrices(robot: Robot) -> tuple[Array, Array]:
    """The straight arm's inertia, and its stiffness under gravity."""
    length, mass, rotary, bending, shear = _links(robot)
    ends = np.cumsum(length)
    middles = ends - length / 2
    # Each link has a hinge and a slide at its middle, which move half of it and all links above.
    moved = np.tril(np.ones((len(length),) * 2)) - np.eye(len(length)) / 2
    turns = np.hstack([moved, np.zeros_like(moved)])
    shifts = np.hstack([moved * (middles[:, None] - middles), moved])
    inertia = shifts.T * mass @ shifts + turns.T * rotary @ turns
    tension = robot.gravity[2] * (moved.T @ mass)
    slides = np.hstack([np.zeros_like(moved), np.eye(len(length))])
    pull = turns.T * tension @ (length[:, None] * turns / 2 + slides)
    # In coordinates of unit elastic stiffness, rigid links drop out by themselves.
    soft = np.sqrt(np.hstack([bending * length, shear * length]))
    inertia, pull = (soft[:, None] * matrix * soft for matrix in (inertia, pull + pull.T))
    return inertia, np.eye(len(soft)) + pull


def _links(robot: Robot) -> Array:
    """Rows of length, mass, rotary inertia, bending and shear compliance; a column per link."""
    links = []
    in_last_interval = np.diff(np.clip(np.linspace(1 - robot.nodes, 0, _LINKS + 1), -1, 0))
    for number, section in enumerate(robot.sections, 1):
        step, gyration = section.length / _LINKS, section.area_moment / section.solid_area
        tip_mass = robot.tip_mass if number == len(robot.sections) else 0
        for mass in section.density * section.solid_area * step + tip_mass * in_last_interval:
            links.append((step, mass, mass * gyration, section.bending_compliance, section.shear))
        links.append((section.cap_length, section.cap_mass, 0, 0, 0))
    return np.array(links).T
