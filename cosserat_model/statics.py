"""Static equilibrium."""

from __future__ import annotations

import numpy as np

from cosserat_model import parameters
from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import SolverError
from cosserat_model.robot import Robot
from cosserat_model.stepper import Stepper

_TOLERANCE = 1e-11
_ITERATIONS = 3000


def _load_ratio(bending_compliance: Array, rod: Array) -> Array:
    """Roughly the load over the buckling load: how strongly the shape feeds back on itself."""
    part = parameters.unpack(rod.T)
    gravity, push = np.linalg.norm(part.gravity, axis=0), np.linalg.norm(part.tip_force, axis=0)
    weight = gravity * (part.tip_mass + 0.3 * part.line_density * part.length) + push
    return np.ravel(weight * part.length**2) * bending_compliance * 4 / np.pi**2


def settle(
    nodes: int,
    pressures: ArrayLike,
    bending_compliance: ArrayLike,
    rod: ArrayLike,
    iterations: int = _ITERATIONS,
) -> Array:
    """Equilibria (batch, 12 × nodes), with NaN rows where none was found.

    Each argument is one row, or one row per rod; `rod` is `parameters.pack(robot)`. The shape and
    its gravity load are updated in turn. That converges to stable equilibria only, and relaxation
    keeps it from overshooting on heavy hanging rods.
    """
    stepper, rod = Stepper(nodes), np.atleast_2d(rod)
    compliance = np.ravel(bending_compliance)
    share = 1 / (1 + _load_ratio(compliance, rod)[:, None] ** 2)
    weightless = rod.copy()
    weightless[:, parameters.SLICES.gravity] = 0
    states = np.zeros((1, 12 * nodes))
    for _ in range(2):
        states = stepper.static_iteration(states, pressures, compliance, weightless)
    moving = np.ones(len(states), bool)
    for _ in range(iterations):
        change = stepper.static_iteration(states, pressures, compliance, rod) - states
        states += share * change
        moving = np.abs(change).max(axis=1) > _TOLERANCE * np.abs(states).max(axis=1)
        if not moving.any():
            break
    states[moving] = np.nan
    return states


def equilibrium(
    robot: Robot,
    pressures: ArrayLike = (0.0, 0.0, 0.0),
    bending_compliance: ArrayLike | None = None,
) -> Array:
    """The resting state (12 × nodes,) under pressures (3,), or a batch of them for a batch.

    The pressures are those in the chambers: the robot's map applies, with all creep settled.
    """
    pressures = PressureMap(robot).at_rest(pressures)
    compliance = robot.bending_compliance if bending_compliance is None else bending_compliance
    states = settle(robot.nodes, pressures, compliance, parameters.pack(robot))
    if not np.isfinite(states).all():
        raise SolverError(
            "no static equilibrium was found: the rod is near buckling, or bends too far for "
            f"{robot.nodes} nodes. Check the pressures, tip_mass, gravity and the compliances."
        )
    return states if np.ndim(pressures) > 1 or np.ndim(compliance) > 0 else states[0]
