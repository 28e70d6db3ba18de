"""When the filter may learn which of its parameters."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.states import StateLayout
from ukf_node.parameters import Evidence

_WARY_SECONDS = 0.4
_LONGEST_PUSH = 0.8
"""Surprises that go on for longer, in s, may come from a wrong delay, which must be learned."""
_LEAST_BEND = 0.08  # rad
_STILL_SECONDS = 0.3
_EARLY_SECONDS = 0.35


class LearningGate:
    """Readings that say nothing of a parameter still drag it, as towards a stiffer rod.

    The compliance and the mass show only in a bent rod. With `has_offsets` it must also have moved
    lately, since offsets explain a still pose just as well, and not just have been pushed. Delays
    and damping show only in motion that is the rod's own.
    """

    def __init__(self, robot: Robot, tick: float, has_offsets: bool) -> None:
        layout = StateLayout(robot)
        self._moments = np.concatenate(layout.bending_moments)
        bends = [each.bending_compliance * each.length for each in robot.sections]
        self._bend_per_moment = np.repeat(bends, 2 * robot.nodes) * layout.typical[self._moments]
        self._tick, self._has_offsets = tick, has_offsets
        self._wary_seconds, self._still_seconds = 0.0, _STILL_SECONDS
        self._upset_seconds = self._moved_seconds = 0.0
        self.freshness = 0.0
        """0 while no reading tells of the delays. Else it fades from 1 as they go on."""
        self._anchor, self._is_bent = np.zeros(len(self._moments)), False

    def notice_surprise(self) -> None:
        self._wary_seconds = _WARY_SECONDS if self._has_offsets else 0

    def follow(self, point: Array) -> None:
        """Take the scaled state of the next tick."""
        bends = self._bend_per_moment * point[self._moments]
        self._wary_seconds -= self._tick
        self._still_seconds += self._tick
        self._upset_seconds = self._upset_seconds + self._tick if self._wary_seconds > 0 else 0.0
        if _angle(bends - self._anchor) > _LEAST_BEND:
            self._anchor, self._still_seconds = bends, 0.0
        self._is_bent = _angle(bends) > _LEAST_BEND
        is_telling = "motion" not in self.lacking and self._still_seconds < _STILL_SECONDS / 2
        self._moved_seconds += self._tick * is_telling
        self.freshness = is_telling * math.exp(-self._moved_seconds / _EARLY_SECONDS)

    @property
    def is_wary(self) -> bool:
        """Whether a reading has lately been a surprise."""
        return self._wary_seconds > 0

    @property
    def has_stopped(self) -> bool:
        """Whether the rod has moved, and now rests with offsets to explain its pose."""
        return (
            self._has_offsets and self._moved_seconds > 0 and self._still_seconds > _STILL_SECONDS
        )

    @property
    def lacking(self) -> tuple[Evidence, ...]:
        """The evidence that a reading does not give now."""
        is_still = self._still_seconds > _STILL_SECONDS
        is_pushed = self._wary_seconds > 0 and self._upset_seconds < _LONGEST_PUSH
        lacking: tuple[Evidence, ...] = ("motion",) if is_still or is_pushed else ()
        if self._wary_seconds > 0 or (is_still and self._has_offsets) or not self._is_bent:
            lacking += ("bend",)
        return lacking


def _angle(bends: Array) -> float:
    """The root mean square over the nodes, each of which has two components."""
    return math.sqrt(2 * (bends @ bends) / len(bends))
