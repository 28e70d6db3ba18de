"""Regulators behind a link that is polled, such as a serial port or a plug-in."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Protocol

from cosserat_model.robot import Robot
from hardware_bridge.bridge_settings import ValveSettings
from hardware_bridge.devices import Health
from hardware_bridge.limits import PressureLimits
from hardware_bridge.plans import Row
from hardware_bridge.regulators import Regulators


class RegulatorLink(Protocol):
    """Carries setpoints and readings. No method raises, or blocks for more than part of a tick."""

    def send(self, rows: Sequence[Row]) -> None:
        """Setpoints in Pa, a row for each tick from now on. No rows vent."""

    def receive(self) -> Row | None:
        """The newest reading since the last call, Pa, if one came. NaN without gauges."""

    def health(self) -> Health:
        """A problem of the link or of the device. It stays until `clear`."""

    def clear(self) -> None:
        """Forget the problem, and try to connect again."""

    def close(self) -> None:
        """Release the device."""


class PolledValves:
    """`Valves` on a link, with all the checks of `Regulators`."""

    def __init__(
        self,
        link: RegulatorLink,
        robot: Robot,
        settings: ValveSettings,
        timeout: float,
        clock: Callable[[], float],
    ) -> None:
        """It is a fault when no reading comes for `timeout` seconds of `clock`."""
        self._link, self._clock = link, clock
        limits = PressureLimits.of(robot, settings)
        self._regulators = Regulators(self._send, clock, robot.chambers, limits, timeout)

    def follow(self, start: float, rows: Sequence[Row]) -> None:
        if self._link.health().problem:
            self.vent()
        else:
            self._regulators.follow(start, rows)

    def vent(self) -> None:
        self._regulators.vent()

    def pressures(self) -> Row:
        self._poll()
        return self._regulators.pressures()

    def remaining(self) -> Row:
        self._poll()
        return self._regulators.remaining()

    def health(self) -> Health:
        """The link's problem comes first: it is the cause when readings have stopped."""
        link, regulators = self._link.health(), self._regulators.health()
        if link.problem and self._regulators.plan:
            self.vent()
        return dataclasses.replace(link, problem=link.problem or regulators.problem)

    def clear(self) -> None:
        self._link.clear()
        self._regulators.clear()

    def close(self) -> None:
        self.vent()
        self._link.close()

    def _poll(self) -> None:
        # Simulated time is NaN until its first tick.
        if not math.isnan(self._clock()) and (reading := self._link.receive()) is not None:
            self._regulators.read(reading)

    def _send(self, setpoints: Row) -> None:
        self._link.send(self._regulators.plan)
