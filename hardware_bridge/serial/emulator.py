"""A board behind a pseudo-terminal, which the real driver opens as its serial port."""

from __future__ import annotations

import contextlib
import os
import random
import tempfile
import threading
import time
import tty
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hardware_bridge.plans import Row
from hardware_bridge.repeater import Repeater
from hardware_bridge.serial.sketches import Sketch

_IDLE_STEP = 0.02  # s


class EmulatedBoard:
    """A `RegulatorEmulator`. The sketch's time passes in `advance`.

    A driver waits for the board as it opens the port, when simulated time may stand still. So
    time also passes by itself before the first `advance`, and in a pause while all is vented.

    Faults: set `silent` or `garbled_share`, or call `reset`, or `unplug` and then `plug_in`.
    """

    def __init__(self, sketch: Sketch, chambers: int) -> None:
        self._sketch, self._lock = sketch, threading.Lock()
        self.outputs: Row = [0.0] * chambers
        """Pa."""
        self.silent = False
        self.garbled_share = 0.0
        """Of the bytes in both directions."""
        self._gauges: Row = self.outputs
        self._advanced, self._random = 0.0, random.Random(0)
        self._folder = tempfile.TemporaryDirectory(prefix="softrod-")
        self._path = Path(self._folder.name, "board")
        self._ends: tuple[int, ...] = ()
        self.plug_in()
        self._idling = Repeater(self._idle, 1 / _IDLE_STEP)

    @property
    def changes(self) -> Mapping[str, Any]:
        return {"serial": {"port": str(self._path)}}

    def advance(self, seconds: float, gauges: Row) -> Row:
        with self._lock:
            self._gauges = gauges
            self._run(seconds)
            self._advanced = time.monotonic()
            return self.outputs

    def reset(self) -> None:
        with self._lock:
            self._sketch.reset()

    def plug_in(self) -> None:
        with self._lock:
            self._ends = board, host = os.openpty()
            tty.setraw(host)
            os.set_blocking(board, False)
            self._path.symlink_to(os.ttyname(host))

    def unplug(self) -> None:
        """The board has a power supply of its own, and runs on."""
        with self._lock:
            self._path.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = ()

    def close(self) -> None:
        self._idling.stop()
        self.unplug()
        self._folder.cleanup()

    def _idle(self) -> None:
        with self._lock:
            is_idle = time.monotonic() - self._advanced > 5 * _IDLE_STEP and not any(self.outputs)
            if is_idle or not self._advanced:
                self._run(_IDLE_STEP)

    def _run(self, seconds: float) -> None:
        received = b""
        with contextlib.suppress(BlockingIOError):
            received = os.read(self._ends[0], 4096) if self._ends else b""
        printed, self.outputs = self._sketch.run(seconds, self._garbled(received), self._gauges)
        if printed and self._ends and not self.silent:
            with contextlib.suppress(BlockingIOError):  # nobody reads
                os.write(self._ends[0], self._garbled(printed))

    def _garbled(self, data: bytes) -> bytes:
        """One flipped bit often leaves a digit a digit, which is the hardest damage to see."""
        if not self.garbled_share:
            return data
        draw = self._random
        return bytes(
            byte ^ (draw.random() < self.garbled_share) << draw.randrange(8) for byte in data
        )
