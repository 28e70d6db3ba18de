"""The layout, names and typical sizes of the rod states.

With n nodes the 12 n states are, six numbers each and in the cross-section's own frame:
the velocities at nodes 1 to n − 1 (the base is clamped), the elastic wrenches at nodes 0 to n − 1,
and the base reaction.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot

_TIP_SPEED = 0.6
"""The typical speed, per length of rod and rate of turn."""
_TWIST = [f"{kind}_{axis}" for kind in ("velocity", "angular_velocity") for axis in "xyz"]
_WRENCH = [f"{kind}_{axis}" for kind in ("force", "moment") for axis in "xyz"]


def state_names(nodes: int) -> list[str]:
    """Names such as `node_3_moment_x`, in the order of the state vector."""
    return [
        *(f"node_{node}_{part}" for node in range(1, nodes) for part in _TWIST),
        *(f"node_{node}_{part}" for node in range(nodes) for part in _WRENCH),
        *(f"base_{part}" for part in _WRENCH),
    ]


def wrench_slice(nodes: int) -> slice:
    """Where the nodes' elastic wrenches lie in the state vector."""
    return slice(6 * (nodes - 1), 12 * nodes - 6)


def bending_moments(nodes: int) -> Array:
    """The indices of the moments that the bending compliance turns into curvature."""
    return np.arange(12 * nodes)[wrench_slice(nodes)].reshape(nodes, 6)[:, 3:5].ravel()


def refinement(coarse: int, nodes: int) -> Array:
    """The matrix that interpolates the states of `coarse` nodes along the rod to `nodes`."""
    places = np.linspace(0, coarse - 1, nodes)[:, None]
    along = np.maximum(1 - np.abs(places - np.arange(coarse)), 0)
    blocks = np.zeros((2 * nodes, 2 * coarse))
    blocks[: nodes - 1, : coarse - 1], blocks[nodes - 1 : -1, coarse - 1 : -1] = (
        along[1:, 1:],
        along,
    )
    blocks[-1, -1] = 1
    return np.kron(blocks, np.eye(6))


def swing_modes(nodes: int) -> Array:
    """Rows: an even bend about x and about y, then its rate. Relative to the typical sizes."""
    along = np.linspace(0, 1, nodes)[1:]
    modes = np.zeros((4, 2 * nodes, 6))
    for axis, sign in enumerate([-1, 1]):
        modes[axis, nodes - 1 :, 3 + axis] = 1
        modes[2 + axis, : nodes - 1, 3 + axis] = along
        modes[2 + axis, : nodes - 1, 1 - axis] = sign * along**2 / 2 / _TIP_SPEED
    return modes.reshape(4, -1)


@dataclasses.dataclass(frozen=True)
class Groups:
    """One number for each kind of state: some single states are always zero, and have no size."""

    velocity: float
    angular_velocity: float
    shear_force: float
    axial_force: float
    moment: float

    def per_state(self, nodes: int) -> Array:
        """The number for each of the 12 × nodes states."""
        twist = [self.velocity] * 3 + [self.angular_velocity] * 3
        wrench = [self.shear_force] * 2 + [self.axial_force] + [self.moment] * 3
        return np.array(twist * (nodes - 1) + wrench * (nodes + 1), dtype=float)


def typical_sizes(robot: Robot) -> Groups:
    """How large the states get when one chamber swings over its range as fast as its lag allows.

    Noise levels, cost weights and the network's loss are all relative to these sizes, which is
    what lets them carry over from one robot to the next.
    """
    force = robot.max_pressure * robot.chamber_area
    moment = force * robot.chamber_radius
    turn_rate = robot.bending_compliance * moment * robot.length * robot.lag_rate / 3
    return Groups(
        velocity=_TIP_SPEED * robot.length * turn_rate,
        angular_velocity=turn_rate,
        shear_force=moment / robot.length,
        axial_force=force,
        moment=moment,
    )


class StateLayout:
    """Where each state of a robot lies in the state vector, and how large it typically is."""

    def __init__(self, robot: Robot) -> None:
        self._robot, nodes = robot, robot.nodes
        self.size, self.names = robot.state_size, state_names(nodes)
        self.typical = self.spread(typical_sizes(robot))
        self.velocities = np.arange(6 * (nodes - 1))
        self.wrenches = np.arange(self.size)[wrench_slice(nodes)].reshape(1, nodes, 6)
        """The indices (sections, nodes, 6) of the elastic wrenches."""
        self.bending_moments = [each[:, 3:5].ravel() for each in self.wrenches]
        """For each section, the moments that its compliance turns into curvature."""
        self.carried_moments = np.hstack([*self.bending_moments, self.size - 3, self.size - 2])
        """All bending moments, with those of the base reaction."""

    def spread(self, groups: Groups) -> Array:
        """The number of its group for each state."""
        return groups.per_state(self._robot.nodes)

    def swing_modes(self) -> Array:
        """Rows: an even bend about x and about y, then its rate. Relative to the typical sizes."""
        return swing_modes(self._robot.nodes)

    def coarse(self, nodes: int) -> tuple[StateLayout, Array]:
        """The layout with at most `nodes` a section, and the matrix from its states to these."""
        fewer = min(nodes, self._robot.nodes)
        return StateLayout(self._robot.replace(nodes=fewer)), refinement(fewer, self._robot.nodes)


def reach(robot: Robot) -> float:
    """The distance from the rod's base to the marker when the rod is straight, m."""
    x, y, z = robot.tip_offset
    return math.hypot(x, y, z + robot.length)


def tip_noise(robot: Robot) -> float:
    """The tracker's standard deviation per axis, m: the paper's 0.16 mm, scaled by the length."""
    return 1.29e-3 * robot.length
