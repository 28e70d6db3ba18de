"""The pose of a rigid set of tags before the camera, from all their edges together."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from cosserat_model.arrays import Array
from hardware_bridge.camera.detection import Corners, locate_edges
from hardware_bridge.camera.layout import CELLS, Tag

_OUTLIER_RATIO = 3.0
"""An edge that misses by this many mean residuals has half its weight."""
_MIN_RESIDUAL = 0.03  # pixels
_MAX_STEPS, _CONVERGED_PIXELS, _CONVERGED_SHARE = 6, 0.15, 1e-3
"""A fit has converged when a step moves no edge further, nor the distance by a larger share."""
_MIN_CONTRAST = 10.0  # grey levels
_EDGES_PER_INDEPENDENT_ERROR = 6.0
"""Neighbouring edges share their errors of blur, print and lens."""
_TYPICAL_EDGE_ERROR = 0.12  # pixels, with that share
_FOLD_ANGLE, FOLD_SHIFT = 0.015, 0.0075
"""How far a face of a paper cube is out of place: in rad, and as a share of its edge."""
_HOPELESS_RATIO, _AMBIGUOUS_RATIO = 1.5, 1.15
"""Of a pose's residual to the other's: after the first step, and at the end."""


@dataclasses.dataclass(frozen=True)
class Lens:
    """OpenCV's pinhole model. A pose (6,) is a rotation vector and a translation to the camera."""

    matrix: Array
    distortion: Array

    @classmethod
    def of(cls, intrinsics: Sequence[float], distortion: Sequence[float]) -> Lens:
        fx, fy, cx, cy = intrinsics
        return cls(np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1.0]]), np.array(distortion, float))

    def project(self, points: Array, pose: Array) -> Array:
        """Points (..., 3) as pixels (..., 2)."""
        return self.linearise(points.reshape(-1, 3), pose)[0].reshape(*points.shape[:-1], 2)

    def linearise(self, points: Array, pose: Array) -> tuple[Array, Array]:
        """The pixels (n, 2) of points (n, 3), and their derivatives (n, 2, 6) by the pose."""
        pixels, slopes = cv2.projectPoints(points, pose[:3], pose[3:], self.matrix, self.distortion)
        return pixels.reshape(-1, 2), slopes[:, :6].reshape(-1, 2, 6)


@dataclasses.dataclass(frozen=True, eq=False)
class PoseFit:
    pose: Array
    covariance: Array
    """(6, 6)."""
    residual: float
    """The edges' mean distance from where the pose puts them, pixels."""


def rotation_of(pose: Array) -> Array:
    return cv2.Rodrigues(pose[:3])[0]


def find_pose(
    image: Array, lens: Lens, tags: Sequence[Tag], seen: Corners, before: Array | None = None
) -> PoseFit | None:
    """None if no pose explains the tags' corners to within a cell.

    One flat tag has two poses that look alike. Its edges usually tell which is right. Where they
    do not, the one nearer to `before` is taken, and the covariance spans both.
    """
    points = np.concatenate([tag.corners for tag in tags])
    pixels = np.concatenate([seen[tag.number] for tag in tags])
    cell = max(math.dist(*seen[tag.number][::2]) for tag in tags) / math.sqrt(2) / (CELLS - 2)
    searches = [
        edge_fits(image, lens, tags, start)
        for start in _poses_from_corners(lens, points, pixels, is_flat=len(tags) == 1)
        if np.abs(lens.project(points, start) - pixels).mean() < cell
    ]
    firsts = list(map(next, searches))
    hopeful = _best(firsts, _HOPELESS_RATIO)
    pairs = zip(firsts, searches, strict=True)
    fits = _best([[fit, *rest][-1] for fit, rest in pairs if fit in hopeful], _AMBIGUOUS_RATIO)
    if len(fits) < 2:
        return fits[0] if fits else None
    if before is None:
        chosen = min(fits, key=lambda fit: fit.residual)
    else:
        chosen = max(fits, key=lambda fit: np.vdot(rotation_of(fit.pose), rotation_of(before)))
    apart = np.append(np.zeros(3), fits[0].pose[3:] - fits[1].pose[3:])
    return dataclasses.replace(chosen, covariance=chosen.covariance + np.outer(apart, apart) / 2)


def _best(fits: list[PoseFit], ratio: float) -> list[PoseFit]:
    least = min((fit.residual for fit in fits), default=0.0)
    return [fit for fit in fits if fit.residual <= ratio * least]


def edge_fits(image: Array, lens: Lens, tags: Sequence[Tag], pose: Array) -> Iterator[PoseFit]:
    """The fit after each Gauss-Newton step that lays the tags' edges on the picture's.

    Further unknowns take up what would pass for a smaller body, and so for distance: how far white
    spreads into black, how blur pushes close edges apart, and how askew each face was folded.
    """
    middles, offsets, thin, is_on_face, ridge = _edges_of(tuple(tags))
    askew = np.zeros((len(middles), 2))
    for _ in range(_MAX_STEPS):
        pixels, slopes = lens.linearise(middles, pose)
        spans = offsets @ (slopes[:, :, 3:] @ rotation_of(pose)).transpose(0, 2, 1)
        found, normal, contrast = locate_edges(image, pixels + askew, spans)
        usual = contrast.mean()
        if not usual > _MIN_CONTRAST:
            yield PoseFit(pose, np.eye(6), math.inf)
            return
        by_pose = (normal[:, None] @ slopes)[:, 0]
        by_face = (is_on_face * by_pose[:, None]).reshape(len(middles), -1)
        blur = thin / (spans[:, :1, 0] ** 2 + spans[:, :1, 1] ** 2)
        step, covariance, residual = _robust_least_squares(
            np.concatenate([by_pose, thin[:, :1], blur, by_face], axis=1),
            np.einsum("ij,ij->i", normal, found - pixels),
            np.minimum(contrast / usual, 1.0) ** 2,
            ridge,
        )
        pose, askew = pose + step[:6], normal * (by_face @ step[10:])[:, None]
        yield PoseFit(pose, covariance[:6, :6], residual)
        if (
            abs(step[5]) < _CONVERGED_SHARE * pose[5]
            and np.abs(by_pose @ step[:6]).max() < _CONVERGED_PIXELS
        ):
            return


@functools.lru_cache(maxsize=64)
def _edges_of(tags: tuple[Tag, ...]) -> tuple[Array, Array, Array, Array, Array]:
    """What `edge_fits` needs of these tags in every picture."""
    edges = np.concatenate([tag.edges for tag in tags])
    thin = np.insert(np.concatenate([tag.thin_sides for tag in tags]).astype(float), 0, 1, axis=1)
    folded = len(tags) if len(tags) > 1 else 0
    is_on_face = np.eye(len(tags), folded).repeat([len(tag.edges) for tag in tags], axis=0)
    folding = np.tile(np.repeat([_FOLD_ANGLE, FOLD_SHIFT * tags[0].size], 3), folded)
    ridge = np.diag(np.append(np.zeros(10), (_TYPICAL_EDGE_ERROR / folding) ** 2))
    return edges[:, 0].copy(), edges[:, 1:] - edges[:, :1], thin, is_on_face[:, :, None], ridge


def _robust_least_squares(
    design: Array, values: Array, prior: Array, ridge: Array
) -> tuple[Array, Array, float]:
    """The solution under Cauchy weights, its covariance, and the mean residual."""
    weight = prior
    for _ in range(2):
        weighted = design.T * weight
        inverse = cv2.invert(weighted @ design + ridge, flags=cv2.DECOMP_LU)[1]
        solution = inverse @ (weighted @ values)
        errors = np.abs(values - design @ solution)
        residual = max(float(errors @ weight / weight.sum()), _MIN_RESIDUAL)
        weight = prior / (1 + (errors / (_OUTLIER_RATIO * residual)) ** 2)
    variance = _EDGES_PER_INDEPENDENT_ERROR * math.pi / 2 * residual**2
    return solution, variance * inverse, residual


def _poses_from_corners(lens: Lens, points: Array, pixels: Array, is_flat: bool) -> list[Array]:
    method = cv2.SOLVEPNP_IPPE if is_flat else cv2.SOLVEPNP_SQPNP
    # The solvers have absolute tolerances, and IPPE takes no plane that is seen from behind.
    centre, scale = points.mean(axis=0), math.dist(points[0], points[1])
    right, down = (points[1] - points[0]) / scale, (points[3] - points[0]) / scale
    axes = np.array([right, down, np.cross(right, down)])
    own = (points - centre) @ axes.T / scale
    _, turns, shifts, _ = cv2.solvePnPGeneric(
        own, pixels, lens.matrix, lens.distortion, flags=method
    )
    poses = []
    for turn, shift in zip(turns, shifts, strict=True):
        rotation = cv2.Rodrigues(turn)[0] @ axes
        poses.append(
            np.append(cv2.Rodrigues(rotation)[0], scale * shift.ravel() - rotation @ centre)
        )
    return [pose for pose in poses if np.isfinite(pose).all()]
