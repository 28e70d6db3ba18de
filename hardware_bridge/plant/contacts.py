"""What touches the simulated plant's tip: pokes, steady pushes and a wall."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from hardware_bridge.plant.engine import Push
from hardware_bridge.plant.settings import PlantSettings

_BOUNCE = 0.3
"""The tip bounces on the wall at this many radians a substep: stiff, and still stable."""
_DAMPED_SUBSTEPS = 3.0
"""The wall's damping over its stiffness. A force held for a substep undoes about one."""


class Contacts:
    """`force` is the mean over the last tick, N. The wall has no friction."""

    def __init__(self, robot: Robot, settings: PlantSettings, tick: float, substeps: int) -> None:
        self._settings, self._middles = settings, (np.arange(substeps) + 0.5) * tick / substeps
        self._is_idle = not (settings.poke_times or settings.push_times or settings.wall)
        self._forces = np.zeros((substeps, 3))
        self._depth: float | None = None
        rods = sum(each.density * each.solid_area * each.length for each in robot.sections)
        mass = robot.tip_mass + robot.sections[-1].cap_mass + rods / 4 / len(robot.sections)
        self._stiffness = mass * (_BOUNCE * substeps / tick) ** 2

    @property
    def force(self) -> Array:
        return self._forces.mean(axis=0)

    def during(self, start: float) -> Push | None:
        """The force in the tick from `start`, or None if nothing can touch the tip in it."""
        if self._is_idle:
            return None
        times = (start + self._middles)[:, None]
        self._forces = self._pokes(times) + self._pushes(times)
        return self._push if self._settings.wall or self._forces.any() else None

    def _push(self, substep: int, tip: Array) -> Array:
        if wall := self._settings.wall:
            distance = math.hypot(*wall)
            normal = np.divide(wall, distance)
            depth = float(tip @ normal) - distance
            approach = 0.0 if self._depth is None else depth - self._depth
            self._depth = depth
            if depth > 0:
                pressed = self._stiffness * max(depth + _DAMPED_SUBSTEPS * approach, 0)
                self._forces[substep] -= pressed * normal
        return self._forces[substep]

    def _pokes(self, times: Array) -> Array:
        settings = self._settings
        since = times - np.array(settings.poke_times)
        is_on = (since > 0) & (since < settings.poke_duration)
        forces = (is_on * np.sin(np.pi * since / settings.poke_duration)) @ settings.poke_forces
        return np.outer(forces, settings.poke_direction) / math.hypot(*settings.poke_direction)

    def _pushes(self, times: Array) -> Array:
        settings = self._settings
        since = times - np.array(settings.push_times)
        is_on = (since > 0) & (since < settings.push_duration)
        return is_on @ np.resize(settings.push_force, (len(settings.push_times), 3))
