"""The pressures that every back end keeps to and watches for."""

from __future__ import annotations

from typing import Any, NamedTuple

from cosserat_model.robot import VALVE_KEYS, Robot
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
    valves: dict[str, Any]
    """Each of the robot's valve keys, as a number or with one for each chamber."""
    is_fitted: bool
    """Whether those values were measured."""
    has_gauges: bool

    @classmethod
    def of(cls, robot: Robot, valves: ValveSettings) -> PressureLimits:
        full = robot.max_pressure
        return cls(
            full=full,
            slope=robot.command_rate_limit,
            overpressure=valves.overpressure * full,
            tolerance=valves.response_tolerance * full,
            valves={key: getattr(robot, key) for key in VALVE_KEYS}
            | {"vent_rate": robot.vent_rate or robot.lag_rate},
            is_fitted=robot.vent_rate is not None,
            has_gauges=valves.gauges,
        )

    def valve(self, chamber: int) -> dict[str, float]:
        """One chamber's valve keys. Chambers count from 0."""
        values = self.valves.items()
        return {key: each if isinstance(each, float) else each[chamber] for key, each in values}

    @property
    def empty(self) -> float:
        """Below this a chamber counts as empty."""
        return 0.05 * self.full

    @property
    def weak_exhaust(self) -> float:
        """Below this, little drives the air out, so a slow fall is no sign of a fault."""
        return max(0.2 * self.full, 12e3)
