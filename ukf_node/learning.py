"""When the filter may learn which of its parameters: only under persistent excitation."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.states import StateLayout
from ukf_node.parameters import Evidence

_LEAST_BEND = 0.08  # rad
_RECENT_SECONDS = 0.35
"""For so long a movement counts, and a push."""


class Excitation:
    """Readings that say nothing of a parameter still drag it, as towards a stiffer rod.

    The compliance and the mass show only in a bent rod, and delays and damping only in motion that
    is the rod's own. With `has_offsets` the first two need such motion as well, since at rest they
    and the offsets are not separately observable.
    """

    def __init__(self, robot: Robot, tick: float, has_offsets: bool) -> None:
        layout = StateLayout(robot)
        self._moments = np.concatenate(layout.bending_moments)
        bends = [each.bending_compliance * each.length for each in robot.sections]
        self._bend_per_moment = np.repeat(bends, 2 * robot.nodes) * layout.typical[self._moments]
        self._tick, self._has_offsets = tick, has_offsets
        self._since_push = self._since_movement = math.inf
        self._anchor, self._unmoved = np.zeros(len(self._moments)), 1.0
        self.lacking: tuple[Evidence, ...] = ("motion", "bend")
        """The evidence that a reading does not give now."""
        self.first_motion = 0.0
        """This tick's share of the first moments of motion. The shares add up to one."""

    def notice_push(self) -> None:
        if self._has_offsets:
            self._since_push, self.lacking = 0.0, ("motion", "bend")

    def follow(self, point: Array) -> None:
        """Take the scaled state of the next tick."""
        bends = self._bend_per_moment * point[self._moments]
        self._since_push += self._tick
        self._since_movement += self._tick
        if _angle(bends - self._anchor) > _LEAST_BEND:
            self._anchor, self._since_movement = bends, 0.0
        moves = self._since_movement < _RECENT_SECONDS < self._since_push
        self.lacking = () if moves else ("motion",)
        if _angle(bends) < _LEAST_BEND or (self._has_offsets and not moves):
            self.lacking += ("bend",)
        self.first_motion = moves * self._unmoved * min(2 * self._tick / _RECENT_SECONDS, 1)
        self._unmoved -= self.first_motion


def _angle(bends: Array) -> float:
    """The root mean square over the nodes, each of which has two components."""
    return math.sqrt(2 * (bends @ bends) / len(bends))
