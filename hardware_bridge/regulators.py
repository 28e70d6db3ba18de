"""Somebody else's pressure regulators as `Valves`, watched as closely as their readings allow."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import CHAMBERS, Robot
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.devices import Health
from hardware_bridge.ethercat.monitors import ResponseMonitor, overpressure


class Regulators:
    """Setpoints leave through `send`, and readings come in through `read`. To vent is to send 0.

    The limits are those of our own pressure loop: `overpressure` and `response_tolerance`.
    """

    def __init__(
        self,
        send: Callable[[Array], None],
        clock: Callable[[], float],
        robot: Robot,
        limits: EthercatSettings,
        timeout: float,
    ) -> None:
        self._send, self._clock, self._timeout = send, clock, timeout
        self._limit = limits.overpressure * robot.max_pressure
        self._responses = [
            ResponseMonitor(limits, robot.max_pressure, robot.lag_rate) for _ in range(CHAMBERS)
        ]
        self._targets, self._pressures = np.zeros(CHAMBERS), np.full(CHAMBERS, np.nan)
        self._read_at, self._problem = -math.inf, ""

    def read(self, pressures: Array | None, is_prompt: bool = True) -> None:
        """Take a reading, which is None if it did not name the three chambers.

        One that was held up cannot show whether the chambers follow their newest setpoints.
        """
        now = self._clock()
        elapsed, self._read_at = min(max(now - self._read_at, 0.0), self._timeout), now
        if not is_prompt:
            self._forget_responses()
        if pressures is None:
            self._pressures = np.full(CHAMBERS, np.nan)
            self._trip("The regulators' message does not name chamber_1 to chamber_3.")
            return
        self._pressures = pressures
        for index, pressure in enumerate(pressures.tolist()):
            if not math.isfinite(pressure):
                problem = "its reading is not finite"
            elif not (problem := overpressure(pressure, self._limit)):
                problem = self._responses[index].check(self._targets[index], pressure, elapsed)
            if problem:
                self._trip(f"Chamber {index + 1}: {problem}.")

    def regulate(self, pressures: Array) -> None:
        self._targets = np.zeros(CHAMBERS) if self._problem else pressures
        self._send(self._targets)

    def vent(self) -> None:
        self.regulate(np.zeros(CHAMBERS))

    def pressures(self) -> Array:
        return np.full(CHAMBERS, np.nan) if self._is_silent() else self._pressures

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

    def _forget_responses(self) -> None:
        for response in self._responses:
            response.reset()

    def _is_silent(self) -> bool:
        return abs(self._clock() - self._read_at) > self._timeout

    def _trip(self, problem: str) -> None:
        if not self._problem:
            self._problem = problem
            self.vent()
