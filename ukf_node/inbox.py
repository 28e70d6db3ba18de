"""Puts the readings of sensors with different latencies into the order of their capture."""

from __future__ import annotations

import math

from cosserat_model.measurement import Measurement

ROUNDING = 1e-3
"""Stamps this share of a tick apart are the same moment."""
SILENCE = 0.25
"""A sensor that has sent nothing for this long is not waited for, s."""


class Inbox:
    """The filter cannot go back, so a prompt sensor's readings wait for the slowest live one's."""

    def __init__(self, tick: float) -> None:
        self._tick = tick
        self._waiting: list[Measurement] = []
        self._stamps: dict[str, float] = {}
        self._heard: dict[str, tuple[float, int]] = {}

    def put(self, measurement: Measurement, now: float) -> None:
        """A sensor's latency is that of the newest reading that it delivers in a tick.

        A reading with the stamp of the one before is that reading again, and says nothing new.
        """
        if measurement.captured == self._stamps.get(measurement.sensor):
            return
        self._stamps[measurement.sensor] = measurement.captured
        heard, late = self._heard.get(measurement.sensor, (math.nan, 0))
        ticks = self._ticks_ago(measurement, now)
        self._heard[measurement.sensor] = now, min(ticks, late) if heard == now else ticks
        self._waiting.append(measurement)

    def due(self, now: float) -> list[tuple[Measurement, int]]:
        """The readings that need wait no longer, oldest first, with their ticks of age.

        Of a sensor's readings within one tick, only the newest is used.
        """
        latencies = [late for heard, late in self._heard.values() if now - heard < SILENCE]
        wait, chosen, later = max([0, *latencies]), {}, []
        for each in sorted(self._waiting, key=lambda each: each.captured):
            if (ticks := self._ticks_ago(each, now)) >= wait:
                chosen[each.sensor, ticks] = each, ticks
            else:
                later.append(each)
        self._waiting = later
        return list(chosen.values())

    def _ticks_ago(self, measurement: Measurement, now: float) -> int:
        return math.floor((now - measurement.captured) / self._tick + ROUNDING)
