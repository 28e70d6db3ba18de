"""The workspace as figures and as a picture.

A probe that the tip misses gives a point of the workspace's surface, and the normal there. It
also proves a ball round itself to be out of reach. Any other point is judged by the nearest surface
points and the nearest balls.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import cKDTree
from scipy.stats import qmc

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.progress import progress_bar
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from cosserat_model.statics import equilibrium
from cosserat_model.workspace import workspace_of
from softrod.loop.paths import largest_radius
from softrod.runs.figures.files import COLUMN_INCHES, save_figure
from softrod.runs.report.plots import BLUE, GREY, INK, SKY

_FAR = 20
"""The tip's extremes are those nearest to points this many times the reach away."""
_PROBES, _PROBES_OF_A_SLICE = 600, 200
_VOLUME_POINTS, _PIXELS = 2**15, 200
_SURFACE_POINTS, _BALLS = 4, 32
_VIEWS = ((0, 1), (0, 2), (1, 2))


class WorkspaceSurvey:
    """Probes the box round the workspace, and three planes through its centre."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._workspace = robot, workspace_of(robot)
        centre, nearest = self._workspace.centre, self._workspace.nearest
        extremes = nearest(centre + _FAR * reach(robot) * np.vstack([np.eye(3), -np.eye(3)])).tips
        margin = 0.1 * np.ptp(extremes, axis=0).max()
        self._box = extremes.min(axis=0) - margin, extremes.max(axis=0) + margin
        slices = [self._in_plane(view, _spread(_PROBES_OF_A_SLICE, 2)) for view in _VIEWS]
        probes = np.vstack([qmc.scale(_spread(_PROBES, 3), *self._box), *slices])
        found = [nearest(part) for part in progress_bar(np.array_split(probes, 24), "probing")]
        misses = np.concatenate([each.misses for each in found])
        self._tips = np.vstack([extremes, *(each.tips for each in found)])
        # A search that ended in a local minimum shows itself by another tip that is nearer.
        known = cKDTree(self._tips[np.isfinite(self._tips[:, 0])]).query(probes)[0]
        is_outside = (misses > self._workspace.tolerance) & (
            misses < known + self._workspace.tolerance
        )
        self._surface = self._tips[len(extremes) :][is_outside]
        self._probes, self._misses = probes[is_outside], misses[is_outside]
        self._normals = (self._probes - self._surface) / self._misses[:, None]

    def figures(self) -> dict[str, Any]:
        """In the base frame."""
        inside = self._depth(qmc.scale(_spread(_VOLUME_POINTS, 3), *self._box)) > 0
        return {
            "lowest_m": np.nanmin(self._tips, axis=0),
            "highest_m": np.nanmax(self._tips, axis=0),
            "rest_m": self._workspace.rest,
            "centre_m": self._workspace.centre,
            "volume_m3": float(inside.mean() * np.prod(self._box[1] - self._box[0])),
            "largest_circle_radius_m": largest_radius(self._robot),
        }

    def write_picture(self, path: Path) -> Path:
        """Three views across two columns of a journal."""

        def draw(figure: Figure) -> None:
            for axes, view in zip(figure.subplots(1, 3), _VIEWS, strict=True):
                self._draw(axes, view)

        return save_figure(path, (2 * COLUMN_INCHES, 2.6), draw)

    def _draw(self, axes: Axes, view: tuple[int, int]) -> None:
        shown, hidden = list(view), 3 - sum(view)
        axes.plot(
            *1e3 * self._tips[: -len(_VIEWS) * _PROBES_OF_A_SLICE, shown].T,
            ".",
            color=SKY,
            markersize=1,
            alpha=0.5,
            zorder=1,
        )
        steps = np.linspace(0, 1, _PIXELS)
        pixels = self._in_plane(view, np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2))
        grid = (1e3 * pixels[:, shown].T).reshape(2, _PIXELS, _PIXELS)
        depth = self._depth(pixels).reshape(_PIXELS, _PIXELS)
        axes.contourf(*grid, depth, [0, np.inf], colors=[BLUE], alpha=0.6, zorder=2)
        arm = 1e3 * RodOutputs(self._robot).backbone(equilibrium(self._robot))[:, shown]
        axes.plot(*arm.T, color=GREY, linewidth=2, marker="o", markevery=[-1], mfc=INK, ms=4)
        cut = f"{'xyz'[hidden]} = {round(1e3 * self._workspace.centre[hidden])} mm"
        axes.set(xlabel=f"{'xyz'[view[0]]}, mm", ylabel=f"{'xyz'[view[1]]}, mm", xmargin=0.03)
        axes.set_title(f"Dark: the cut at {cut}")
        axes.set_aspect("equal", adjustable="datalim")
        if view[1] == 2 and self._robot.gravity[2] > 0:
            axes.invert_yaxis()

    def _in_plane(self, view: tuple[int, int], shares: Array) -> Array:
        points, (low, high) = np.tile(self._workspace.centre, (len(shares), 1)), self._box
        points[:, view] = low[list(view)] + shares * (high - low)[list(view)]
        return points

    def _depth(self, points: Array) -> Array:
        """How far each point lies inside the workspace; negative outside it."""
        near = cKDTree(self._surface).query(points, _SURFACE_POINTS)[1]
        below = ((self._surface[near] - points[:, None]) * self._normals[near]).sum(axis=2)
        distances, near = cKDTree(self._probes).query(points, _BALLS)
        return np.hstack([below, distances - self._misses[near]]).min(axis=1)


def _spread(count: int, dimensions: int) -> Array:
    return qmc.Halton(dimensions, scramble=False).random(count)
