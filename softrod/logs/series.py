"""One signal on its own stamps, with its rate and its gaps."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.interpolation import interpolate

MAX_SAMPLES = 20_000_000
_GAP_PERIODS = 3.5
_GAP_BURSTS = 2.5
_LONGEST_BUFFER = 0.25
"""Seconds for which a serial port or a network may hold samples back. A longer pause is a gap."""


@dataclasses.dataclass(frozen=True)
class Series:
    """`values` (n, width) at strictly rising `time` (n,) in seconds.

    All are finite, but for the axis that a planar tip lacks.
    """

    time: Array
    values: Array

    def __len__(self) -> int:
        return len(self.time)

    @functools.cached_property
    def burst_interval(self) -> float:
        """Seconds between bursts, if samples were stamped as a buffer let them go. Else zero."""
        steps = np.diff(self.time)
        if len(steps) < 6:
            return 0.0
        window = min(len(steps) // 2, 120)
        pace = np.median(self.time[window:] - self.time[:-window]) / window
        tight = steps < pace / 4
        if tight.mean() < 0.25 or (~tight).sum() < 5:
            return 0.0
        interval = float(np.median(steps[~tight]))
        return interval if interval <= _LONGEST_BUFFER else 0.0

    @functools.cached_property
    def period(self) -> float:
        """The usual time between samples, s: for bursts, the mean. Zero for a single sample."""
        steps = np.diff(self.time)
        if self.burst_interval:
            steps = steps[steps <= _GAP_BURSTS * self.burst_interval]
            pauses = np.flatnonzero(steps >= self.burst_interval / 2)
            whole_bursts = steps[pauses[0] : pauses[-1]] if len(pauses) > 1 else steps
            return float(whole_bursts.mean())
        return float(np.median(steps)) if len(steps) else 0.0

    @property
    def _longest_step(self) -> float:
        return max(_GAP_PERIODS * self.period, _GAP_BURSTS * self.burst_interval)

    def at(self, times: ArrayLike) -> Array:
        """(..., width) by linear interpolation, across gaps too. The end values are held."""
        return interpolate(self.time, self.values, times)

    def covers(self, times: ArrayLike) -> Array:
        """Whether each time has samples around it: it is in no gap, and beyond neither end."""
        times = np.asarray(times, dtype=float)
        after = np.minimum(np.searchsorted(self.time, times), len(self) - 1)
        earlier, later = self.time[np.maximum(after - 1, 0)], self.time[after]
        nearest = np.minimum(np.abs(times - earlier), np.abs(later - times))
        between = (earlier <= times) & (times <= later) & (later - earlier <= self._longest_step)
        return between | (nearest <= self.period / 2)

    def gaps(self) -> Array:
        """(gaps, 2): the stamps around each stretch that lacks three samples, or two bursts."""
        before = np.flatnonzero(np.diff(self.time) > self._longest_step)
        return np.column_stack([self.time[before], self.time[before + 1]])
