"""The pressures that every back end keeps to and watches for."""

from __future__ import annotations

from typing import NamedTuple

from cosserat_model.robot import Robot
from hardware_bridge.bridge_settings import ValveSettings


class PressureLimits(NamedTuple):
    """In gauge Pa and seconds."""

    full: float
    """The largest setpoint."""
    slope: float
    """The fastest change of a setpoint."""
    overpressure: float
    tolerance: float
    """How far a pressure may fall behind its valve."""
    lag_rate: float
    """How fast a healthy chamber closes its error."""

    @classmethod
    def of(cls, robot: Robot, valves: ValveSettings) -> PressureLimits:
        full = robot.max_pressure
        return cls(
            full=full,
            slope=robot.command_rate_limit,
            overpressure=valves.overpressure * full,
            tolerance=valves.response_tolerance * full,
            lag_rate=float(robot.per_chamber("lag_rate").min()),
        )

    @property
    def empty(self) -> float:
        """Below this a chamber counts as empty."""
        return 0.05 * self.full

    @property
    def weak_exhaust(self) -> float:
        """Below this, little drives the air out, so a slow fall is no sign of a fault."""
        return max(0.2 * self.full, 12e3)
