"""What the lines mean: those of softrod's firmware, or those of a lab's own sketch."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol

from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from hardware_bridge.plans import Row
from hardware_bridge.serial import protocol
from hardware_bridge.serial.protocol import BoardState
from hardware_bridge.serial.settings import SerialSettings
from hardware_bridge.serial.templates import LineTemplate

RESET = "The board has reset. Check its power supply, and keep the valves' current off it."
_STATE_PROBLEMS: dict[int, str] = {
    BoardState.STARTED: RESET,
    BoardState.TIMED_OUT: "The board has vented, since no valid line reached it within its "
    "timeout: this computer stalled, or the cable is bad.",
    BoardState.NO_OUTPUT: "The board cannot set an output: an MCP4725 does not answer, and may "
    "hold its pressure, or a pin has no PWM. Check the wires, and config.h.",
}
_PLAN_SHARE = 0.5
"""Sending a plan takes at most this share of a tick."""
_MOST_UNANSWERED = 64


class BoardFault(Exception):
    """A line tells that the board has stopped following. The argument is a sentence."""


class Dialect(Protocol):
    is_ready: bool
    """Whether the board has been heard, and takes setpoints."""
    is_mute: bool
    """Whether the board need not send anything. Then any line, also an empty one, is a reading."""
    advice: str
    """What to check if it never gets ready."""

    def encode(self, rows: Sequence[Row]) -> bytes:
        """The line for this plan. No rows vent. Before `is_ready`, the line that greets."""

    def decode(self, line: bytes) -> Row | None:
        """The line's pressures, if any. Raises `BoardFault`, or `ValueError` for a bad line."""


def dialect_for(settings: SerialSettings, robot: Robot, rate: float, has_gauges: bool) -> Dialect:
    """Raises `InputError` if the settings do not fit together."""
    if settings.send is not None:
        return TemplateDialect(settings, robot.chambers, has_gauges)
    if settings.receive is not None:
        raise InputError("serial.receive is for your own sketch, which needs serial.send too")
    return FirmwareDialect(settings.baud, robot, rate, has_gauges)


class FirmwareDialect:
    advice = (
        "Upload firmware/softrod_valves to it, with BAUD in config.h equal to serial.baud. For "
        "your own sketch, set serial.send."
    )
    is_mute = False

    def __init__(self, baud: int, robot: Robot, rate: float, has_gauges: bool) -> None:
        self._robot, self._has_gauges = robot, has_gauges
        self._step = round(1 / rate / protocol.SECONDS_PER_COUNT)
        spare_bytes = _PLAN_SHARE * baud / 10 / rate - len(protocol.pack(protocol.PLAN, [0, 0]))
        self._rows = max(int(spare_bytes / (4 * robot.chambers)), 1)
        self._sequence, self.is_ready = 0, False

    def encode(self, rows: Sequence[Row]) -> bytes:
        if not self.is_ready:
            return protocol.pack(protocol.HELLO, [protocol.VERSION])
        self._sequence += 1
        counts = [protocol.to_count(value) for row in rows[: self._rows] for value in row]
        return protocol.pack(protocol.PLAN, [self._sequence, self._step, *counts])

    def decode(self, line: bytes) -> Row | None:
        kind, words = protocol.unpack(line)
        if kind == protocol.IDENTITY:
            self._meet(*words)
            return None
        if kind != protocol.REPORT:
            raise ValueError("not a line of the board")
        state, answered, *counts = words
        if not self.is_ready:
            return None
        if state != BoardState.READY:
            self.is_ready = False
            raise BoardFault(_STATE_PROBLEMS.get(state, f"The board is in the state {state}."))
        if (self._sequence - answered) & 0xFFFF > _MOST_UNANSWERED:
            self.is_ready = False
            raise BoardFault("The board reports, but no valid line reaches it. Check the cable.")
        if not self._has_gauges:
            return [math.nan] * self._robot.chambers
        if len(counts) != self._robot.chambers:
            raise ValueError("not a reading for each chamber")
        return [float(count * protocol.PASCALS_PER_COUNT) for count in counts]

    def _meet(self, version: int, *identity: int) -> None:
        if self.is_ready:  # the answer to a repeated hello
            return
        if version != protocol.VERSION:
            raise BoardFault(
                f"The board's firmware speaks version {version}, and this softrod version "
                f"{protocol.VERSION}. Upload firmware/softrod_valves again."
            )
        chambers, has_gauges, limit, most_rows = identity
        if chambers != self._robot.chambers:
            raise BoardFault(
                f"The board has {chambers} chambers, and the robot {self._robot.chambers}. Change "
                "CHAMBERS in config.h, and upload it again."
            )
        if self._has_gauges and not has_gauges:
            raise BoardFault("The board has no gauges: set valves.gauges=false.")
        if limit < protocol.to_count(self._robot.max_pressure) - 1:
            raise BoardFault(
                f"The board's LIMIT_PA is {limit * protocol.PASCALS_PER_COUNT} Pa, below "
                f"robot.max_pressure of {self._robot.max_pressure:g} Pa. Lower robot.max_pressure."
            )
        self._rows, self._sequence, self.is_ready = min(self._rows, most_rows), 0, True


class TemplateDialect:
    advice = "Check serial.baud, and that serial.receive matches the lines that the sketch prints."

    def __init__(self, settings: SerialSettings, chambers: int, has_gauges: bool) -> None:
        self._vented, self._has_gauges = [0.0] * chambers, has_gauges
        self._send = LineTemplate(settings, "send", chambers)
        self._receive = LineTemplate(settings, "receive", chambers) if settings.receive else None
        if has_gauges and not self._receive:
            raise InputError(
                "serial.receive: give the line in which your sketch prints its pressures, such as "
                "'{p1};{p2};{p3}', or set valves.gauges=false"
            )
        self.is_ready = self.is_mute = not self._receive
        self._readings = 0

    def encode(self, rows: Sequence[Row]) -> bytes:
        return self._send.write(rows[0] if rows else self._vented)

    def decode(self, line: bytes) -> Row | None:
        if not self._receive:
            return [math.nan] * len(self._vented)
        pressures = self._receive.read(line)
        # The first may have lost its beginning, and with it a digit.
        self._readings += 1
        self.is_ready = self._readings > 1
        if not self.is_ready:
            return None
        return pressures if self._has_gauges else [math.nan] * len(pressures)
