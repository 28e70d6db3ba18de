"""Other packages' devices, on a thread, so that one that raises or blocks is only a fault."""

from __future__ import annotations

import collections
import contextlib
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cosserat_model.errors import InputError
from hardware_bridge.devices import Health, TrackedPose
from hardware_bridge.plans import Row

_START_TIMEOUT, _CLOSE_TIMEOUT = 20.0, 1.0  # s
_QUEUED_POSES = 1000


def describe(error: BaseException) -> str:
    """An error of a plug-in, without its traceback."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return text.rstrip(".: ")


class PluginThread:
    """Builds a plug-in's device, and makes its calls in order. `problem` is the first failure."""

    def __init__(self, name: str, build: Callable[[], Any], wait: float, timeout: float) -> None:
        """A caller waits `wait` seconds for its call. One that lasts `timeout` is blocked."""
        self._name, self._wait, self._timeout = name, wait, timeout
        self._changed = threading.Condition()
        self._waiting: dict[str, Callable[[], object]] = {}
        self._running, self._since, self._is_closed = "", 0.0, False
        self.problem = ""
        self.device: Any = None
        threading.Thread(target=self._work, daemon=True).start()
        self.call("start", lambda: setattr(self, "device", build()), _START_TIMEOUT)
        if self.device is None:
            self._stop()
            raise InputError(self.problem or f"The plug-in '{name}' did not start.")

    @property
    def is_blocked(self) -> bool:
        return bool(self._running) and time.monotonic() - self._since > self._timeout

    def call(self, method: str, action: Callable[[], object], wait: float | None = None) -> None:
        """`action` replaces a call of the same method that has not begun."""
        with self._changed:
            self._waiting[method] = action
            self._changed.notify_all()
            if not (self.problem and self.is_blocked):
                self._changed.wait_for(
                    lambda: not (self._waiting or self._running), wait or self._wait
                )
            if self.is_blocked:
                self._fail(f"has been blocked in {self._running} for over {self._timeout:g} s")

    def close(self) -> None:
        self.call("close", lambda: self.device.close(), _CLOSE_TIMEOUT)
        self._stop()

    def _stop(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _fail(self, what: str) -> None:
        self.problem = self.problem or f"The plug-in '{self._name}' {what}."

    def _work(self) -> None:
        while True:
            with self._changed:
                self._running = ""
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting or self._is_closed)
                if not self._waiting:
                    return
                self._running, self._since = next(iter(self._waiting)), time.monotonic()
                action = self._waiting.pop(self._running)
            try:
                action()
            except BaseException as error:  # sys.exit() in a plug-in must not pass unseen
                self._fail(f"failed in {self._running}: {describe(error)}")


class PluginLink:
    """A `RegulatorDriver` as a `RegulatorLink`."""

    def __init__(self, thread: PluginThread, chambers: int, has_gauges: bool) -> None:
        self._thread, self._vented, self._has_gauges = thread, [0.0] * chambers, has_gauges
        self._readings = collections.deque[Row](maxlen=1)
        self._rescue: threading.Thread | None = None

    def send(self, rows: Sequence[Row]) -> None:
        thread, setpoints = self._thread, list(map(float, rows[0] if rows else self._vented))
        thread.call("write", lambda: thread.device.write(setpoints))
        # Zeros must not wait behind a blocked call.
        if not rows and thread.is_blocked and not (self._rescue and self._rescue.is_alive()):
            self._rescue = threading.Thread(target=self._write_zeros, daemon=True)
            self._rescue.start()

    def receive(self) -> Row | None:
        if not self._has_gauges:
            return [math.nan] * len(self._vented)
        self._thread.call("read", self._read)
        return self._readings.pop() if self._readings else None

    def health(self) -> Health:
        return Health(self._thread.problem)

    def clear(self) -> None:
        if not self._thread.is_blocked:
            self._thread.problem = ""

    def close(self) -> None:
        self._thread.close()
        if self._rescue:
            self._rescue.join(_CLOSE_TIMEOUT)

    def _read(self) -> None:
        if (reading := self._thread.device.read()) is not None:
            if len(reading) != len(self._vented):
                raise InputError(f"it gave {len(reading)} pressures, not {len(self._vented)}")
            self._readings.append(list(map(float, reading)))

    def _write_zeros(self) -> None:
        with contextlib.suppress(Exception):  # the fault is already told
            self._thread.device.write(list(self._vented))


class PluginTracker:
    """A plug-in's `PoseSource`. While it fails there are no poses, so the valves vent."""

    def __init__(self, thread: PluginThread) -> None:
        self._thread, self._health = thread, Health()
        self._poses = collections.deque[TrackedPose](maxlen=_QUEUED_POSES)

    def poll(self) -> list[TrackedPose]:
        self._thread.call("poll", self._poll)
        return [self._poses.popleft() for _ in range(len(self._poses))]

    def health(self) -> Health:
        return Health(self._thread.problem) if self._thread.problem else self._health

    def close(self) -> None:
        self._thread.close()

    def _poll(self) -> None:
        poses = [_checked(pose) for pose in self._thread.device.poll()]
        health = self._thread.device.health()
        self._health = Health(str(health.problem), dict(health.figures), str(health.notice))
        self._poses.extend(poses)
        self._thread.problem = ""


def _checked(pose: TrackedPose) -> TrackedPose:
    """Values of the wrong shape must raise here, and not in the node."""
    return TrackedPose(
        float(pose.captured),
        np.array(pose.position, float).reshape(3),
        np.array(pose.orientation, float).reshape(4),
        None if pose.covariance is None else np.array(pose.covariance, float).reshape(3, 3),
    )
