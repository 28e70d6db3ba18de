"""Each simulated chamber's own values."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.robot import LONGEST_DEAD_TIME, VALVE_KEYS
from hardware_bridge.plant.settings import PlantSettings

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
"""Steps of this angle never repeat, so no two chambers are alike, rad."""


def chamber_values(settings: PlantSettings, key: str, chambers: int) -> Array:
    """The values (chambers,) of a setting that takes one number, or one for each chamber.

    `spread` scatters a single number. It does so alike under every seed, since a recording and a
    later run must meet the same bench.
    """
    value, angles = getattr(settings, key), GOLDEN_ANGLE * np.arange(chambers)
    if isinstance(value, tuple):
        if len(value) != chambers:
            raise InputError(
                f"plant.{key}: expected one value, or one for each of {chambers} chambers, "
                f"got {len(value)}"
            )
        return np.array(value)
    if key == "gauge_offset":
        return value * np.cos(angles)
    return value * (1 + settings.spread * np.cos(angles + sum(key.encode())))


def own_valves(settings: PlantSettings, chambers: int) -> dict[str, float | list[float]]:
    """The robot's valve keys that the plant has values of its own for."""
    own: dict[str, float | list[float]] = {}
    for key in VALVE_KEYS:
        if getattr(settings, key, None) is not None:
            values = chamber_values(settings, key, chambers)
            if key.endswith("_delay"):
                values = values.clip(0, LONGEST_DEAD_TIME)
            own[key] = values.tolist() if np.ptp(values) else float(values[0])
    return own
