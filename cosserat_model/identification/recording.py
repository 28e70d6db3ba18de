"""One log, as a fit takes it."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np
from scipy import ndimage

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.identification.commands import Commands
from cosserat_model.interpolation import interpolate

SLOWEST_MOTION = 0.25
"""Seconds between rows. A slower log is a table of poses."""
_SAMPLES_PER_STEP = 4
_STILL_SHARE = 0.02
"""A signal that changes by less than this share of its range, or than its noise, stands still."""
_SETTLING, _LONGEST_HOLD = 2.0, 10.0
"""Seconds. A rest begins once the tip has stood still for the first, or the pressures for the
second."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Recording:
    """In SI units, with the tip in the starting robot's base frame."""

    name: str = "log"
    time: Array
    """(n,), the tip's stamps."""
    measured: Array
    """(n, 3) of the tip, or (n, 9) with the base's force and torque."""
    held_out: Array
    """(n,), true for the rows that no fit may see."""
    pressure_time: Array
    pressures: Array
    """(m, chambers) at `pressure_time`."""
    commanded: Commands | None = None
    """Only where no pressure was measured. Then `pressures` are a rough guess from these."""
    axes: tuple[bool, ...] = (True, True, True)
    """Which axes of the tip were measured. `measured` is zero in the others."""

    @functools.cached_property
    def period(self) -> float:
        """The usual time between samples of the slower signal, s."""
        return max(float(np.median(np.diff(time))) for time in (self.time, self.pressure_time))

    @property
    def is_motion(self) -> bool:
        """Otherwise each row is a pose at rest."""
        return self.period <= SLOWEST_MOTION

    @functools.cached_property
    def is_fitted(self) -> Array:
        """(n,): the rows that a fit may use. They are neither held out nor part of a rest."""
        time, seen = self.time[~self.held_out], ~self.held_out
        if self.is_motion:
            pressures, tip = self.pressures_at(time), self.measured[seen, :3]
            moves = _has_changed(time, pressures, _SETTLING) | _has_changed(time, tip, _SETTLING)
            moves &= is_stirred(time, pressures)
            seen[seen] = moves if moves.any() else True
        return seen

    def pressures_at(self, times: ArrayLike) -> Array:
        """(..., chambers), interpolated."""
        return interpolate(self.pressure_time, self.pressures, times)

    def drive(self, times: Array) -> tuple[Array, Array]:
        """What moves the rod, pressures or else commands: at the first time, and between times."""
        if self.commanded is not None:
            means = self.commanded.means(np.r_[times[0] - self.period, times])
            return means[0], means[1:]
        shares = (np.arange(_SAMPLES_PER_STEP)[:, None] + 0.5) / _SAMPLES_PER_STEP
        means = self.pressures_at(times[:-1] + shares * np.diff(times)).mean(axis=0)
        return self.pressures_at(times[0]), means


def is_pressurised(pressures: Array) -> Array:
    """Which rows (n, chambers) have a chamber beyond a tenth of the largest pressure among them."""
    sizes = np.abs(pressures).max(axis=1)
    return sizes > 0.1 * sizes.max()


def noise_level(values: Array) -> float:
    """The standard deviation of white noise on a signal, which steps and slopes do not inflate."""
    changes = [np.diff(column[is_new(column)], 2) for column in values.reshape(len(values), -1).T]
    if 8 * sum(map(len, changes)) < values.size:  # Few changes are steps of a signal without noise.
        return 0.0
    return 1.4826 * float(np.median(np.abs(np.concatenate(changes)))) / np.sqrt(6)


def is_new(readings: Array) -> Array:
    """Which differ from the row before. A slow sensor's reading is often repeated."""
    return np.diff(readings, axis=0, prepend=np.nan) != 0


def is_stirred(time: Array, pressures: Array) -> Array:
    """Which rows may still show the effect of a change in the pressures."""
    return _has_changed(time, pressures, _LONGEST_HOLD)


def _has_changed(time: Array, values: Array, seconds: float) -> Array:
    """Whether a signal (n, width) has moved in the `seconds` before each row, or is about to."""
    bins = ((time - time[0]) // SLOWEST_MOTION).astype(int)
    _, firsts, counts = np.unique(bins, return_index=True, return_counts=True)
    sums = np.add.reduceat(values, firsts) / counts[:, None]
    means = interpolate(bins[firsts], sums, np.arange(bins[-1] + 1))
    width = round(seconds / SLOWEST_MOTION) + 3
    window = {"size": width, "axis": 0, "origin": (width - 1) // 2 - 2, "mode": "nearest"}
    spans = ndimage.maximum_filter1d(means, **window) - ndimage.minimum_filter1d(means, **window)
    least = max(_STILL_SHARE * np.ptp(means, axis=0).max(), 4 * noise_level(values))
    return spans.max(axis=1)[bins] > least
