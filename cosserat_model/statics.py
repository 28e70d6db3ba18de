"""Static equilibrium, found as a real arm finds it: by creeping there.

Each iteration is one implicit step so long that inertia plays no part, which is Newton's method.
That would find unstable equilibria too. So an arm whose load could buckle it gets a damping time
as long as several steps, which makes those equilibria repel it.
"""

from __future__ import annotations

import numpy as np

from cosserat_model import parameters
from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import SolverError
from cosserat_model.parameters import Material, Sizes
from cosserat_model.robot import Robot
from cosserat_model.states import StateLayout
from cosserat_model.stepper import Stepper

_TOLERANCE = 1e-11
_ITERATIONS = 3000
_STEP = 1e4  # s
_LARGEST_TURN = 1.0
"""Of the whole arm in one iteration, rad."""
_SAFE_LOAD = 0.75
"""The share of its buckling load up to which an arm needs no damping."""


class _Arms:
    """A batch of arms on their way to rest. Arrays have a row for each, or one for all."""

    def __init__(self, robot: Robot, pressures: Array, compliance: Array, rod: Array) -> None:
        self._layout, self._stepper, sizes = StateLayout(robot), Stepper(robot), Sizes.of(robot)
        self._inputs = pressures, compliance, rod
        self.start = self._straight(sizes)
        _, materials, pressure_rows = parameters.unpack(rod.T, sizes)
        part = Material(*np.array(materials)[:, :, 0].transpose(1, 2, 0))
        areas = np.array(pressure_rows)[:, 0].transpose(2, 0, 1)
        self._thrust = np.repeat((areas * pressures[:, None]).sum(axis=2), sizes.nodes, axis=1)
        # The trapezoidal rule along each section, with the cap at its last node.
        share = np.convolve(np.ones(sizes.nodes - 1), [0.5, 0.5]) / (sizes.nodes - 1)
        lengths = part.length[..., None] * share
        self._turns = _by_node(lengths * compliance[..., None])
        lengths[..., -1] += part.cap_length
        self._leverage = _by_node(lengths) * (self._turns.cumsum(axis=1) - self._turns / 2)
        places = parameters.unpack(np.arange(sizes.parameters), sizes).materials
        self._damping_times = np.hstack([material.damping_time for material in places])

    def _straight(self, sizes: Sizes) -> Array:
        """Unbent, but with the forces of the load: they decide whether an arm is stable."""
        pressures, compliance, rod = self._inputs
        rigid = rod.copy()
        for material in parameters.unpack(rigid.T, sizes).materials:
            material.shear_compliance[:] = material.torsion_compliance[:] = 0
            material.damping_time[:] = 0
        states = self._stepper.creep(
            np.zeros(sizes.states), pressures, 0 * compliance, rigid, _STEP
        )
        states[:, self._layout.velocities] = states[:, self._layout.wrenches[..., 3:]] = 0
        return states

    def change(self, states: Array, rows: Array) -> tuple[Array, Array]:
        """One iteration's change of the `states` of these `rows`, and its turn of the arm, rad."""
        pressures, compliance, rod, thrust, turns, leverage = (
            part if len(part) == 1 else part[rows]
            for part in (*self._inputs, self._thrust, self._turns, self._leverage)
        )
        nodes = self._layout.wrenches.reshape(-1, 6)
        # A bound on the load over the buckling load: ∫ compression × (compliance below it) ds.
        load = (np.maximum(thrust - states[:, nodes[:, 2]], 0) * leverage).sum(axis=1)
        rod = np.array(np.broadcast_to(rod, (len(rows), rod.shape[1])), order="F")
        rod[:, self._damping_times] = _STEP * np.maximum(load - _SAFE_LOAD, 0)[:, None]
        change = self._stepper.creep(states, pressures, compliance, rod, _STEP) - states
        change[:, self._layout.velocities] = 0
        moments = np.sqrt(np.square(change[:, nodes[:, 3:]]).sum(axis=2))
        return change, (moments * turns).sum(axis=1)


def _by_node(values: Array) -> Array:
    return values.reshape(len(values), values.shape[1] * values.shape[2])


def settle(
    robot: Robot | int,
    pressures: ArrayLike,
    bending_compliance: ArrayLike,
    rod: ArrayLike,
    iterations: int = _ITERATIONS,
) -> Array:
    """Stable equilibria (batch, states) of arms like `robot`, with NaN rows where none was found.

    Each argument is one row, or one row per arm; `rod` is `parameters.pack(...)`.
    """
    if isinstance(robot, int):
        from cosserat_model.robot import load_robot

        robot = load_robot().replace(nodes=robot)
    compliance = np.asarray(bending_compliance, float)
    compliance = compliance.reshape(-1, 1) if len(robot.sections) == 1 else compliance
    inputs = (np.atleast_2d(np.asarray(part, float)) for part in (pressures, compliance, rod))
    arms = _Arms(robot, *inputs)
    states, moving, rows = arms.start.copy(), arms.start, np.arange(len(arms.start))
    for _ in range(iterations):
        if not len(rows):
            break
        change, turn = arms.change(moving, rows)
        moving += (_LARGEST_TURN / np.maximum(turn, _LARGEST_TURN))[:, None] * change
        is_moving = np.abs(change).max(axis=1) > _TOLERANCE * np.abs(moving).max(axis=1)
        if not is_moving.all():
            states[rows[~is_moving]] = moving[~is_moving]
            moving, rows = np.asfortranarray(moving[is_moving]), rows[is_moving]
    states[rows] = np.nan
    return states


def equilibrium(
    robot: Robot, pressures: ArrayLike | None = None, bending_compliance: ArrayLike | None = None
) -> Array:
    """The resting state (states,) under pressures (chambers,), or a batch of them for a batch.

    The pressures are those in the chambers: the robot's map applies, with all creep settled.
    """
    pressures = np.zeros(robot.chambers) if pressures is None else pressures
    pressures = PressureMap(robot).at_rest(pressures)
    compliance = robot.bending_compliance if bending_compliance is None else bending_compliance
    states = settle(robot, pressures, compliance, parameters.pack(robot))
    if not np.isfinite(states).all():
        raise SolverError(
            "no static equilibrium was found: the rod is near buckling, or bends too far for "
            f"{robot.nodes} nodes. Check the pressures, tip_mass, gravity and the compliances."
        )
    is_batch = np.ndim(pressures) > 1 or np.ndim(compliance) > np.ndim(robot.bending_compliance)
    return states if is_batch else states[0]
