"""One log, as a fit takes it."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.identification.pressure_lag import Commanded, held_means
from cosserat_model.interpolation import interpolate

SLOWEST_MOTION = 0.25
"""Seconds between rows. A slower log is a table of poses."""
_SAMPLES_PER_STEP = 4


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
    commanded: Commanded | None = None
    """Only where no pressure was measured. Then `pressures` are what the start's lag expects."""

    @functools.cached_property
    def period(self) -> float:
        """The usual time between samples of the slower signal, s."""
        return max(float(np.median(np.diff(time))) for time in (self.time, self.pressure_time))

    @property
    def is_motion(self) -> bool:
        """Otherwise each row is a pose at rest."""
        return self.period <= SLOWEST_MOTION

    def pressures_at(self, times: ArrayLike) -> Array:
        """(..., chambers), interpolated."""
        return interpolate(self.pressure_time, self.pressures, times)

    def drive(self, times: Array) -> tuple[Array, Array]:
        """What moves the rod, pressures or else commands: at the first time, and between times."""
        if self.commanded is not None:
            means = held_means(self.commanded, self.commanded.commands[0], times)
            return means[0], means
        shares = (np.arange(_SAMPLES_PER_STEP)[:, None] + 0.5) / _SAMPLES_PER_STEP
        means = self.pressures_at(times[:-1] + shares * np.diff(times)).mean(axis=0)
        return self.pressures_at(times[0]), means


def is_pressurised(pressures: Array) -> Array:
    """Which rows (n, chambers) have a chamber beyond a tenth of the largest pressure among them."""
    sizes = np.abs(pressures).max(axis=1)
    return sizes > 0.1 * sizes.max()


def noise_level(rows: Array) -> float:
    """The standard deviation of white noise on a signal, which steps and slopes do not inflate."""
    return 1.4826 * float(np.median(np.abs(np.diff(rows, 2, axis=0)))) / np.sqrt(6)
