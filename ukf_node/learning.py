"""When the filter may learn the rod's parameters: the bending compliance and the mass ratio."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.states import bending_moments

_WARY_SECONDS = 0.4
_LEAST_BEND = 0.08  # rad
_STILL_SECONDS = 5.0


class LearningGate:
    """Readings that say nothing of a parameter still drag it, always towards a stiffer rod.

    That is so while the rod is straight. With `has_offsets` it is also so once it stands still,
    since offsets then explain its pose just as well, and just after a surprise, such as a push.
    """

    def __init__(self, robot: Robot, tick: float, has_offsets: bool) -> None:
        self._moments, self._has_offsets = bending_moments(robot.nodes), has_offsets
        self._bend_per_moment = robot.bending_compliance * robot.length
        self._wary_span, self._still_span = (
            round(_WARY_SECONDS / tick),
            round(_STILL_SECONDS / tick),
        )
        self._wary_ticks = self._still_ticks = 0
        self._anchor = np.zeros(len(self._moments))

    def notice_surprise(self) -> None:
        self._wary_ticks = self._wary_span if self._has_offsets else 0

    def is_open(self, state: Array) -> bool:
        """Whether to learn from the reading at this state. Call it once for each."""
        bends = self._bend_per_moment * state[self._moments]
        self._wary_ticks, self._still_ticks = self._wary_ticks - 1, self._still_ticks + 1
        if _angle(bends - self._anchor) > _LEAST_BEND:
            self._anchor, self._still_ticks = bends, 0
        is_still = self._has_offsets and self._still_ticks > self._still_span
        return self._wary_ticks < 0 and not is_still and _angle(bends) > _LEAST_BEND


def _angle(bends: Array) -> float:
    """The root mean square over the nodes, each of which has two components."""
    return math.sqrt(2 * (bends @ bends) / len(bends))
