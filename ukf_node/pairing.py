"""Which pose goes with which tick. It depends on stamps alone, so a replay chooses the same."""

from __future__ import annotations

import collections
import math

from cosserat_model.arrays import Array

_ROUNDING = 1e-3
"""Stamps this share of a tick apart are the same moment."""


class PosePairing:
    """A tick takes the newest pose captured at least `delay` before it, if none has used it."""

    def __init__(self, tick: float, delay: float) -> None:
        self._delay, self._rounding = delay, _ROUNDING * tick
        self._poses: collections.deque[tuple[float, Array]] = collections.deque(maxlen=2000)
        self._last_tick = -math.inf

    def add(self, captured: float, position: Array) -> None:
        """A pose from before the newest means that time went back: those after it are void."""
        while self._poses and self._poses[-1][0] >= captured:
            self._poses.pop()
        self._poses.append((captured, position))

    def is_settled(self, time: float) -> bool:
        """Whether no pose still to come could change this tick's choice."""
        self._notice_loop(time)
        return bool(self._poses) and self._poses[-1][0] >= time - self._delay - self._rounding

    def take(self, time: float) -> tuple[Array, float] | tuple[()]:
        """The position and its capture for the tick at `time`, or nothing."""
        self._notice_loop(time)
        self._last_tick = time
        chosen: tuple[Array, float] | tuple[()] = ()
        while self._poses and self._poses[0][0] <= time - self._delay + self._rounding:
            captured, position = self._poses.popleft()
            chosen = position, captured
        return chosen

    def _notice_loop(self, time: float) -> None:
        if time < self._last_tick:
            while self._poses and self._poses[-1][0] > self._last_tick - self._delay:
                self._poses.pop()
            self._last_tick = -math.inf
