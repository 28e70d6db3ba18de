"""What the rod feels over a whole log of measured pressures: through the hoses, then the map."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array
from cosserat_model.robot import Robot


def lagging(rows: Array, first: Array, lag_time: float, step: float) -> Array:
    """A first-order lag that rested at `first`. Exact if the signal is straight between rows."""
    if not lag_time:
        return rows
    from scipy.signal import lfilter  # It takes half a second to import, and few callers need it.

    left = math.exp(-step / lag_time)
    slope = lag_time / step * (1 - left)
    return first + lfilter([1 - slope, slope - left], [1, -left], rows - first, axis=0)


def felt_history(robot: Robot, first: Array, means: Array, step: float) -> Array:
    """The felt pressures for the measured `means` (steps, chambers), after a rest at `first`."""
    felt_map = PressureMap(robot)
    in_chambers = lagging(np.asarray(means), first, robot.hose_time, step)
    return felt_map.follow(felt_map.memory_at_rest(first), in_chambers, step)[0]
