"""The tip's path against its goal, in the plane that shows the most of it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from cosserat_model.arrays import Array
from softrod.runs.metrics import known_ticks
from softrod.runs.report.plots import INK

_MOST_POINTS = 10_000


def draw_path(axes: Axes, goal: Array, tips: Mapping[str, Array]) -> None:
    """Points are (ticks, 3) in m. A path of over `_MOST_POINTS` ticks shows only its last ones."""
    goal, *paths = (1e3 * points[-_MOST_POINTS:] for points in (goal, *tips.values()))
    points = np.vstack([goal, *paths])
    points = points[known_ticks(points)]
    # The approach from rest is mostly along z, and should not choose the plane.
    spreads = (points.std(axis=0) if len(points) else np.ones(3)) * [1, 1, 0.5]
    across, up = np.sort(np.argsort(spreads)[1:])
    for label, path in zip(tips, paths, strict=True):
        axes.plot(path[:, across], path[:, up], label=label)
    if len(known := goal[known_ticks(goal)]):
        marker = "" if np.ptp(known, axis=0).any() else "+"
        axes.plot(
            goal[:, across], goal[:, up], label="goal", color=INK, linewidth=0.5, marker=marker
        )
    axes.set(xlabel=f"{'xyz'[across]}, mm", ylabel=f"{'xyz'[up]}, mm", xmargin=0.05)
    axes.set_aspect("equal", adjustable="datalim")
