"""Setpoints for the coming ticks, and how valves follow them. No ROS, no clock."""

from __future__ import annotations

import math
from collections.abc import Sequence

from hardware_bridge.limits import PressureLimits

Row = Sequence[float]
"""One gauge pressure for each chamber, Pa."""

LONGEST_PLAN = 128
"""Ticks. The valves get no more of a plan than this."""
_ROUNDING = 0.01  # of a tick


class PlanFollower:
    """Turns plans into setpoints that keep the limits in value and rate, whenever they come.

    The supervisor, the pressure loop and the simulated plant each have one. So a device goes on
    along the plan while the valve interface is held up, and both know what it did.
    """

    def __init__(self, limits: PressureLimits, chambers: int, tick: float) -> None:
        self._full, self._stride, self._tick = limits.full, limits.slope * tick, tick
        self._vented = [0.0] * chambers
        self.reset()

    def reset(self) -> None:
        """Drop the plan. The next one starts from zero."""
        self.setpoints: Row = self._vented
        self._before: Row = self._vented
        self._rows: Sequence[Row] = ()
        self._start, self._since, self._is_revised = 0.0, -math.inf, False

    def follow(self, start: float, rows: Sequence[Row]) -> None:
        """Take rows, one tick apart from `start` on. The last is held.

        A tick that has begun keeps its setpoints, unless the plan starts with that very tick.
        """
        self._start, self._rows = start, rows
        self._is_revised = abs(start - self._since) < self._tick / 2

    def at(self, time: float) -> Row:
        """The setpoints then. Time that goes back changes nothing."""
        if not self._rows:
            return self.setpoints
        index = max(math.floor((time - self._start) / self._tick + _ROUNDING), 0)
        began = self._start + index * self._tick
        if began > self._since + self._tick / 2:
            self._since, self._before = began, self.setpoints
        elif not self._is_revised:
            return self.setpoints
        # Limits count from the tick before, so a flood of plans gains no speed.
        row, self._is_revised = self._rows[min(index, len(self._rows) - 1)], False
        self.setpoints = self.limited(row, self._before)
        return self.setpoints

    def limited(self, row: Row, last: Row) -> Row:
        """`row` within the range, and within one tick's change of the `last` setpoints."""
        return [
            min(max(wanted, before - self._stride, 0.0), before + self._stride, self._full)
            for wanted, before in zip(row, last, strict=True)
        ]
