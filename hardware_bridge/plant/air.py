"""The simulated air, from commands to the pressures that load the rod.

The valves and their hoses come first. Then follow the solenoids' ripple, the chambers' ballooning,
the material's hysteresis, and a fitted robot's map.
"""

from __future__ import annotations

import numpy as np

from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.robot import Robot
from hardware_bridge.plant.chambers import GOLDEN_ANGLE, chamber_values
from hardware_bridge.plant.settings import PlantSettings
from hardware_bridge.plant.valves import SimulatedValve, ValveValues

_SLIP_SHARES = np.array([[0.05], [0.1], [0.2]])
"""The changes of pressure at which the hysteresis' three elements slip, per `max_pressure`."""


class Air:
    """`pressures` are at the gauges, before the hoses. A step gives those that load the rod."""

    def __init__(self, robot: Robot, settings: PlantSettings, tick: float, substeps: int) -> None:
        columns = (robot.per_chamber(key).tolist() for key in ValveValues._fields)
        self._valves = [
            SimulatedValve(ValveValues(*row), robot.hose_time, tick, substeps)
            for row in zip(*columns, strict=True)
        ]
        self.pressures: Array = np.array([valve.pressure for valve in self._valves])
        self._ripple = _Ripple(robot, settings, tick, substeps) if np.any(settings.ripple) else None
        self._swell = settings.ballooning / robot.max_pressure
        swollen = self._swollen(self.pressures)
        has_hysteresis = np.any(settings.hysteresis)
        self._hysteresis = _Hysteresis(robot, settings, swollen) if has_hysteresis else None
        self._map, self._substep = PressureMap(robot), tick / substeps
        self._memory = self._map.memory_at_rest(swollen)
        self.load_at_start: Array = self._map.at_rest(swollen)
        """The pressures under which the rod has come to rest before time 0."""

    def follow(self, commands: Array) -> Array:
        """The mean pressures (substeps, chambers) of a tick that starts with new commands."""
        return self._load(list(map(SimulatedValve.follow, self._valves, commands.tolist())))

    def ramp_to(self, pressures: ArrayLike) -> Array:
        """The same where a ramp stands in for the regulators."""
        ends = np.asarray(pressures, float).tolist()
        return self._load(list(map(SimulatedValve.ramp_to, self._valves, ends)))

    def _load(self, by_chamber: list[list[float]]) -> Array:
        self.pressures = np.array([valve.pressure for valve in self._valves])
        means = np.array(by_chamber).T
        if self._ripple:
            self.pressures, means = self._ripple.added_to(self.pressures, means)
        means = self._swollen(means)
        if self._hysteresis:
            means = self._hysteresis.follow(means)
        effective, self._memory = self._map.follow(self._memory, means, self._substep)
        return effective

    def _swollen(self, pressures: Array) -> Array:
        """A larger area at the same pressure is a larger pressure on the same area."""
        return pressures * (1 + self._swell * pressures)


class _Ripple:
    """A sine wave at each gauge, which the hose damps. It never takes a pressure below zero."""

    def __init__(self, robot: Robot, settings: PlantSettings, tick: float, substeps: int) -> None:
        frequency = settings.ripple_hz
        self._size = chamber_values(settings, "ripple", robot.chambers)
        self._phasors = np.exp(1j * GOLDEN_ANGLE * np.arange(robot.chambers))
        self._turn = np.exp(2j * np.pi * frequency * tick)
        middles = (np.arange(substeps)[:, None] + 0.5) * tick / substeps
        hose = 1 / (1 + 2j * np.pi * frequency * robot.hose_time)
        mean = np.sinc(frequency * tick / substeps)
        self._in_chamber = np.exp(2j * np.pi * frequency * middles) * hose * mean

    def added_to(self, at_gauges: Array, means: Array) -> tuple[Array, Array]:
        """The gauges' pressures at the end of the next tick, and the chambers' means over it."""
        means = means + np.minimum(self._size, means) * (self._phasors * self._in_chamber).imag
        self._phasors = self._phasors * self._turn
        return at_gauges + np.minimum(self._size, at_gauges) * self._phasors.imag, means


class _Hysteresis:
    """Prandtl-Ishlinskii: each element holds back a share of every change, until it slips."""

    def __init__(self, robot: Robot, settings: PlantSettings, start: Array) -> None:
        self._slips = _SLIP_SHARES * robot.max_pressure
        width = chamber_values(settings, "hysteresis", robot.chambers)
        self._weight = width / (2 * _SLIP_SHARES.sum())
        self._anchors = np.tile(start, (len(self._slips), 1))

    def follow(self, pressures: Array) -> Array:
        """What the rod is loaded with under pressures (substeps, chambers)."""
        now = pressures[:, None]
        anchors = np.minimum(np.maximum(self._anchors, now - self._slips), now + self._slips)
        self._anchors = anchors[-1]
        return pressures - self._weight * (now - anchors).sum(axis=1)
