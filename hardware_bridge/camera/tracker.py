"""From pictures to poses of the tip's cube, relative to the base tag."""

from __future__ import annotations

import math

import cv2
import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from hardware_bridge.camera.detection import Corners, TagDetector
from hardware_bridge.camera.layout import BASE_ID, base_tag, cube_tags
from hardware_bridge.camera.pose_fit import (
    FOLD_SHIFT,
    Lens,
    PoseFit,
    edge_fits,
    find_pose,
    rotation_of,
)
from hardware_bridge.camera.settings import CameraSettings
from hardware_bridge.devices import TrackedPose

_SEARCH_MARGIN = 0.35
"""Around where the cube was, as a share of its extent in the picture."""
_BASE_AVERAGED_FRAMES = 60
_BASE_MOVED_PIXELS = 0.3
_BASE_SEARCH_PERIOD = 15
"""While only the base tag is missing, the whole picture is searched once in so many frames."""
_MAX_RESIDUAL_PIXELS = 1.0
_MAX_BASE_RESIDUAL_PIXELS = 0.4


class TagTracker:
    """Looks where the tags were in the last picture, and only then in the whole of it.

    The camera stands still, so the base tag's pose is averaged until the tag is seen to move, and
    is kept while the arm covers it. The tip's pose comes from one picture alone.
    """

    def __init__(self, settings: CameraSettings) -> None:
        if settings.intrinsics is None:
            raise InputError(
                "camera.intrinsics: the lens is unknown. Print the page of `softrod tags`, run "
                "`softrod calibrate lens --out lens.yaml`, and add --preset lens.yaml."
            )
        self._settings, self._detector = settings, TagDetector()
        self._lens = Lens.of(settings.intrinsics, settings.distortion)
        self._cube, self._base_tag = cube_tags(settings), base_tag(settings)
        self._outline = np.concatenate([tag.square(0) for tag in self._cube[::2]])
        self._tip: PoseFit | None = None
        self._base: PoseFit | None = None
        self._last_place: Array | None = None
        self._averaged = self._frames_without_base = 0
        self.seen: Corners = {}
        """The tags in the last picture."""
        self.problem = ""
        """Why the last picture gave no pose."""

    @property
    def is_base_hidden(self) -> bool:
        return self._frames_without_base > 0

    def track(self, image: Array, captured: float) -> TrackedPose | None:
        """The cube's centre and orientation in the tracker's frame, from a grey picture."""
        if image.shape[::-1] != self._settings.resolution:
            self.seen, self.problem = {}, wrong_resolution(image, self._settings)
            return None
        self.seen = self._search(image)
        faces = [tag for tag in self._cube if tag.number in self.seen]
        before = self._tip.pose if self._tip else None
        fit = find_pose(image, self._lens, faces, self.seen, before) if faces else None
        self._tip = fit if fit and fit.residual < _MAX_RESIDUAL_PIXELS else None
        if self._tip is None or self._base is None:
            self.problem = self._why_no_pose(bool(faces))
            return None
        self.problem = ""
        return _relative(self._tip, self._base, captured, FOLD_SHIFT * self._settings.cube_size)

    def marked(self, image: Array) -> Array:
        """The last picture in colour, with the tags outlined and the axes of both poses."""
        picture = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
        for number, corners in self.seen.items():
            outline = corners.round().astype(np.int32)
            cv2.polylines(picture, [outline], True, (0, 220, 255), 2, cv2.LINE_AA)
            label = "base" if number == BASE_ID else str(number)
            cv2.putText(picture, label, outline[0].tolist(), 0, 0.6, (255, 0, 255), 2, cv2.LINE_AA)
        for fit, origin in ((self._tip, np.zeros(3)), (self._base, self._base_tag.centre)):
            if fit:
                points = origin + self._settings.cube_size * np.eye(4, 3, -1)
                start, *ends = self._lens.project(points, fit.pose).round().astype(int).tolist()
                for end, colour in zip(ends, (255 * np.eye(3)[::-1]).tolist(), strict=True):
                    cv2.line(picture, start, end, colour, 2, cv2.LINE_AA)
        cv2.putText(picture, self.problem, (10, 24), 0, 0.5, (0, 0, 255), 1, cv2.LINE_AA)
        return picture

    def _search(self, image: Array) -> Corners:
        seen: Corners = {}
        if self._tip:
            self._last_place = self._lens.project(self._outline, self._tip.pose)
        if self._last_place is not None:
            margin = int(_SEARCH_MARGIN * np.ptp(self._last_place, axis=0).max())
            seen = self._detector.around(image, self._last_place, margin)
        if self._base_is_still(image):
            self._frames_without_base = 0
            assert self._base is not None
            base = {BASE_ID: self._lens.project(self._base_tag.corners, self._base.pose)}
            has_cube = min(seen, default=BASE_ID) < BASE_ID
            return (seen if has_cube else self._detector.everywhere(image)) | base
        self._frames_without_base += 1
        is_due = self._frames_without_base % _BASE_SEARCH_PERIOD == 1
        if is_due or min(seen, default=BASE_ID) >= BASE_ID:
            seen = self._detector.everywhere(image) | seen
        if BASE_ID in seen:
            before = self._base.pose if self._base else None
            fit = find_pose(image, self._lens, [self._base_tag], seen, before)
            if fit and fit.residual < _MAX_BASE_RESIDUAL_PIXELS:
                self._base, self._averaged, self._frames_without_base = fit, 1, 0
        return seen

    def _base_is_still(self, image: Array) -> bool:
        """Whether the base tag's edges are where they were. If so, they join the average."""
        if (mean := self._base) is None:
            return False
        fit = next(edge_fits(image, self._lens, [self._base_tag], mean.pose))
        step = fit.pose - mean.pose
        moved = np.abs(self._lens.linearise(self._base_tag.corners, mean.pose)[1] @ step).max()
        if moved > _BASE_MOVED_PIXELS or fit.residual > 2 * mean.residual:
            return False
        self._averaged = min(self._averaged + 1, _BASE_AVERAGED_FRAMES)
        share = 1 / self._averaged
        residual = mean.residual + share * (fit.residual - mean.residual)
        self._base = PoseFit(mean.pose + share * step, share * fit.covariance, residual)
        return True

    def _why_no_pose(self, is_tip_seen: bool) -> str:
        if any(number <= BASE_ID for number in self._detector.doubled):
            return "The camera sees a tag twice: take the spare page out of its view."
        if not self.seen:
            return "The camera sees no tag: check its aim, its focus and the light."
        if not is_tip_seen:
            return "The tip's cube is hidden from the camera."
        if self._base is None and BASE_ID not in self.seen:
            return "The camera does not see the base tag."
        flawed = "cube" if self._tip is None else "base tag"
        return f"The {flawed} does not fit its picture: is it bent, or is the lens another's?"


def wrong_resolution(image: Array, settings: CameraSettings) -> str:
    (height, width), (wanted_width, wanted_height) = image.shape, settings.resolution
    return (
        f"The pictures have {width} x {height} pixels, but the lens was calibrated at "
        f"{wanted_width} x {wanted_height} (camera.resolution). Calibrate it at this size."
    )


def _relative(tip: PoseFit, base: PoseFit, captured: float, floor: float) -> TrackedPose:
    """`floor` is the standard deviation that no picture can lower, m."""
    back, slopes = cv2.Rodrigues(base.pose[:3])
    back, apart = back.T, tip.pose[3:] - base.pose[3:]
    by_base = np.hstack([(apart @ slopes.reshape(3, 3, 3)).T, -back])
    covariance = back @ tip.covariance[3:, 3:] @ back.T + by_base @ base.covariance @ by_base.T
    covariance += floor**2 * np.eye(3)
    turn = cv2.Rodrigues(back @ rotation_of(tip.pose))[0].ravel()
    half = math.hypot(*turn) / 2
    orientation = np.append(turn / 2 * np.sinc(half / math.pi), math.cos(half))
    return TrackedPose(captured, back @ apart, orientation, (covariance + covariance.T) / 2)
