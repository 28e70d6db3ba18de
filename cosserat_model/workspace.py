"""Where the tip can rest, with every chamber between zero and the pressure limit."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import SolverError
from cosserat_model.inverse_statics import RodStatics, descend
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.states import reach

_STARTS, _SAMPLES = 6, 128
"""A search starts from the nearest pose in each of so many sets of so many random poses."""
_TOLERANCE = 5e-6
"""Of a search, as a share of the reach."""
_INSIDE = 1e-3
"""A point that is missed by less than this share of the reach counts as inside."""
_POINTS_AT_ONCE = 128
_POINTS_OF_A_PATH, _SPACING = 128, 0.02
"""At most so many steps along a path are searched, at least this share of the reach apart."""


class Nearest(NamedTuple):
    """For each point, the resting arm whose tip is nearest to it."""

    pressures: Array
    """(points, chambers), in the chambers, Pa."""
    tips: Array
    misses: Array
    """(points,), m."""


class Workspace:
    """Positions are in the base frame, m. A moving arm can swing beyond its workspace."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._model, self._reach = robot, RodStatics(robot), reach(robot)
        self.tolerance = _INSIDE * self._reach
        """The miss up to which a point counts as inside, m."""
        # The workspace's edge is where chambers are empty or full, so half of the shares are.
        drawn = np.random.default_rng(0).uniform(-0.5, 1.5, (_STARTS * _SAMPLES, robot.chambers))
        self._samples = self._model.poses(np.clip(drawn, 0, 1))
        self._middle = self._model.poses(np.full((1, robot.chambers), 0.5))
        self.centre = self._middle.tips[0]
        """The tip with every chamber at half its range."""
        self.rest = self._model.poses(np.zeros((1, robot.chambers))).tips[0]
        if not np.isfinite(self._samples.tips).any():
            raise SolverError("the arm has no static equilibrium: check tip_mass and compliances")

    def nearest(self, points: ArrayLike) -> Nearest:
        """Inverse statics for points (points, 3). Of several solutions it returns any."""
        points = np.atleast_2d(np.asarray(points, float))
        parts = np.array_split(points, -(-len(points) // _POINTS_AT_ONCE))
        return self._result(np.vstack([self._search(part) for part in parts]), points)

    def from_centre(self, points: Array) -> Nearest:
        """The same from one start, at half pressure, so that like points get like pressures.

        Points (points, 2) leave the height free.
        """
        starts = self._middle.take(np.zeros(len(points), int))
        return self._result(descend(self._model, starts, points, self._fine).shares, points)

    def worst_miss(self, path: Array) -> float:
        """How far the straight lines between points (points, 3) leave the workspace; or else 0.

        A long path is searched at even steps along it, and where it is farthest from known tips.
        """
        along = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
        count = min(1 + int(along[-1] / (_SPACING * self._reach)), _POINTS_OF_A_PATH)
        steps = np.linspace(0, along[-1], count)
        even = np.column_stack([np.interp(steps, along, column) for column in path.T])
        corners = _distinct(path, self.tolerance)
        if len(corners) > _POINTS_OF_A_PATH:
            from scipy.spatial import cKDTree  # 30 MB, which most nodes never need

            known = self._samples.tips[np.isfinite(self._samples.tips[:, 0])]
            gaps = cKDTree(np.vstack([known, self.nearest(even).tips])).query(corners)[0]
            corners = corners[np.argsort(gaps)[-_POINTS_OF_A_PATH:]]
        miss = self.nearest(_distinct(np.vstack([corners, even]), self.tolerance)).misses.max()
        return float(miss) if miss > self.tolerance else 0.0

    @property
    def _fine(self) -> float:
        return _TOLERANCE * self._reach

    def _search(self, points: Array) -> Array:
        gaps = np.square(points[:, None] - self._samples.tips).sum(axis=2)
        gaps = np.nan_to_num(gaps, nan=np.inf).reshape(len(points), _STARTS, _SAMPLES)
        starts = self._samples.take((gaps.argmin(axis=2) + _SAMPLES * np.arange(_STARTS)).ravel())
        targets = np.repeat(points, _STARTS, axis=0)
        poses = descend(self._model, starts, targets, self._fine, _STARTS)
        misses = np.square(poses.tips - targets).sum(axis=1).reshape(-1, _STARTS)
        best = np.nan_to_num(misses, nan=np.inf).argmin(axis=1)
        return poses.shares[best + _STARTS * np.arange(len(points))]

    def _result(self, shares: Array, points: Array) -> Nearest:
        """The search may have followed an unstable equilibrium, so the tips are found afresh."""
        tips = RodOutputs(self._robot).tip(self._model.states(shares))
        misses = np.linalg.norm(tips[:, : points.shape[1]] - points, axis=1)
        return Nearest(self._model.full * shares, tips, misses)


def _distinct(points: Array, cell: float) -> Array:
    return points[np.unique(np.round(points / cell), axis=0, return_index=True)[1]]


@functools.lru_cache(maxsize=4)
def workspace_of(robot: Robot) -> Workspace:
    """The robot's workspace, whose samples are computed once."""
    return Workspace(robot)
