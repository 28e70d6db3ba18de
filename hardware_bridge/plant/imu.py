"""A simulated IMU: it knows which way is up, and has a heading of its own that drifts."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from hardware_bridge.plant.settings import PlantSettings


class SimulatedImu:
    """`mounting` is its turn against the section's end, as a rotation vector in rad."""

    def __init__(
        self, gravity: Array, mounting: Array, settings: PlantSettings, random: np.random.Generator
    ) -> None:
        self._level, self._mounting = _level(gravity), Rotation.from_rotvec(mounting)
        self._random, self._noise = random, settings.noise * settings.imu_noise
        self._heading = random.uniform(-np.pi, np.pi)
        self._drift = math.radians(settings.imu_drift_deg)

    def read(self, time: float, end: Array) -> Array:
        """Its quaternion, from that of the section's end."""
        noise = Rotation.from_rotvec(self._noise * self._random.standard_normal(3))
        mounted = self._level * Rotation.from_quat(end) * self._mounting * noise
        heading = Rotation.from_rotvec([0, 0, self._heading + self._drift * time])
        return (heading * mounted).as_quat()


def _level(gravity: Array) -> Rotation:
    """A turn from the base frame to one whose z is up."""
    axis = np.cross(-gravity, [0, 0, 1])
    sine = np.linalg.norm(axis)
    tilt = math.atan2(sine, -gravity[2]) if gravity.any() else 0.0
    return Rotation.from_rotvec(tilt * (axis / sine if sine else np.array([1, 0, 0])))
