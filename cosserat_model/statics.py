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
_LARGEST_TURN = 0.5
"""Of the whole arm in one iteration, rad."""


class _Arms:
    """A batch of arms on their way to rest. Arrays have a row for each."""

    def __init__(self, robot: Robot, pressures: Array, compliance: Array, rod: Array) -> None:
        self._layout, self._stepper, sizes = StateLayout(robot), Stepper(robot), Sizes.of(robot)
        self._inputs = pressures, compliance, rod
        self._damping = [
            m.damping_time for m in parameters.unpack(np.arange(rod.shape[1]), sizes)[1]
        ]
        _, materials, pressure_rows = parameters.unpack(rod.T, sizes)
        part = Material(*np.array(materials)[:, :, 0].transpose(1, 2, 0))
        self._thrust = np.einsum("scb,bc->bs", np.array(pressure_rows)[:, 0], pressures)[..., None]
        # The trapezoidal rule along each section, with the cap at its last node.
        share = np.convolve(np.ones(sizes.nodes - 1), [0.5, 0.5]) / (sizes.nodes - 1)
        self._lengths = part.length[..., None] * share
        self._turns = self._lengths * np.maximum(compliance, part.torsion_compliance)[..., None]
        self._lengths[..., -1] += part.cap_length

    def change(self, states: Array, rows: Array) -> Array:
        """Where one iteration would take these `states`, which are those of `rows`."""
        pressures, compliance, rod = (part[rows] for part in self._inputs)
        rod[:, np.ravel(self._damping)] = _STEP * self._steps_of_damping(states, rows)[:, None]
        change = self._stepper.creep(states, pressures, compliance, rod, _STEP) - states
        change[:, self._layout.velocities] = 0
        return change

    def turn(self, change: Array, rows: Array) -> Array:
        """By how much a change turns the arm at most, rad."""
        moments = np.linalg.norm(change[:, self._layout.wrenches[..., 3:]], axis=-1)
        return (moments * self._turns[rows]).sum(axis=(1, 2))

    def _steps_of_damping(self, states: Array, rows: Array) -> Array:
        """From a bound on load over buckling load: ∫ compression × (compliance below it) ds."""
        compression = np.maximum(self._thrust[rows] - states[:, self._layout.wrenches[..., 2]], 0)
        below = np.cumsum(self._turns[rows].reshape(len(rows), -1), axis=1)
        load = ((compression * self._lengths[rows]).reshape(below.shape) * below).sum(axis=1)
        return np.maximum(load - 0.75, 0)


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
    inputs = [np.atleast_2d(np.asarray(part, float)) for part in (pressures, compliance, rod)]
    # The compiled step checks all shapes.
    states = np.zeros_like(Stepper(robot).creep(np.zeros(robot.state_size), *inputs, _STEP))
    arms = _Arms(robot, *(np.broadcast_to(part, (len(states), part.shape[1])) for part in inputs))
    rows = np.arange(len(states))
    for _ in range(iterations):
        if not len(rows):
            break
        now = states[rows]
        change = arms.change(now, rows)
        share = _LARGEST_TURN / np.maximum(arms.turn(change, rows), _LARGEST_TURN)
        states[rows] = now = now + share[:, None] * change
        rows = rows[np.abs(change).max(axis=1) > _TOLERANCE * np.abs(now).max(axis=1)]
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
