"""A run's obstacles as they are stored, and the arm's clearance from them.

Each row of a history is an obstacle's row, and then the times from and until which it holds. The
position is the one at the first of these.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from nempc_node.obstacles.distances import Surface, from_points
from nempc_node.obstacles.obstacle import ROW_SIZE, Obstacle, as_rows, moved_on
from softrod.loop.run_record import RunRecord

FROM, UNTIL = ROW_SIZE, ROW_SIZE + 1
CLEARANCE, GOAL_CLEARANCE = "clearance_m", "goal_clearance_m"
_PAIRS_AT_ONCE = 20_000

Changes = Sequence[tuple[float, Sequence[Obstacle]]]
"""The times at which the obstacles were replaced, each with the new ones."""


def _history(changes: Changes) -> Array:
    ends = [time for time, _ in changes[1:]] + [np.inf]
    parts = [
        np.c_[as_rows(obstacles), np.tile([time, end], (len(obstacles), 1))]
        for (time, obstacles), end in zip(changes, ends, strict=False)
    ]
    return np.concatenate([np.empty((0, ROW_SIZE + 2)), *parts])


def with_obstacles(record: RunRecord, robot: Robot, changes: Changes) -> RunRecord:
    """The record with their history, and the clearance of the estimated arm and of the goal."""
    if not len(history := _history(changes)):
        return record
    first, last = np.searchsorted(record.time, history[:, FROM:].T - 1e-7)
    counts = np.maximum(last - first, 0)
    rows = np.repeat(np.arange(len(history)), counts)
    ticks = np.arange(len(rows)) + np.repeat(first + counts - np.cumsum(counts), counts)
    outputs, surface, shift = RodOutputs(robot), Surface(robot), record.base_shift
    is_known = np.asarray(np.isfinite(record.states).all(axis=1))[ticks]
    rows, ticks = rows[is_known], ticks[is_known]
    of_arm, of_goal = np.full((2, len(record.time)), np.nan)
    for start in range(0, len(rows), _PAIRS_AT_ONCE):
        spans, now = history[rows[start:][:_PAIRS_AT_ONCE]], ticks[start:][:_PAIRS_AT_ONCE]
        placed = moved_on(spans[:, :ROW_SIZE], record.time[now] - spans[:, FROM])[:, None]
        rods = record.states[now], record.bending_compliance[now]
        arms = outputs.backbone(*rods) + shift[now, None], outputs.pose(*rods)[1]
        np.fmin.at(of_arm, now, surface.distances(placed, *arms).min(axis=1))
        np.fmin.at(of_goal, now, from_points(placed, record.goal[now])[:, 0])
    of_goal[np.isnan(record.goal[:, 0])] = np.nan
    columns = {**record.columns, CLEARANCE: of_arm, GOAL_CLEARANCE: of_goal}
    return dataclasses.replace(record, obstacles=history, columns=columns)
