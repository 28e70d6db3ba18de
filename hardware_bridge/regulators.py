"""Somebody else's pressure regulators as `Valves`, watched as closely as their readings allow."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Sequence

from hardware_bridge.devices import Health
from hardware_bridge.limits import PressureLimits
from hardware_bridge.plans import Row
from hardware_bridge.pressure_checks import ResponseMonitor, overpressure


class Regulators:
    """Setpoints leave through `send`, and readings come in through `read`. To vent is to send 0."""

    def __init__(
        self,
        send: Callable[[Row], None],
        clock: Callable[[], float],
        chambers: int,
        limits: PressureLimits,
        timeout: float,
        dead_time: float = 0.0,
    ) -> None:
        """Their pressures may take up to `dead_time` to answer a setpoint."""
        self._dead_time = dead_time
        self._on_their_way = collections.deque[tuple[float, Row]](maxlen=1000)
        self._send, self._clock, self._limits, self._timeout = send, clock, limits, timeout
        self._responses = [ResponseMonitor(limits) for _ in range(chambers)]
        self._vented, self._unknown = [0.0] * chambers, [math.nan] * chambers
        self._targets: Row = self._vented
        self._pressures: Row = self._unknown
        self._read_at = self._stamp = -math.inf
        self._sent_for, self._problem = math.nan, ""
        self.plan: Sequence[Row] = ()
        """From this tick on; empty while they vent."""
        self.held: Row | None = None
        """The setpoints that came with the newest reading."""

    def read(self, pressures: Row, stamp: float | None = None, held: Row | None = None) -> None:
        """Take a reading. Regulators that follow plans say what they hold from its `stamp` on.

        Of others, a reading that was held up cannot show whether they follow the newest setpoints.
        """
        now = self._clock()
        stamp = now if stamp is None else stamp
        elapsed = min(max(stamp - self._stamp, 0.0), self._timeout)
        if held is None and now - stamp > elapsed:
            self._forget_responses()
        targets = self._recent_targets(stamp, self._targets if self.held is None else self.held)
        self._pressures, self.held, self._read_at, self._stamp = pressures, held, now, stamp
        for index, pressure in enumerate(pressures):
            if not math.isfinite(pressure):
                problem = "its reading is not finite"
            elif not (problem := overpressure(pressure, self._limits.overpressure)):
                nearest = min(max(pressure, min(targets[index])), max(targets[index]))
                problem = self._responses[index].check(nearest, pressure, elapsed)
            if problem:
                self._trip(f"Chamber {index + 1}: {problem}.")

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

    def clear(self) -> None:
        self._problem = ""
        self._forget_responses()

    def close(self) -> None:
        self.vent()

    def _recent_targets(self, stamp: float, targets: Row) -> Sequence[Row]:
        """For each chamber, the setpoints of the last dead time: it may be following any."""
        waiting = self._on_their_way
        waiting.append((stamp, targets))
        while not 0 <= stamp - waiting[0][0] <= self._dead_time:
            waiting.popleft()
        return list(zip(*(row for _, row in waiting), strict=True))

    def _aim_at(self, targets: Row) -> None:
        if self.held is not None and list(self.held) != list(targets):
            self._forget_responses()  # they change in mid-tick, at a moment that is not known
        self._targets = targets
        self._send(targets)

    def _forget_responses(self) -> None:
        for response in self._responses:
            response.reset()

    def _is_silent(self) -> bool:
        return abs(self._clock() - self._read_at) > self._timeout

    def _trip(self, problem: str) -> None:
        if not self._problem:
            self._problem = problem
            self.vent()
