"""Where grey pictures come from: a camera, a video file, or the emulator's shared memory."""

from __future__ import annotations

import dataclasses
import fcntl
import math
import mmap
import os
import struct
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

import cv2
import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from hardware_bridge.camera.settings import CameraSettings

SHARED_SUFFIX = ".softrod-frames"
SHARED_HEADER = struct.Struct("qdd")
"""Before the newest picture: its number, its capture on the wall clock, and its age."""

_PAUSE = 0.02  # s, between attempts that gave nothing
_MAX_DRIVER_AGE = 1.0  # s; an older stamp is on another clock
_V4L2_MANUAL_EXPOSURE, _V4L2_EXPOSURE_UNIT = 1, 1e-4
_MAX_PIXELS = 8192**2


@dataclasses.dataclass(frozen=True)
class Picture:
    image: Array
    """Grey levels (height, width)."""
    captured: float
    """On this computer's wall clock, s; from `VideoFile.frames`, since the video's start."""


class Feed(Protocol):
    def read(self) -> Picture | None:
        """The next picture, or None after a short wait."""

    def close(self) -> None:
        """Release the device."""


def is_video_file(source: str) -> bool:
    return not source.isdecimal() and Path(source).is_file() and not source.endswith(SHARED_SUFFIX)


def open_feed(settings: CameraSettings) -> Feed:
    """What `camera.source` names."""
    if settings.source.endswith(SHARED_SUFFIX):
        return SharedFrames(settings)
    return VideoFile(settings.source) if is_video_file(settings.source) else Webcam(settings)


def _grey(image: Array) -> Array:
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image


class Webcam:
    """A Video4Linux device. After it was unplugged, `read` opens it again."""

    def __init__(self, settings: CameraSettings) -> None:
        source, self._settings = settings.source, settings
        self._device = f"/dev/video{source}" if source.isdecimal() else source
        self._capture = cv2.VideoCapture()
        if not self._open():
            raise InputError(f"camera.source: {self._why_closed()}")

    def read(self) -> Picture | None:
        if self._capture.grab():
            # The driver stamps a frame on the monotonic clock, before it waits in any queue.
            now = time.time()
            age = time.monotonic() - self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1e3
            age = age if 0 <= age < _MAX_DRIVER_AGE else 0.0
            is_whole, image = self._capture.retrieve()
            captured = now - age - self._settings.extra_latency
            return Picture(_grey(image), captured) if is_whole else None
        self._capture.release()
        time.sleep(_PAUSE)
        self._open()
        return None

    def close(self) -> None:
        self._capture.release()

    def _open(self) -> bool:
        settings = self._settings
        if not Path(self._device).is_char_device() or not self._capture.open(
            self._device, cv2.CAP_V4L2
        ):
            return False
        wishes = {
            cv2.CAP_PROP_FOURCC: float(
                cv2.VideoWriter.fourcc(*"MJPG")
            ),  # USB 2 is too slow for raw
            cv2.CAP_PROP_FRAME_WIDTH: settings.resolution[0],
            cv2.CAP_PROP_FRAME_HEIGHT: settings.resolution[1],
            cv2.CAP_PROP_FPS: settings.rate,
            cv2.CAP_PROP_BUFFERSIZE: 2,
            cv2.CAP_PROP_AUTOFOCUS: 0,  # focusing changes the lens
        }
        if settings.exposure is not None:
            wishes[cv2.CAP_PROP_AUTO_EXPOSURE] = _V4L2_MANUAL_EXPOSURE
            wishes[cv2.CAP_PROP_EXPOSURE] = settings.exposure / _V4L2_EXPOSURE_UNIT
        for key, value in wishes.items():
            self._capture.set(key, value)
        return True

    def _why_closed(self) -> str:
        if not Path(self._device).exists():
            others = ", ".join(sorted(map(str, Path("/dev").glob("video*")))) or "none"
            return f"there is no camera or video file {self._device}. Cameras here: {others}."
        if not os.access(self._device, os.R_OK | os.W_OK):
            return (
                f"you may not use {self._device}. Run `sudo usermod -aG video $USER`, and log in "
                "again."
            )
        return (
            f"{self._device} gives no pictures. Is it a camera, and is no other program using it?"
        )


class VideoFile:
    """`frames` goes through it at once, and `read` plays it in real time, once."""

    def __init__(self, path: str | Path) -> None:
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
        self._capture = cv2.VideoCapture(str(Path(path).absolute()), cv2.CAP_FFMPEG)
        width, height = map(
            self._capture.get, (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
        )
        if not self._capture.isOpened() or not 0 < width * height <= _MAX_PIXELS:
            raise InputError(f"{path}: is no video that OpenCV reads, or is damaged or cut short")
        self.count = max(0, int(self._capture.get(cv2.CAP_PROP_FRAME_COUNT)))
        """Of frames, as the file states it."""
        self._playing, self._began = self.frames(), math.nan

    def frames(self, stride: int = 1) -> Iterator[Picture]:
        while all(self._capture.grab() for _ in range(stride)):
            is_whole, image = self._capture.retrieve()
            if is_whole:
                yield Picture(_grey(image), self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1e3)

    def read(self) -> Picture | None:
        picture = next(self._playing, None)
        if picture is None:
            time.sleep(_PAUSE)
            return None
        if math.isnan(self._began):
            self._began = time.time() - picture.captured
        captured = self._began + picture.captured
        time.sleep(min(max(0.0, captured - time.time()), _MAX_DRIVER_AGE))
        return Picture(picture.image, captured)

    def close(self) -> None:
        self._capture.release()


class SharedFrames:
    """The newest picture of an `EmulatedCamera`, in a file that both sides map into memory."""

    def __init__(self, settings: CameraSettings) -> None:
        self._shape, self._number = settings.resolution[::-1], 0
        try:
            self._descriptor = os.open(settings.source, os.O_RDONLY)
            size = SHARED_HEADER.size + math.prod(self._shape)
            self._memory = mmap.mmap(self._descriptor, size, access=mmap.ACCESS_READ)
        except (OSError, ValueError):
            raise InputError(
                f"camera.source: the emulator at {settings.source} has ended"
            ) from None
        self.age = 0.0
        """Of the last picture, on the emulator's own clock, s."""

    def take(self) -> Picture | None:
        """The newest picture, if it has not been taken. It waits only for a copy in progress."""
        fcntl.flock(self._descriptor, fcntl.LOCK_SH)
        try:
            number, captured, age = SHARED_HEADER.unpack_from(self._memory)
            if number == self._number:
                return None
            self._number, self.age = number, age
            image = np.frombuffer(self._memory[SHARED_HEADER.size :], np.uint8)
            return Picture(image.reshape(self._shape), captured)
        finally:
            fcntl.flock(self._descriptor, fcntl.LOCK_UN)

    def read(self) -> Picture | None:
        time.sleep(_PAUSE)
        return self.take()

    def close(self) -> None:
        if not self._memory.closed:
            self._memory.close()
            os.close(self._descriptor)
