"""A stand-in for a webcam: it films the simulated plant, and the real tracker reads the film."""

from __future__ import annotations

import collections
import fcntl
import mmap
import os
import tempfile
import time
from pathlib import Path

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from hardware_bridge.camera.feeds import SHARED_HEADER, SHARED_SUFFIX
from hardware_bridge.camera.lens import fit_lens
from hardware_bridge.camera.scene import BenchScene, board_pictures
from hardware_bridge.camera.settings import CameraSettings

_EXPOSURE, _READOUT = 0.008, 0.025  # s
_ROUNDING = 1e-9


class EmulatedCamera:
    """`settings` lead a `CameraSource` in any process here.

    Their lens is calibrated from pictures of the board, as a user's is. `resting_tip` tells where
    to aim, in the tracker's frame. Faults: set `hidden` to cover the cube, or `silent` to unplug.
    """

    def __init__(
        self, settings: CameraSettings, robot: Robot, resting_tip: Array, seed: int = 0
    ) -> None:
        self.scene = BenchScene(settings, robot, resting_tip, seed)
        lens = fit_lens(board_pictures(self.scene.renderer, settings, seed), settings)
        memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
        self._descriptor, path = tempfile.mkstemp(SHARED_SUFFIX, dir=memory)
        self.settings = self.scene.settings.replace(source=path, **lens.values)
        os.ftruncate(
            self._descriptor, SHARED_HEADER.size + settings.resolution[0] * settings.resolution[1]
        )
        self._memory = mmap.mmap(self._descriptor, 0)
        self._exposure = min(settings.exposure or _EXPOSURE, 1 / settings.rate)
        self._opens, self._number, self._shown = 0.0, 0, 0.0
        self._exposed: list[tuple[float, Array, Array]] = []
        self._in_transfer: collections.deque[tuple[float, list[tuple[Array, Array]]]]
        self._in_transfer = collections.deque()
        self.hidden = self.silent = False

    def send(self, now: float, position: Array, orientation: Array, behind: float = 0.0) -> None:
        """The cube's true pose at the plant's time `now`, which lags the wall clock by `behind`."""
        wall = time.time() - behind
        self._expose(now, position, orientation)
        poses = None
        while self._in_transfer and self._in_transfer[0][0] <= now - _READOUT + _ROUNDING:
            captured, poses = self._in_transfer.popleft()
        image = self.scene.picture(poses, self.hidden) if poses and not self.silent else None
        fcntl.flock(self._descriptor, fcntl.LOCK_EX)
        if image is not None:
            self._number, self._shown = self._number + 1, captured
            self._memory[SHARED_HEADER.size :] = image.tobytes()
        age = now - self._shown
        SHARED_HEADER.pack_into(self._memory, 0, self._number, wall - age, age)
        fcntl.flock(self._descriptor, fcntl.LOCK_UN)

    def close(self) -> None:
        if not self._memory.closed:
            self._memory.close()
            os.close(self._descriptor)
            Path(self.settings.source).unlink(missing_ok=True)

    def _expose(self, now: float, position: Array, orientation: Array) -> None:
        """The shutter opens and closes at the plant's steps."""
        if now < self._opens - _ROUNDING:
            return
        self._exposed.append((now, position.copy(), orientation.copy()))
        opened = self._exposed[0][0]
        if now >= opened + self._exposure - _ROUNDING:
            self._in_transfer.append(((opened + now) / 2, [each[1:] for each in self._exposed]))
            period = 1 / self.settings.rate
            self._opens, self._exposed = max(self._opens + period, opened), []
