"""The simulated pressure gauges: noise, offsets, spikes and repeated readings."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from hardware_bridge.plant.settings import PlantSettings

_RELATIVE_NOISE = 1e-3
"""Of a good gauge, as a share of `max_pressure`."""


class PlantGauges:
    """Spikes have a random stream of their own, so adding them changes no other noise."""

    def __init__(self, robot: Robot, settings: PlantSettings, seed: int) -> None:
        self._noise, self._offsets = map(robot.per_chamber, ("gauge_noise", "gauge_offset"))
        if settings.gauge_noise is None:
            self._noise = np.where(self._noise, self._noise, _RELATIVE_NOISE * robot.max_pressure)
        self._settings, self._random = settings, np.random.default_rng([seed, 3])
        self._frame, self._reading = -1, self._offsets

    def read(self, time: float, pressures: Array, normals: Array) -> Array:
        """The readings (chambers,), given a standard normal number for each."""
        settings = self._settings
        if settings.gauge_rate:
            frame = math.floor(time * settings.gauge_rate + 1e-9)
            if frame == self._frame:
                return self._reading.copy()
            self._frame = frame
        self._reading = pressures + self._offsets + settings.noise * self._noise * normals
        if settings.gauge_spikes:
            luck = self._random.uniform(-1, 1, len(pressures))
            is_spike = np.abs(luck) < settings.gauge_spikes
            self._reading += is_spike * np.copysign(settings.gauge_spike_size, luck)
        return self._reading.copy()
