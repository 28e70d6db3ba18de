"""A run's page: the obstacles for the 3-D replay, and the clearance from them."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from nempc_node.obstacles.obstacle import HALF_SIZE, ORIENTATION, POSITION, RADIUS, VELOCITY
from softrod.loop.obstacle_record import CLEARANCE, FROM, GOAL_CLEARANCE
from softrod.loop.run_record import RunRecord
from softrod.runs.report.page import Page
from softrod.runs.report.plots import GREEN, GREY, ORANGE, legend, plot_series

_MOST_DRAWN = 20_000


def drawn_obstacles(history: Array, turn: Array, centre: Array, size: float) -> Array:
    """For replay.js, in its axes: from, until, radius, position, velocity and three half edges."""
    if not len(history):
        return history
    starts = np.unique(history[:, FROM])
    kept = starts[:: -(-len(history) // _MOST_DRAWN)]
    history = history[np.isin(history[:, FROM], kept)]
    if len(kept) < len(starts):  # each stands in for those after it
        history[:, -1] = np.append(kept, np.inf)[np.searchsorted(kept, history[:, FROM]) + 1]
    axes = Rotation.from_quat(history[:, ORIENTATION]).as_matrix().swapaxes(1, 2) @ turn.T
    edges = (history[:, HALF_SIZE] + history[:, RADIUS])[..., None] * axes
    place, velocity = history[:, POSITION] @ turn.T - centre, history[:, VELOCITY] @ turn.T
    lengths = np.c_[history[:, RADIUS], place, velocity, edges.reshape(-1, 9)]
    return np.c_[history[:, FROM:], lengths / size]


def add_clearance(page: Page, record: RunRecord) -> None:
    if not np.isfinite(record.columns.get(CLEARANCE, np.nan)).any():
        return
    caption = "The distance from the nearest obstacle to the estimated arm's surface."
    with page.figure(caption) as (axes,):
        axes.axhline(0, color=GREY, linewidth=0.8)
        plot_series(axes, record.time, 1e3 * record.columns[CLEARANCE], label="arm", color=GREEN)
        goal = 1e3 * record.columns[GOAL_CLEARANCE]
        plot_series(axes, record.time, goal, label="goal", color=ORANGE, linestyle=(0, (3, 3)))
        axes.set(xlabel="time, s", ylabel="clearance, mm")
        legend(axes)
