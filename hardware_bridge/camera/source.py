"""The tip's pose from a camera."""

from __future__ import annotations

import collections
import threading
import time

import cv2

from hardware_bridge.camera.feeds import Picture, SharedFrames, open_feed
from hardware_bridge.camera.settings import CameraSettings
from hardware_bridge.camera.tracker import TagTracker
from hardware_bridge.devices import Health, TrackedPose

_SILENCE = 1.0  # s without a picture
_MAX_WAITING_POSES = 64
_CLOSING_TIME = 1.0  # s


class CameraSource:
    """A `PoseSource`. A thread waits for a camera's pictures and finds the tags in them.

    An emulator's picture is handled in `poll` instead, so that lockstep gives the same every time.
    """

    def __init__(self, settings: CameraSettings) -> None:
        self._name, self._tracker = settings.source, TagTracker(settings)
        cv2.setNumThreads(1)  # the other cores belong to the filter and the controller
        self._feed = open_feed(settings)
        self._poses: collections.deque[TrackedPose] = collections.deque(maxlen=_MAX_WAITING_POSES)
        self._newest: Picture | None = None
        self._health = Health(f"The camera {self._name} has not yet sent a picture.")
        self._frames = self._hidden = 0
        self._heard = time.monotonic()
        self._tracking, self._closed = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        if not isinstance(self._feed, SharedFrames):
            self._thread.start()

    def poll(self) -> list[TrackedPose]:
        if isinstance(self._feed, SharedFrames) and (picture := self._feed.take()):
            self._handle(picture, self._feed.age)
        return [self._poses.popleft() for _ in range(len(self._poses))]

    def health(self) -> Health:
        if time.monotonic() - self._heard < _SILENCE:
            return self._health
        problem = f"No pictures come from {self._name}: was it unplugged, or has the video ended?"
        return Health(problem, self._health.figures)

    def picture(self) -> bytes | None:
        """The newest picture as a PNG file, with the tags marked. None before the first."""
        with self._tracking:
            marked = self._tracker.marked(self._newest.image) if self._newest else None
        return None if marked is None else cv2.imencode(".png", marked)[1].tobytes()

    def close(self) -> None:
        self._closed.set()
        if self._thread.ident is None:
            self._feed.close()
        else:
            self._thread.join(_CLOSING_TIME)

    def _watch(self) -> None:
        try:
            while not self._closed.is_set():
                if picture := self._feed.read():
                    self._handle(picture, time.time() - picture.captured)
        finally:
            self._feed.close()

    def _handle(self, picture: Picture, age: float) -> None:
        tracker = self._tracker
        with self._tracking:
            pose, self._newest = tracker.track(picture.image, picture.captured), picture
        self._frames, self._hidden = self._frames + 1, self._hidden + (pose is None)
        figures = {
            "frames": self._frames,
            "hidden": self._hidden,
            "tags": len(tracker.seen),
            "latency_s": age,
        }
        is_assumed = pose is not None and tracker.is_base_hidden
        notice = "The base tag is hidden: the camera is taken to stand still." * is_assumed
        self._health, self._heard = Health(tracker.problem, figures, notice), time.monotonic()
        if pose is not None:
            self._poses.append(pose)
