"""The lens, from pictures of the calibration board."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections.abc import Iterable, Iterator
from typing import Any

import cv2
import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.progress import progress_bar
from hardware_bridge.camera.detection import TagDetector
from hardware_bridge.camera.feeds import VideoFile, is_video_file, open_feed
from hardware_bridge.camera.layout import Tag, board_tags
from hardware_bridge.camera.pose_fit import Lens, edge_fits
from hardware_bridge.camera.settings import CameraSettings

_MIN_TAGS, _MIN_VIEWS, _MAX_VIEWS = 12, 6, 25
_MIN_MOVE = 0.04
"""A view is new if the board lies this share of the picture's width from every earlier one."""
_MAX_RESIDUAL_PIXELS = 1.0
_MAX_FOCAL_DEVIATION = 0.005
_LIVE_SECONDS, _SECONDS_PER_VIEW = 60.0, 0.7
_MAX_VIDEO_PICTURES = 100
_ADVICE = "Show the whole board, sharp, tilted by 30° in turn to each side, all over the picture."


@dataclasses.dataclass(frozen=True)
class LensFit:
    values: dict[str, Any]
    """Keys of the settings' section `camera`."""
    residual: float
    """Root mean square distance between the board's corners and the model's, pixels."""
    views: int

    @property
    def summary(self) -> str:
        return (
            f"The lens has a focal length of {self.values['intrinsics'][0]:.1f} pixels. It fits "
            f"{self.views} views of the board within {self.residual:.2f} pixels (RMS)."
        )


@dataclasses.dataclass(frozen=True)
class _BoardView:
    image: Array
    tags: list[Tag]
    pixels: Array
    """The corners (tags, 4, 2)."""


def calibrate_lens(settings: CameraSettings) -> LensFit:
    """From the camera, while someone shows it the board, or from a video of that."""
    if is_video_file(settings.source):
        with contextlib.closing(VideoFile(settings.source)) as video:
            stride = max(1, video.count // _MAX_VIDEO_PICTURES)
            frames = progress_bar(video.frames(stride), "board", total=video.count // stride)
            return fit_lens((frame.image for frame in frames), settings)
    return fit_lens(_live_pictures(settings), settings, enough=_MAX_VIEWS)


def fit_lens(
    pictures: Iterable[Array], settings: CameraSettings, enough: int | None = None
) -> LensFit:
    """Reads `pictures` to their end, or until `enough` different views have been seen."""
    views = _different_views(pictures, settings, enough)
    if len(views) < _MIN_VIEWS:
        raise InputError(
            f"The board was seen in {len(views)} different places, and the lens needs "
            f"{_MIN_VIEWS}. {_ADVICE}"
        )
    views = [views[i] for i in np.unique(np.linspace(0, len(views) - 1, _MAX_VIEWS).astype(int))]
    lens, poses, _, _ = _calibrate(views)
    views = [_sharpened(view, lens, pose) for view, pose in zip(views, poses, strict=True)]
    lens, _, residual, deviation = _calibrate(views)
    if not residual < _MAX_RESIDUAL_PIXELS:
        raise InputError(
            f"No lens fits the board better than {residual:.1f} pixels. Is it flat, and is the "
            f"autofocus off? {_ADVICE}"
        )
    if not deviation < _MAX_FOCAL_DEVIATION:
        raise InputError(f"These views leave the focal length open. {_ADVICE}")
    values = {
        "resolution": list(views[0].image.shape[::-1]),
        "intrinsics": lens.matrix[(0, 1, 0, 1), (0, 1, 2, 2)].round(3).tolist(),
        "distortion": lens.distortion.round(6).tolist(),
    }
    return LensFit(values, residual, len(views))


def _live_pictures(settings: CameraSettings) -> Iterator[Array]:
    with contextlib.closing(open_feed(settings)) as feed:
        print(f"{_ADVICE} Move slowly. This takes up to {_LIVE_SECONDS:.0f} s.")
        for _ in progress_bar(range(int(_LIVE_SECONDS / _SECONDS_PER_VIEW)), "board"):
            due, frame = time.monotonic() + _SECONDS_PER_VIEW, None
            while time.monotonic() < due:
                frame = feed.read() or frame
            if frame:
                yield frame.image


def _different_views(
    pictures: Iterable[Array], settings: CameraSettings, enough: int | None
) -> list[_BoardView]:
    detector, board = TagDetector(), board_tags(settings)
    rim = np.array([[board[i].centre[:2] for i in (0, 1, -2, -1)]])
    views, places = [], list[Array]()
    for image in pictures:
        seen = detector.everywhere(image)
        tags = [tag for tag in board if tag.number in seen]
        if len(tags) < _MIN_TAGS:
            continue
        pixels = np.array([seen[tag.number] for tag in tags])
        flat = np.concatenate([tag.corners[:, :2] for tag in tags])
        place = cv2.perspectiveTransform(rim, cv2.findHomography(flat, pixels.reshape(-1, 2))[0])
        if all(np.abs(place - other).max() > _MIN_MOVE * image.shape[1] for other in places):
            views.append(_BoardView(image, tags, pixels))
            places.append(place)
        if len(views) == enough:
            break
    return views


def _calibrate(views: list[_BoardView]) -> tuple[Lens, Array, float, float]:
    """The lens, the board's poses, the residual, and the focal length's relative deviation."""
    points = [
        np.concatenate([tag.corners for tag in view.tags], dtype=np.float32) for view in views
    ]
    pixels = [view.pixels.reshape(-1, 2).astype(np.float32) for view in views]
    size = views[0].image.shape[::-1]
    try:
        residual, matrix, distortion, turns, shifts, deviations, *_ = cv2.calibrateCameraExtended(
            points, pixels, size, np.eye(3), np.zeros(5), flags=cv2.CALIB_FIX_K3
        )
    except cv2.error:
        raise InputError(f"These views leave the lens open. {_ADVICE}") from None
    poses = np.hstack([np.reshape(turns, (-1, 3)), np.reshape(shifts, (-1, 3))])
    return Lens(matrix, distortion.ravel()), poses, residual, deviations.flat[0] / matrix[0, 0]


def _sharpened(view: _BoardView, lens: Lens, pose: Array) -> _BoardView:
    """Each tag's corners from its own edges, which are ten times as exact as the detector's."""
    pixels = [
        lens.project(tag.corners, [*edge_fits(view.image, lens, [tag], pose)][-1].pose)
        for tag in view.tags
    ]
    return dataclasses.replace(view, pixels=np.array(pixels))
