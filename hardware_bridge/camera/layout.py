"""Where the AprilTags lie on the cube, the base and the board."""

from __future__ import annotations

import dataclasses
import functools

import cv2
import numpy as np

from cosserat_model.arrays import Array
from hardware_bridge.camera.settings import CameraSettings

FAMILY = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
CELLS = 10
"""Across a tag: six bits, a black border and a white margin."""
BOARD_COLUMNS, BOARD_ROWS = 7, 4
BASE_ID, FIRST_BOARD_ID = 5, 6
TAG_COUNT = FIRST_BOARD_ID + BOARD_COLUMNS * BOARD_ROWS

_BASE_SIZE, _BOARD_PITCH = 2.25, 0.625  # in edges of the cube
_X, _Y, _Z = np.eye(3)
_BASE_AXES = {"up": (_X, _Y), "down": (_X, -_Y), "sideways": (_X, _Z)}


@dataclasses.dataclass(frozen=True, eq=False)
class Tag:
    """A printed square in the frame of the body that carries it."""

    number: int
    centre: Array
    right: Array
    up: Array
    size: float
    """With its white margin, m."""

    @functools.cached_property
    def is_white(self) -> Array:
        """Its cells (CELLS, CELLS), from the top left."""
        bits = cv2.aruco.generateImageMarker(FAMILY, self.number, CELLS - 2)
        return np.pad(bits > 0, 1, constant_values=True)

    @functools.cached_property
    def normal(self) -> Array:
        return np.cross(self.right, self.up)

    def points(self, cells: Array) -> Array:
        """Places (..., 2) as column and row, in cells from the top left, as points (..., 3)."""
        return self.centre + self.size * (cells / CELLS - 0.5) @ np.array([self.right, -self.up])

    def square(self, inset: int) -> Array:
        """Corners (4, 3), clockwise from the top left, `inset` cells inside the margin's rim."""
        near, far = inset, CELLS - inset
        return self.points(np.array([[near, near], [far, near], [far, far], [near, far]]))

    @functools.cached_property
    def corners(self) -> Array:
        """Those of the black border, as the detector orders them."""
        return self.square(1)

    @functools.cached_property
    def _edge_cells(self) -> Array:
        found = []
        for step in ((1, 0), (0, 1)):
            first = self.is_white[: CELLS - step[1], : CELLS - step[0]]
            rows, columns = np.nonzero(first != self.is_white[step[1] :, step[0] :])
            half = np.array(step) / 2
            middle = np.column_stack([columns, rows]) + 0.5 + half
            white = middle + np.where(first[rows, columns, None], -half, half)
            found.append(np.stack([middle, white, middle + half[::-1]], axis=1))
        return np.concatenate(found)

    @functools.cached_property
    def edges(self) -> Array:
        """(n, 3, 3): where a black cell meets a white one.

        Each has the middle of their common side, the middle of the white cell, and one end of
        that side.
        """
        return self.points(self._edge_cells)

    @functools.cached_property
    def thin_sides(self) -> Array:
        """(n, 2): whether each edge's black side, and its white side, is only one cell wide."""
        middle, white = self._edge_cells[:, 0], self._edge_cells[:, 1]
        places = np.floor(middle + 1 + [[[-3]], [[3]]] * (white - middle)).astype(int)
        beyond = np.pad(self.is_white, 1)[places[..., 1], places[..., 0]]
        return np.column_stack([beyond[0], ~beyond[1]])


def cube_tags(settings: CameraSettings) -> list[Tag]:
    """The sides +x, +y, −x and −y, then the top. The origin is the cube's centre."""
    size = settings.cube_size
    axes = [(np.cross(_Z, normal), _Z) for normal in (_X, _Y, -_X, -_Y)] + [(_Y, -_X)]
    return [
        Tag(number, np.cross(right, up) * size / 2, right, up, size)
        for number, (right, up) in enumerate(axes)
    ]


def base_tag(settings: CameraSettings) -> Tag:
    """In the tracker's frame, whose x is the tag's right and whose z is up."""
    right, up = _BASE_AXES[settings.base_tag_faces]
    centre = np.array(settings.base_tag_position)
    return Tag(BASE_ID, centre, right, up, _BASE_SIZE * settings.cube_size)


def board_tags(settings: CameraSettings) -> list[Tag]:
    """In the plane z = 0, around the origin."""
    pitch = _BOARD_PITCH * settings.cube_size
    middle = np.array([BOARD_COLUMNS - 1, BOARD_ROWS - 1, 0]) / 2
    places = [(column, row, 0) for row in range(BOARD_ROWS) for column in range(BOARD_COLUMNS)]
    return [
        Tag(number, pitch * (place - middle), _X, _Y, pitch)
        for number, place in enumerate(places, FIRST_BOARD_ID)
    ]
