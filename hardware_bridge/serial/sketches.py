"""Python stand-ins for the programs on a board: softrod's firmware, and a lab's own sketch."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import Protocol

from cosserat_model.robot import Robot
from hardware_bridge.plans import Row
from hardware_bridge.serial import protocol
from hardware_bridge.serial.protocol import BoardState
from hardware_bridge.serial.settings import SerialSettings
from hardware_bridge.serial.templates import LineTemplate

TIMEOUT = 0.25
"""Both vent after this long without a valid line, as `firmware/` does by default, s."""
_REPORT_PERIOD, _BOOT_TIME = 0.01, 0.5
_MOST_ROWS = 8


class Sketch(Protocol):
    def run(self, seconds: float, received: bytes, gauges: Row) -> tuple[bytes, Row]:
        """Let time pass. Returns what it has printed, and its outputs in Pa."""

    def reset(self) -> None:
        """As the board's reset button."""


class _LineSketch:
    """Follows a plan, vents when lines stop, and prints a report every 10 ms."""

    def __init__(self, chambers: int, start_up: bytes = b"") -> None:
        self._vented, self._start_up = [0.0] * chambers, start_up
        self.reset()
        self._time = 0.0

    def reset(self) -> None:
        self._time, self._reported, self._heard = -_BOOT_TIME, 0.0, 0.0
        self._rows: Sequence[Row] = ()
        self._step, self._state = math.inf, BoardState.STARTED
        self._unfinished, self._printed = b"", self._start_up

    def run(self, seconds: float, received: bytes, gauges: Row) -> tuple[bytes, Row]:
        began, self._time = self._time, self._time + seconds
        if self._time < 0:
            return b"", self._vented
        *lines, self._unfinished = (self._unfinished + received).replace(b"\r", b"\n").split(b"\n")
        for line in lines:
            with contextlib.suppress(ValueError):
                self._take(line)
                self._heard = began
        if self._rows and self._time - self._heard > TIMEOUT:
            self._rows, self._state = (), BoardState.TIMED_OUT
        if self._time - self._reported > 0.9 * _REPORT_PERIOD:
            self._reported = self._time
            self._printed += self._report(gauges)
        printed, self._printed = self._printed, b""
        due = int((began + seconds / 2 - self._heard) / self._step)
        return printed, self._rows[min(due, len(self._rows) - 1)] if self._rows else self._vented

    def _take(self, line: bytes) -> None:
        raise NotImplementedError

    def _report(self, gauges: Row) -> bytes:
        raise NotImplementedError


class FirmwareSketch(_LineSketch):
    """With a config.h that suits the robot."""

    def __init__(self, robot: Robot, has_gauges: bool) -> None:
        super().__init__(robot.chambers)
        self._limit, self._has_gauges = protocol.to_count(robot.max_pressure), has_gauges
        self._sequence = 0

    def _take(self, line: bytes) -> None:
        (kind, words), chambers = protocol.unpack(line), len(self._vented)
        if kind == protocol.HELLO:
            self._rows, self._sequence, self._state = (), 0, BoardState.READY
            identity = [protocol.VERSION, chambers, self._has_gauges, self._limit, _MOST_ROWS]
            self._printed += protocol.pack(protocol.IDENTITY, identity)
            return
        sequence, step, *counts = words
        is_new = 0 < (sequence - self._sequence) & 0xFFFF < 0x8000
        if self._state != BoardState.READY or not is_new:
            raise ValueError("not a plan to follow")
        values = [protocol.PASCALS_PER_COUNT * min(max(each, 0), self._limit) for each in counts]
        self._rows = [values[at : at + chambers] for at in range(0, len(values), chambers)]
        self._sequence, self._step = sequence, step * protocol.SECONDS_PER_COUNT

    def _report(self, gauges: Row) -> bytes:
        counts = map(protocol.to_count, gauges) if self._has_gauges else ()
        return protocol.pack(protocol.REPORT, [self._state, self._sequence, *counts])


class TemplateSketch(_LineSketch):
    """Takes the lines of `serial.send`, and prints those of `serial.receive`."""

    def __init__(self, settings: SerialSettings, chambers: int) -> None:
        super().__init__(chambers, b"Regulators ready\r\n")
        self._takes = LineTemplate(settings, "send", chambers)
        self._prints = LineTemplate(settings, "receive", chambers) if settings.receive else None

    def _take(self, line: bytes) -> None:
        self._rows = [self._takes.read(line)]

    def _report(self, gauges: Row) -> bytes:
        finite = [value if math.isfinite(value) else 0.0 for value in gauges]
        return self._prints.write(finite) if self._prints else b""
