"""Somebody else's pressure regulators as `Valves`, watched as closely as their readings allow."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from hardware_bridge.burst_check import BurstCheck
from hardware_bridge.devices import Health
from hardware_bridge.limits import PressureLimits
from hardware_bridge.plans import Row


class Regulators:
    """Setpoints leave through `send`, and readings come in through `read`. To vent is to send 0."""

    def __init__(
        self,
        send: Callable[[Row], None],
        clock: Callable[[], float],
        chambers: int,
        limits: PressureLimits,
        timeout: float,
    ) -> None:
        """Without gauges they need not send anything. Once they have, their silence is a fault."""
        self._send, self._clock, self._limits, self._timeout = send, clock, limits, timeout
        self._check = BurstCheck(limits, chambers)
        self._vented, self._unknown = [0.0] * chambers, [math.nan] * chambers
        self._targets: Row = self._vented
        self._pressures: Row = self._unknown
        self._read_at = self._asked_at = -math.inf
        self._sent_for, self._problem = math.nan, ""
        self.plan: Sequence[Row] = ()
        """From this tick on; empty while they vent."""
        self.held: Row | None = None
        """The setpoints that came with the newest reading."""

    def read(self, pressures: Row, stamp: float | None = None, held: Row | None = None) -> None:
        """Take a reading. Regulators that follow plans say what they hold from its `stamp` on."""
        self._pressures, self.held, self._read_at = pressures, held, self._now()
        if not self._limits.has_gauges:
            self._pressures = self._unknown
            return
        stamp = self._read_at if stamp is None else stamp
        problems = self._check.check(stamp, pressures)
        if held is not None:
            self._check.command(stamp, held)
        for number, (pressure, problem) in enumerate(zip(pressures, problems, strict=True), 1):
            if not math.isfinite(pressure):
                self._trip(f"Chamber {number}: its reading is not finite.")
            elif problem:
                self._trip(problem)

    def refuse(self, flaw: str) -> None:
        """A message came that is no reading."""
        self._pressures, self._read_at = self._unknown, self._clock()
        self._trip(f"The regulators' message {flaw}.")

    def follow(self, start: float, rows: Sequence[Row]) -> None:
        if self._problem:
            self.vent()
            return
        self.plan = rows
        if start != self._sent_for or rows[0] != self._targets:
            self._sent_for = start
            self._aim_at(rows[0])

    def vent(self) -> None:
        self.plan = ()
        self._aim_at(self._vented)

    def pressures(self) -> Row:
        return self._unknown if self._is_silent() else self._pressures

    def health(self) -> Health:
        # Before the first reading they may merely not have started: that is no fault to latch.
        if self._is_silent() and math.isfinite(self._read_at):
            self._trip("The regulators have stopped sending their pressures.")
        return Health(self._problem)

    def remaining(self) -> Row:
        """Each chamber's pressure, or 0 if it is empty; NaN where a gauge gives no reading."""
        if not self._limits.has_gauges:
            return self._check.held()
        pairs = zip(self.pressures(), self._check.held(), strict=True)
        return [held if math.isfinite(reading) else math.nan for reading, held in pairs]

    def clear(self) -> None:
        self._problem = ""
        self._check.restart()

    def close(self) -> None:
        self.vent()

    def _aim_at(self, targets: Row) -> None:
        self._targets = targets
        self._send(targets)
        now = self._now()
        if not self._limits.has_gauges:
            self._check.check(now, self._unknown)
        if self.held is None or not self._limits.has_gauges:
            self._check.command(now, targets)

    def _now(self) -> float:
        """A stall of this process is neither their silence, nor their slowness."""
        now = self._clock()
        gap, self._asked_at = now - self._asked_at, now
        if self._timeout / 2 < gap < math.inf:
            self._read_at += gap - self._timeout / 2
            if gap > self._timeout:
                self._check.restart()
        return now

    def _is_silent(self) -> bool:
        now = self._now()
        return abs(now - self._read_at) > self._timeout

    def _trip(self, problem: str) -> None:
        if not self._problem:
            self._problem = problem
            self.vent()
