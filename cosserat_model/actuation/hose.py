"""The hose from a valve's pressure p to its chamber's q: q̇ = (p − q) / hose_time."""

from __future__ import annotations

import functools
import math

import numpy as np

from cosserat_model.arrays import Array

_SHORTEST = 1e-6
"""A lag of no length is computed as one of this length, s."""


def through_hose(
    chamber: Array, before: Array, after: Array, hose_time: float, duration: float
) -> tuple[Array, Array]:
    """The chamber pressures after `duration`, and their mean over it.

    The valves' pressures go from `before` to `after` in a straight line meanwhile.
    """
    share = max(hose_time, _SHORTEST) / duration
    behind = (after - before) * share
    end = after - behind + (chamber - before + behind) * math.exp(-1 / share)
    return end, (before + after) / 2 - (end - chamber) * share


@functools.lru_cache(maxsize=64)
def hose_matrix(hose_time: float, tick: float, ticks: int) -> Array:
    """`through_hose` for many ticks: it gives the mean of q − p in each.

    Its columns take q and p now, and p at the end of each tick.
    """
    share, rows = max(hose_time, _SHORTEST) / tick, np.arange(ticks + 1)
    left, valve = math.exp(-1 / share), np.eye(ticks + 1, ticks + 2, 1)
    # q − p decays, and each change of p adds to it.
    added = share * (left - 1) * np.diff(valve, axis=0, prepend=0)
    added[0, :2] = 1, -1
    chamber = valve + np.tril(np.exp(-np.abs(rows[:, None] - rows) / share)) @ added
    return -share * np.diff(chamber, axis=0)
