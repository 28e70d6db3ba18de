"""The valve model: from setpoints u to the pressures p at the valves' outlets.

    target(t) = max(lag_gain × u(t − command_delay), pressure_floor)
    ṗ = lag_rate × max(target(t) − dead_band − p, 0)
      − vent_rate × max(p − dead_band − max(target(t), target(t − vent_delay)), 0)

A gauge reads p + gauge_offset, with noise.
"""

from __future__ import annotations

import ctypes
import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.native.compiler import address, build
from cosserat_model.robot import VALVE_KEYS, Robot

KEYS = tuple(key for key in VALVE_KEYS if not key.startswith("gauge"))
"""The robot's keys that describe a valve, in the order of valves.c."""
_LOG_STEP = 0.005
"""The step in which a log is simulated, s."""


@functools.cache
def _kernel() -> Callable[..., None]:
    follow = build(Path(__file__).with_suffix(".c").read_text(), np.float64).follow
    follow.argtypes = [*[ctypes.c_void_p] * 4, *[ctypes.c_long] * 4, ctypes.c_double]
    follow.restype = None
    return follow


class ValveModel:
    """Any number of valves side by side. Pressures are continuous in every value."""

    def __init__(self, table: Array) -> None:
        """`table` is (len(KEYS), valves)."""
        self.table = np.ascontiguousarray(table, float)
        _kernel()  # compile now, not in the first tick

    @classmethod
    def of(cls, robot: Robot) -> ValveModel:
        """A robot's valves, one for each chamber."""
        return cls(np.array([robot.per_chamber(key) for key in KEYS]))

    def __getitem__(self, key: str) -> Array:
        """A key's values (valves,)."""
        return self.table[KEYS.index(key)]

    def replace(self, **changes: ArrayLike) -> ValveModel:
        """A copy with other values, each a number or (valves,). They are not checked."""
        table = self.table.copy()
        for key, values in changes.items():
            table[KEYS.index(key)] = values
        return ValveModel(table)

    def settled(self, setpoints: ArrayLike) -> Array:
        """The targets of setpoints (..., valves). A pressure rests within the dead band of it."""
        return np.maximum(self["lag_gain"] * np.asarray(setpoints), self["pressure_floor"])

    def memory(self, step: float) -> int:
        """For how many steps after its own a setpoint still acts."""
        return math.ceil((self["command_delay"] + self["vent_delay"]).max() / step)

    def follow(self, start: ArrayLike, setpoints: Array, step: float, past: int = 0) -> Array:
        """The pressures at the end of each step, and their means over it: (2, steps, ...).

        `setpoints` is (past + steps, valves), or has a last axis of a batch. Each row is held for
        one `step`, and the first also before that. The pressures are `start` (valves,) after the
        `past` rows.
        """
        first, rows = np.ascontiguousarray(start, float), np.ascontiguousarray(setpoints, float)
        keys, valves = self.table.shape
        shapes = keys, first.shape, rows.shape[1:2]
        if shapes != (len(KEYS), (valves,), (valves,)) or not 0 <= past <= len(rows):
            raise ValueError(f"expected {valves} valves, got {first.shape} and {rows.shape}")
        steps, batch = len(rows) - past, math.prod(rows.shape[2:])
        result = np.empty((2, steps, *rows.shape[1:]))
        addresses = [address(array.T) for array in (self.table, first, rows, result)]
        _kernel()(*addresses, valves, batch, past, steps, step)
        return result

    def simulate(self, times: Array, setpoints: Array, start: ArrayLike | None = None) -> Array:
        """The pressures (rows, valves) at a log's increasing `times`, which may be uneven.

        Each row of `setpoints` is held until the next. Before the log, the valves rested at the
        pressures `start`, or else at the first row's.
        """
        first = self.settled(setpoints[0]) if start is None else np.asarray(start, float)
        grid = times[0] + _LOG_STEP * np.arange(math.ceil((times[-1] - times[0]) / _LOG_STEP) + 2)
        edges = np.append(times, grid[-1])
        areas = np.cumsum(np.vstack([0 * first, np.diff(edges)[:, None] * setpoints]), axis=0)
        held = np.diff([np.interp(grid, edges, area) for area in areas.T]).T / _LOG_STEP
        ends = self.follow(first, np.vstack([first / self["lag_gain"], held]), _LOG_STEP, 1)[0]
        return np.column_stack([np.interp(times, grid, row) for row in np.vstack([first, ends]).T])
