"""From commands to the pressures in the chambers: a dead time, the pressure loop's lag, a hose."""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np

from cosserat_model.arrays import Array

_SHORTEST = 1e-6
"""A lag of no length is computed as one of this length, s."""


@dataclasses.dataclass(frozen=True)
class LinearValves:
    """ṗ = lag_rate (lag_gain u(t − command_delay) − p) at the sensor; q̇ = (p − q) / hose_time."""

    command_delay: float
    lag_rate: float
    lag_gain: float
    hose_time: float

    def response(self, tick: float, sent: int, ticks: int) -> Array:
        """The matrix that gives the mean chamber pressure q over each of the next `ticks`.

        Its columns take p and q now, the `sent` commands of the ticks before now, and one command
        for each tick from now on.
        """
        return _response(self, tick, sent, ticks)


@functools.lru_cache(maxsize=64)
def _response(valves: LinearValves, tick: float, sent: int, ticks: int) -> Array:
    lag, hose = 1 / valves.lag_rate, max(valves.hose_time, _SHORTEST)
    if math.isclose(lag, hose, rel_tol=1e-5):
        hose *= 1.0001
    starts = np.maximum(np.arange(-sent, ticks + 1) * tick + valves.command_delay, 0)
    since = np.maximum(np.arange(ticks + 1)[:, None] * tick - np.append(0, starts), 0)
    decayed = -np.expm1(-since / hose) * hose
    # The integral of the two lags' response to a unit step at each start.
    area = since + (np.expm1(-since / lag) * lag**2 + decayed * hose) / (lag - hose)
    means = (area[1:] - area[:-1]) / tick
    from_chamber = (decayed[1:, 0] - decayed[:-1, 0]) / tick
    from_commands = valves.lag_gain * (means[:, 1:-1] - means[:, 2:])
    return np.column_stack([1 - means[:, 0] - from_chamber, from_chamber, from_commands])


def through_hose(
    chamber: Array, before: Array, after: Array, hose_time: float, duration: float
) -> tuple[Array, Array]:
    """The chamber pressures after `duration`, and their mean over it.

    The sensor's pressures go from `before` to `after` in a straight line meanwhile.
    """
    share = max(hose_time, _SHORTEST) / duration
    behind = (after - before) * share
    end = after - behind + (chamber - before + behind) * math.exp(-1 / share)
    return end, (before + after) / 2 - (end - chamber) * share
