"""The layout, names and typical sizes of the rod states.

They come in blocks of six, in the cross-section's own frame. With n nodes in each section, first
come the velocities at nodes 1 to n − 1, section by section: node 0 moves with the base, or with the
cap below it. Then come the elastic wrenches at nodes 0 to n − 1, and last the base reaction.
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


@dataclasses.dataclass(frozen=True)
class Groups:
    """One number for each kind of state: some single states are always zero, and have no size."""

    velocity: float
    angular_velocity: float
    shear_force: float
    axial_force: float
    moment: float


def _pushes(robot: Robot) -> Array:
    """(2, sections): the typical axial force and moment, which are those of one chamber.

    A passive section carries what the others do, or as little as strains it like them.
    """
    sections = robot.sections
    force = robot.max_pressure * np.array([s.chamber_area * (s.chambers > 0) for s in sections])
    own = np.array([force, force * [section.chamber_radius for section in sections]])
    soft = np.array([[s.axial_compliance, s.bending_compliance * s.length] for s in sections]).T
    passive = np.minimum(own.max(1, keepdims=True), (own * soft).max(1, keepdims=True) / soft)
    return np.where(own > 0, own, passive)


def _turn_rates(robot: Robot) -> Array:
    """How fast each section bends, when a chamber swings over its range as its lag allows."""
    sections, moments = robot.sections, _pushes(robot)[1]
    bends = [s.bending_compliance * m * s.length for s, m in zip(sections, moments, strict=True)]
    return np.array(bends) * np.mean(robot.lag_rate) / 3


def _section_sizes(robot: Robot) -> list[Groups]:
    (forces, moments), turn_rates = _pushes(robot), _turn_rates(robot)
    ends = np.cumsum([section.length + section.cap_length for section in robot.sections])
    starts = np.append(0, ends[:-1])
    return [
        Groups(
            velocity=float(_TIP_SPEED * np.maximum(end - starts, 0) @ turn_rates),
            angular_velocity=float(turn_rates[: index + 1].sum()),
            shear_force=float(moments[index] / (ends[-1] - starts[index])),
            axial_force=float(forces[index]),
            moment=float(moments[index]),
        )
        for index, end in enumerate(ends)
    ]


def typical_sizes(robot: Robot) -> Groups:
    """How large the states get, anywhere on the arm, as one chamber in each section swings.

    Noise levels, cost weights and the network's loss are all relative to such sizes, which is
    what lets them carry over from one robot to the next.
    """
    return Groups(*map(max, zip(*map(dataclasses.astuple, _section_sizes(robot)), strict=True)))


class StateLayout:
    """Where each state of a robot lies in the state vector, and how large it typically is."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self.size = robot, robot.state_size
        sections, nodes = len(robot.sections), robot.nodes
        self.velocities = np.arange(6 * sections * (nodes - 1))
        self._twists = self.velocities.reshape(sections, nodes - 1, 6)
        self.wrenches = np.arange(len(self.velocities), self.size - 6).reshape(sections, nodes, 6)
        """The indices (sections, nodes, 6) of the elastic wrenches."""
        self.bending_moments = [each[:, 3:5].ravel() for each in self.wrenches]
        """For each section, the moments that its compliance turns into curvature."""
        self.carried_moments = np.hstack([*self.bending_moments, self.size - 3, self.size - 2])
        """All bending moments, with those of the base reaction."""
        self.typical = self._spread(_section_sizes(robot))

    @property
    def names(self) -> list[str]:
        """Such as `node_3_moment_x`, after `section_2_` where there are several."""
        count, nodes = len(self._robot.sections), self._robot.nodes
        sections = [f"section_{n}_" for n in range(1, count + 1)] if count > 1 else [""]
        return [
            *(f"{s}node_{n}_{part}" for s in sections for n in range(1, nodes) for part in _TWIST),
            *(f"{s}node_{n}_{part}" for s in sections for n in range(nodes) for part in _WRENCH),
            *(f"base_{part}" for part in _WRENCH),
        ]

    def spread(self, groups: Groups) -> Array:
        """The number of its group for each state."""
        return self._spread([groups] * len(self._robot.sections))

    def _spread(self, by_section: list[Groups]) -> Array:
        values = np.empty(self.size)
        for twists, wrenches, each in zip(self._twists, self.wrenches, by_section, strict=True):
            values[twists] = [each.velocity] * 3 + [each.angular_velocity] * 3
            values[wrenches] = [each.shear_force] * 2 + [each.axial_force] + [each.moment] * 3
        values[-6:] = values[self.wrenches[0, 0]]
        return values

    def swing_modes(self) -> Array:
        """Rows: an even bend about x and about y, then its rate. Relative to the typical sizes."""
        along, modes = np.linspace(0, 1, self._robot.nodes)[1:], np.zeros((4, self.size))
        modes[0, self.carried_moments[::2]] = modes[1, self.carried_moments[1::2]] = 1
        turn = speed = 0.0
        parts = zip(self._robot.sections, self._twists, _turn_rates(self._robot), strict=True)
        for section, twists, rate in parts:
            turns = turn + rate * along
            speeds = speed + section.length * along * (turn + turns) / 2
            modes[2, twists[:, 3]] = modes[3, twists[:, 4]] = turns
            modes[2, twists[:, 1]], modes[3, twists[:, 0]] = -speeds, speeds
            turn, speed = turns[-1], speeds[-1] + section.cap_length * turns[-1]
        modes[2:] /= self.typical
        return modes

    def coarse(self, nodes: int) -> tuple[StateLayout, Array]:
        """The layout with at most `nodes` a section, and the matrix from its states to these.

        The matrix interpolates along each section, and is for states relative to their sizes.
        """
        from scipy.linalg import block_diag  # 30 MB, which most nodes never need

        robot, fewer = self._robot, min(nodes, self._robot.nodes)
        coarse = StateLayout(robot.replace(nodes=fewer))
        places = np.linspace(0, fewer - 1, robot.nodes)[:, None]
        along, count = np.maximum(1 - np.abs(places - np.arange(fewer)), 0), len(robot.sections)
        matrix = np.kron(block_diag(*[along[1:, 1:]] * count, *[along] * count, 1), np.eye(6))
        for index, below in enumerate(robot.sections[:-1]):
            past_cap = np.eye(6)
            past_cap[0, 4], past_cap[1, 3] = below.cap_length, -below.cap_length
            rows, columns = self._twists[index + 1].ravel(), coarse._twists[index, -1]
            matrix[np.ix_(rows, columns)] = np.kron(along[1:, :1], past_cap)
        return coarse, matrix * coarse.typical / self.typical[:, None]


def reach(robot: Robot) -> float:
    """The distance from the rod's base to the marker when the rod is straight, m."""
    x, y, z = robot.tip_offset
    return math.hypot(x, y, z + robot.length)


def tip_noise(robot: Robot) -> float:
    """The tracker's standard deviation per axis, m: the paper's 0.16 mm, scaled by the length."""
    return 1.29e-3 * robot.length
