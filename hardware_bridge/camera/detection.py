"""Finds tags in a picture with OpenCV, and their black-to-white edges to a fraction of a pixel."""

from __future__ import annotations

import cv2
import numpy as np

from cosserat_model.arrays import Array
from hardware_bridge.camera.layout import FAMILY, TAG_COUNT

Corners = dict[int, Array]
"""For each tag's number, its corners (4, 2) in pixels."""

_MIN_WINDOW = 16  # pixels
_MAX_WRONG_BITS = 5  # two tags differ in eleven
_ACROSS, _ALONG = np.linspace(-1, 1, 9), np.array([-0.4, 0.0, 0.4])
_GRID = np.array([(1, across, along) for across in _ACROSS for along in _ALONG], np.float32)
_TRAPEZOID = np.array([0.5, *[1.0] * (len(_ACROSS) - 2), 0.5]) / (len(_ACROSS) - 1)
_READINGS = np.repeat([_ACROSS == -1, _TRAPEZOID, _ACROSS == 1], len(_ALONG), axis=1)
"""From an edge's samples to the grey at its black end, over all of it, and at its white end."""


class TagDetector:
    """OpenCV's detector, for the tags on our page."""

    def __init__(self) -> None:
        ours = cv2.aruco.Dictionary(
            FAMILY.bytesList[:TAG_COUNT], FAMILY.markerSize, _MAX_WRONG_BITS
        )
        parameters = cv2.aruco.DetectorParameters()
        parameters.minMarkerDistanceRate = 0.03  # a face's outline lies one cell outside its tag
        parameters.minMarkerPerimeterRate = 0.05
        parameters.errorCorrectionRate = 0.2
        parameters.perspectiveRemoveIgnoredMarginPerCell = 0.25
        self._thorough = cv2.aruco.ArucoDetector(ours, parameters)
        parameters.adaptiveThreshWinSizeMin = parameters.adaptiveThreshWinSizeMax = 15
        parameters.minMarkerPerimeterRate = 0.3
        self._quick = cv2.aruco.ArucoDetector(ours, parameters)
        parameters.errorCorrectionRate = 1.0
        self._lenient = cv2.aruco.ArucoDetector(ours, parameters)
        self.doubled: list[int] = []
        """The tags that the last search saw twice, and left out."""

    def everywhere(self, image: Array) -> Corners:
        """All tags in a grey picture."""
        return self._detect(self._thorough, image, np.zeros(2))

    def around(self, image: Array, points: Array, margin: int) -> Corners:
        """The tags that fill much of the box around `points` (n, 2), widened by `margin` pixels."""
        window, origin = _window(image, points, margin)
        if min(window.shape) < _MIN_WINDOW:
            return {}
        if found := self._detect(self._quick, window, origin):
            return found
        # A face that is seen at a grazing angle has cells of two pixels.
        sharp = cv2.addWeighted(window, 2.5, cv2.GaussianBlur(window, (0, 0), 1.2), -1.5, 0)
        large = cv2.resize(sharp, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
        if found := self._detect(self._quick, large, np.full(2, -0.5)):
            return {number: origin + corners / 2 for number, corners in found.items()}
        return self._detect(self._lenient, window, origin)  # motion blurs some bits away

    def _detect(self, detector: cv2.aruco.ArucoDetector, image: Array, origin: Array) -> Corners:
        corners, numbers, _ = detector.detectMarkers(image)
        listed = [] if numbers is None else [int(number) for number in np.ravel(numbers)]
        self.doubled = sorted({number for number in listed if listed.count(number) > 1})
        return {
            number: each.reshape(4, 2) + origin
            for number, each in zip(listed, corners, strict=True)
            if number not in self.doubled
        }


def locate_edges(image: Array, middle: Array, spans: Array) -> tuple[Array, Array, Array]:
    """Where the edges really lie that are expected at the pixels `middle` (n, 2).

    `spans` (n, 2, 2) lead from there to the middle of the white cell, and to the edge's end.
    Between the middles of two cells, the share of white tells where their edge is, whatever the
    blur. Returns a point (n, 2) on each edge, its normal (n, 2) towards white, and its contrast.
    """
    across, along = spans[:, 0], spans[:, 1]
    window, origin = _window(image, middle, 2 + int(2 * np.abs(spans).max()))
    frames = np.concatenate([(middle - origin)[:, None], spans], axis=1, dtype=np.float32)
    samples = cv2.remap(window.astype(np.float32), _GRID @ frames, None, cv2.INTER_LINEAR)
    black, mean, bright = _READINGS @ samples.T
    contrast = np.maximum(bright - black, 1.0)
    white = np.minimum(np.maximum((mean - black) / contrast, 0), 1)
    normal = along[:, ::-1] * (1, -1) / np.hypot(*along.T)[:, None]
    normal *= np.sign(np.einsum("ij,ij->i", normal, across))[:, None]
    return middle + (1 - 2 * white)[:, None] * across, normal, contrast / len(_ALONG)


def _window(image: Array, points: Array, margin: int) -> tuple[Array, Array]:
    """The part of the picture around the points, and its top left corner. It is never empty."""
    left, top, width, height = cv2.boundingRect(points.astype(np.float32))
    row = min(max(top - margin, 0), image.shape[0] - 1)
    column = min(max(left - margin, 0), image.shape[1] - 1)
    bottom, right = max(top + height + margin, row + 1), max(left + width + margin, column + 1)
    return image[row:bottom, column:right], np.array([column, row])
