"""A simulated pressure regulator with its hose. It shares no code with the loop's valve model.

With the targets u_fill = u(t − command_delay) and u_vent = u(t − command_delay − vent_delay),

    ṗ = lag_rate (u_fill − dead_band − p)                  while that is positive,
    ṗ = vent_rate (max(u_fill, u_vent) + dead_band − p)    while that is negative,

and hose_time q̇ = p − q, where p is at the gauge and q in the chamber. A tick is cut where a
target changes, and each piece is solved exactly.
"""

from __future__ import annotations

import collections
import itertools
import math
from typing import NamedTuple


class ValveValues(NamedTuple):
    """Of one chamber, named as in a robot file."""

    lag_rate: float
    vent_rate: float
    lag_gain: float
    command_delay: float
    vent_delay: float
    dead_band: float
    pressure_floor: float


class _Decay(NamedTuple):
    """What a unit gap between p and its target adds to p, to q and to ∫p over one piece."""

    gauge: float
    chamber: float
    integral: float


class _Piece(NamedTuple):
    """A part of a substep with constant targets. Ages count ticks back from the newest input."""

    substep: int
    duration: float
    fill_age: int
    vent_age: int
    filling: _Decay
    venting: _Decay
    hose_decay: float


class SimulatedValve:
    """`pressure` is at the gauge. A step gives the chamber's mean pressure in each substep."""

    def __init__(self, values: ValveValues, hose_time: float, tick: float, substeps: int) -> None:
        self._values, self._tick, self._substeps = values, tick, substeps
        self._hose = max(hose_time, 1e-15)
        vent_delay = values.command_delay + values.vent_delay
        switches = (delay % tick for delay in (values.command_delay, vent_delay))
        cuts = sorted({*switches, *(tick * index / substeps for index in range(substeps + 1))})
        self._pieces = [
            self._piece(start, end)
            for start, end in itertools.pairwise(cuts)
            if end - start > 1e-12
        ]
        self.pressure = self._chamber = self._ramp_end = values.pressure_floor
        kept = self._pieces[0].vent_age + 1
        self._targets = collections.deque([self.pressure] * kept, kept)
        self._slopes = collections.deque([0.0] * kept, kept)

    def follow(self, command: float) -> list[float]:
        """One tick that starts with a new command."""
        targets, band = self._targets, self._values.dead_band
        targets.appendleft(max(self._values.lag_gain * command, self._values.pressure_floor))
        integrals = [0.0] * self._substeps
        for piece in self._pieces:
            aim, decay = targets[piece.fill_age] - band, piece.filling
            if self.pressure >= aim:
                held_up = max(targets[piece.fill_age], targets[piece.vent_age]) + band
                aim, decay = min(self.pressure, held_up), piece.venting
            gap = self.pressure - aim
            chamber = aim + (self._chamber - aim) * piece.hose_decay + gap * decay.chamber
            integral = aim * piece.duration + gap * decay.integral
            integrals[piece.substep] += self._move(aim + gap * decay.gauge, chamber, integral)
        self._ramp_end = self.pressure
        return [integral * self._substeps / self._tick for integral in integrals]

    def ramp_to(self, pressure: float) -> list[float]:
        """One tick in which a ramp stands in for the regulator. The dead time delays it too."""
        self._slopes.appendleft((pressure - self._ramp_end) / self._tick)
        self._ramp_end, integrals = pressure, [0.0] * self._substeps
        for piece in self._pieces:
            slope = self._slopes[piece.fill_age]
            end, trail = self.pressure + slope * piece.duration, slope * self._hose
            chamber = end - trail + (self._chamber - self.pressure + trail) * piece.hose_decay
            integral = (self.pressure + end) / 2 * piece.duration
            integrals[piece.substep] += self._move(end, chamber, integral)
        return [integral * self._substeps / self._tick for integral in integrals]

    def _move(self, pressure: float, chamber: float, integral: float) -> float:
        """Take the new p and q. From ∫p this gives ∫q = ∫p − hose_time Δq."""
        integral -= self._hose * (chamber - self._chamber)
        self.pressure, self._chamber = pressure, chamber
        return integral

    def _piece(self, start: float, end: float) -> _Piece:
        values, middle, duration = self._values, (start + end) / 2, end - start
        return _Piece(
            substep=int(middle * self._substeps / self._tick),
            duration=duration,
            fill_age=math.ceil((values.command_delay - middle) / self._tick),
            vent_age=math.ceil((values.command_delay + values.vent_delay - middle) / self._tick),
            filling=_decay(values.lag_rate, self._hose, duration),
            venting=_decay(values.vent_rate, self._hose, duration),
            hose_decay=math.exp(-duration / self._hose),
        )


def _decay(rate: float, hose: float, duration: float) -> _Decay:
    """Two lags in series, also where both are equal."""
    loop, pipe = rate * duration, duration / hose
    passed_on = pipe * math.exp(-min(loop, pipe)) * _mean_decay(abs(loop - pipe))
    return _Decay(math.exp(-loop), passed_on, _mean_decay(loop) * duration)


def _mean_decay(exponent: float) -> float:
    """The mean of e⁻ˣ from 0 to `exponent`."""
    return -math.expm1(-exponent) / exponent if exponent else 1.0
