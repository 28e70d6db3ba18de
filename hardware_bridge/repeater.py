"""Runs an emulated device in real time."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable


class Repeater:
    """Calls `action` `rate` times a second on a thread, until `stop`. Missed calls are dropped."""

    def __init__(self, action: Callable[[], object], rate: float) -> None:
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(action, 1 / rate), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def _run(self, action: Callable[[], object], period: float) -> None:
        due = time.monotonic()
        while not self._stopped.wait(max(0.0, due - time.monotonic())):
            action()
            due = max(due + period, time.monotonic())
