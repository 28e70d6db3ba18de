"""A proportional valve, a chamber and a pressure sensor, for the emulated terminals.

The figures are plausible for the paper's bench. None was measured on it.
"""

from __future__ import annotations

import dataclasses
import math
import random

AMBIENT = 101_325.0
SENSOR_RANGE = (1.0, 6.0)
"""Volts at vacuum and at full scale: the sensor is absolute."""
PASCALS_PER_VOLT = 206_843.0 / 5
_CRITICAL_RATIO = 0.3


def flow(conductance: float, upstream: float, downstream: float) -> float:
    """Flow through a restriction after ISO 6358, in m³/s of free air; pressures are absolute."""
    if downstream > upstream:
        return -flow(conductance, downstream, upstream)
    subsonic = max(0.0, (downstream / upstream - _CRITICAL_RATIO) / (1 - _CRITICAL_RATIO))
    return conductance * upstream * math.sqrt(1 - subsonic**2)


@dataclasses.dataclass
class Chamber:
    """An isothermal volume behind a 5/3 valve of which one port is used. SI units."""

    neutral_volts: float
    polarity: int
    deadband_volts: float = 0.1
    stroke_volts: float = 4.5
    spool_time: float = 0.002
    conductance: float = 2e-9
    """Of the wide-open valve, m³/(s Pa)."""
    leak: float = 2e-12
    """Conductance to the air."""
    valve_leak: float = 0.0
    """Conductance from the supply, past the spool."""
    volume: float = 40e-6
    sensor_noise: float = 40.0
    pressure: float = 0.0
    """Gauge."""
    opening: float = 0.0

    def advance(self, volts: float, supply: float, seconds: float) -> None:
        """One step of about a millisecond, with the supply at the gauge pressure `supply`."""
        offset = self.polarity * (volts - self.neutral_volts)
        travel = min(max(abs(offset) - self.deadband_volts, 0.0) / self.stroke_volts, 1.0)
        settling = -math.expm1(-seconds / self.spool_time)
        self.opening += (math.copysign(travel, offset) - self.opening) * settling
        inlet = self.conductance * max(self.opening, 0.0) + self.valve_leak
        outlet = self.conductance * max(-self.opening, 0.0) + self.leak
        inside = AMBIENT + self.pressure
        net = flow(inlet, AMBIENT + supply, inside) - flow(outlet, inside, AMBIENT)
        self.pressure = max(0.0, self.pressure + AMBIENT * net / self.volume * seconds)

    def sensor_volts(self, pressure: float, noise: random.Random) -> float:
        absolute = AMBIENT + pressure + noise.gauss(0.0, self.sensor_noise)
        return min(SENSOR_RANGE[0] + absolute / PASCALS_PER_VOLT, SENSOR_RANGE[1])
