"""Which reading goes with which tick. It depends on stamps alone, so a replay chooses the same."""

from __future__ import annotations

import collections
import math

from cosserat_model.measurement import Measurement

_ROUNDING = 1e-3
"""Stamps this share of a tick apart are the same moment."""


class Pairing:
    """A tick takes one sensor's newest unused reading that was captured `delay` before it."""

    def __init__(self, tick: float, delay: float) -> None:
        self._delay, self._rounding = delay, _ROUNDING * tick
        self._waiting: collections.deque[Measurement] = collections.deque(maxlen=2000)
        self._last_tick = self._newest = -math.inf

    def add(self, reading: Measurement) -> None:
        """One from before the newest means that time went back: those after it are void."""
        while self._waiting and self._waiting[-1].captured >= reading.captured:
            self._waiting.pop()
        self._waiting.append(reading)
        self._newest = reading.captured

    def has_received(self, captured: float) -> bool:
        """Whether the reading with this stamp has come, or a later one."""
        return self._newest >= captured - self._rounding

    def is_settled(self, time: float) -> bool:
        """Whether no reading still to come could change this tick's choice."""
        self._notice_loop(time)
        return bool(self._waiting) and self.has_received(time - self._delay)

    def take(self, time: float) -> Measurement | None:
        """The reading for the tick at `time`, if any."""
        self._notice_loop(time)
        self._last_tick, chosen = time, None
        while self._waiting and self._waiting[0].captured <= time - self._delay + self._rounding:
            chosen = self._waiting.popleft()
        return chosen

    def _notice_loop(self, time: float) -> None:
        if time < self._last_tick:
            while self._waiting and self._waiting[-1].captured > self._last_tick - self._delay:
                self._waiting.pop()
            self._newest = self._waiting[-1].captured if self._waiting else -math.inf
            self._last_tick = -math.inf
