"""Pictures of tags as a cheap webcam takes them: distorted, blurred, unevenly lit and noisy."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import cv2
import numpy as np

from cosserat_model.arrays import Array
from hardware_bridge.camera.layout import CELLS, Tag

Placement = tuple[Array, Array]
"""A rotation matrix and a translation, from a body's frame to the camera's."""

_FIELD_OF_VIEW_FACTOR = 0.72  # focal length per width: 70° across
_SUBSAMPLES = 2
_INK, _PAPER = 0.04, 0.8  # reflectances
_NOISE_SHIFTS = 1 << 16


@dataclasses.dataclass(frozen=True)
class Optics:
    """The emulated camera's flaws. The tracker is told none of them."""

    distortion: tuple[float, ...] = (-0.16, 0.06, 0.0008, -0.0005, 0.0)
    blur: float = 0.8
    """Standard deviation, pixels."""
    noise: float = 3.0
    """Standard deviation, in grey levels of 255."""


class Renderer:
    """Traces each pixel's ray, in linear light. `develop` then makes the picture."""

    def __init__(self, resolution: tuple[int, int], optics: Optics, seed: int) -> None:
        width, height = self._resolution = resolution
        focal = _FIELD_OF_VIEW_FACTOR * width
        self.intrinsics = (focal, 1.002 * focal, 0.507 * width, 0.49 * height)
        fx, fy, cx, cy = self.intrinsics
        self._matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
        self._optics, self._random = optics, np.random.default_rng([seed, 3])
        pixels = np.dstack(np.meshgrid(np.arange(width), np.arange(height))).astype(np.float32)
        rays = cv2.undistortPoints(
            pixels.reshape(-1, 1, 2), self._matrix, np.array(optics.distortion)
        )
        self._rays = rays.reshape(height, width, 2)
        noise = self._random.standard_normal(width * height + _NOISE_SHIFTS, np.float32)
        self._noise = optics.noise * noise

    def backdrop(self) -> Array:
        """A mottled bench with some clutter."""
        width, height = self._resolution
        patches = self._random.uniform(0.08, 0.4, (5, 8)).astype(np.float32)
        scene = cv2.resize(patches, self._resolution, interpolation=cv2.INTER_CUBIC)
        for _ in range(12):
            corner = self._random.uniform(0, (width, height))
            box = np.append(corner, self._random.uniform(0.02, 0.15, 2) * width).astype(int)
            cv2.rectangle(scene, box.tolist(), self._random.uniform(0.03, 0.6), cv2.FILLED)
        return scene

    def pixels(self, points: Array) -> Array:
        """Where points (n, 3) of the camera's frame appear."""
        zero, distortion = np.zeros(3), np.array(self._optics.distortion)
        return cv2.projectPoints(points, zero, zero, self._matrix, distortion)[0].reshape(-1, 2)

    def draw_balls(self, scene: Array, centres: Array, radius: float, reflectance: float) -> None:
        """Spheres at points (n, 3) of the camera's frame."""
        for pixel, depth in (
            zip(self.pixels(centres), centres[:, 2], strict=True) if len(centres) else ()
        ):
            size = int(self._matrix[0, 0] * radius / max(depth, radius))
            cv2.circle(
                scene, np.clip(pixel, -1e6, 1e6).astype(int).tolist(), size, reflectance, cv2.FILLED
            )

    def draw_square(self, scene: Array, corners: Array, at: Placement, reflectance: float) -> None:
        """A blank face, with its corners (4, 3) in its body's frame."""
        pixels = self.pixels(corners @ at[0].T + at[1]).clip(-1e4, 1e4)
        cv2.fillConvexPoly(scene, pixels.round().astype(np.int32), reflectance)

    def draw_tags(self, scene: Array, tags: Sequence[Tag], exposure: Sequence[Placement]) -> None:
        """A convex body, averaged over its placements during the exposure."""
        rims = np.concatenate([tag.square(0) for tag in tags])
        points = np.concatenate([rims @ rotation.T + shift for rotation, shift in exposure])
        if points[:, 2].min() <= 0:
            return
        pixels = self.pixels(points)
        low = np.clip(pixels.min(axis=0) - 4, 0, self._resolution).astype(int)
        high = np.clip(pixels.max(axis=0) + 5, 0, self._resolution).astype(int)
        window = np.s_[low[1] : high[1], low[0] : high[0]]
        if not scene[window].size:
            return
        rays = cv2.resize(self._rays[window], None, fx=_SUBSAMPLES, fy=_SUBSAMPLES)
        layer = np.zeros((*rays.shape[:2], 2), np.float32)
        for rotation, shift in exposure:
            for tag in tags:
                layer += self._trace(rays, tag, rotation, shift) / len(exposure)
        light, cover = cv2.split(
            cv2.resize(layer, (high - low).tolist(), interpolation=cv2.INTER_AREA)
        )
        scene[window] = light + np.maximum(1 - cover, 0) * scene[window]

    def develop(self, scene: Array) -> Array:
        """Blur, a gamma of 2, and noise. Returns grey levels."""
        grey = cv2.sqrt(cv2.GaussianBlur(scene, (0, 0), self._optics.blur))
        start = self._random.integers(_NOISE_SHIFTS)
        noise = self._noise[start : start + scene.size].reshape(scene.shape)
        return cv2.addWeighted(grey, 255, noise, 1, 0, dtype=cv2.CV_8U)

    def _trace(self, rays: Array, tag: Tag, rotation: Array, shift: Array) -> Array | float:
        """For each ray the tag's light, and 1 where it meets the tag."""
        normal, centre = rotation @ tag.normal, rotation @ tag.centre + shift
        facing = -normal @ centre / np.linalg.norm(centre)
        if facing < 0.02:
            return 0.0
        cell = self._matrix[0, 0] * tag.size / CELLS / centre[2]
        texture = _texture(tag, int(np.clip(cell * _SUBSAMPLES, 2, 64)))
        texel = tag.size / len(texture)
        right, down = texel * rotation @ tag.right, -texel * rotation @ tag.up
        first = centre - (len(texture) - 1) / 2 * (right + down)
        places = cv2.perspectiveTransform(
            rays, np.linalg.inv(np.column_stack([right, down, first]))
        )
        shaded = texture * np.array([0.6 + 0.4 * facing, 1], np.float32)
        return cv2.remap(shaded, places, None, cv2.INTER_LINEAR)


@functools.lru_cache(maxsize=64)
def _texture(tag: Tag, texels_per_cell: int) -> Array:
    cells = np.dstack([np.where(tag.is_white, _PAPER, _INK), np.ones((CELLS, CELLS))])
    return cells.repeat(texels_per_cell, 0).repeat(texels_per_cell, 1).astype(np.float32)
