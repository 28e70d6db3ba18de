"""The ways in which a plant is made to differ from its model, one at a time."""

from __future__ import annotations

import dataclasses
import math
from typing import Literal

import numpy as np

from cosserat_model.robot import LONGEST_DEAD_TIME, LONGEST_DELAY, Robot
from hardware_bridge.plant.plant import true_robot
from hardware_bridge.plant.settings import MOST_HYSTERESIS, PlantSettings


@dataclasses.dataclass(frozen=True)
class Flaw:
    """One direction of the search: a factor, milliseconds more, or percent of the range more."""

    name: str
    keys: tuple[str, ...]
    """Of the robot; for percent, of the plant's settings."""
    sizes: tuple[float, ...]
    """Ever larger flaws."""
    unit: Literal["factor", "ms", "%"] = "factor"

    @property
    def none(self) -> float:
        """The size that changes nothing."""
        return 1.0 if self.unit == "factor" else 0.0

    @property
    def direction(self) -> str:
        """`more` or `less`."""
        return "more" if self.sizes[0] > self.none else "less"

    @property
    def axis(self) -> str:
        """What a size counts, in words."""
        return {"factor": "factor", "ms": "extra ms", "%": "extra % of max_pressure"}[self.unit]

    def ladder(self, robot: Robot) -> list[float]:
        """The sizes to try. A delay ends at the longest that a robot may have."""
        if self.unit != "ms":
            return list(self.sizes)
        room = math.floor(1e3 * (self._longest - np.max(getattr(robot, self.keys[0]))))
        return sorted({min(size, room) for size in self.sizes} - {0})

    def between(self, first: float, second: float) -> float:
        """A round size halfway."""
        if self.unit == "factor":
            return round(math.sqrt(first * second), 2)
        return (first + second) // 2 if self.unit == "ms" else round((first + second) / 2, 1)

    def applied(self, robot: Robot, size: float) -> Robot:
        """The robot with this flaw, if it is a factor or a delay."""
        values = {key: getattr(robot, key) for key in self.keys}
        if "vent_rate" in values:
            values["vent_rate"] = robot.vent_rate or robot.lag_rate
        for key, value in values.items():
            later = np.minimum(np.add(value, size / 1e3), self._longest)
            values[key] = (later if self.unit == "ms" else np.multiply(value, size)).tolist()
        return robot.replace(**values)

    def plant(self, robot: Robot, plant: PlantSettings, size: float) -> tuple[PlantSettings, Robot]:
        """The settings of the `plant` of a loop's `robot` with this flaw, and its true robot."""
        actual = true_robot(robot, plant)
        if self.unit != "%":
            return plant, self.applied(actual, size)
        (key,) = self.keys
        value, extra = getattr(plant, key), size / 100
        if key == "hysteresis":
            more = np.minimum(np.add(value, extra), MOST_HYSTERESIS)
        else:
            value = getattr(actual, key) if value is None else value
            more = value + np.copysign(extra * robot.max_pressure, value)
        plant = plant.replace(**{key: more.tolist()})
        return plant, true_robot(robot, plant)

    def in_words(self, size: float) -> str:
        """Such as `+ 20 ms` or `× 1.5`."""
        return f"× {size:g}" if self.unit == "factor" else f"+ {size:g} {self.unit}"

    @property
    def _longest(self) -> float:
        return LONGEST_DEAD_TIME if self.keys == ("command_delay",) else LONGEST_DELAY


_DELAYS_MS = (25, 60, 110)
_MASSES = ("density", "cap_mass", "tip_mass")
_RATES = ("lag_rate", "vent_rate")

FLAWS = (
    Flaw("Valve dead time", ("command_delay",), _DELAYS_MS, "ms"),
    Flaw("Hose lag", ("hose_time",), _DELAYS_MS, "ms"),
    Flaw("Tracker latency", ("tip_delay",), _DELAYS_MS, "ms"),
    Flaw("Bending compliance", ("bending_compliance",), (0.8, 0.65, 0.5)),
    Flaw("Bending compliance", ("bending_compliance",), (1.25, 1.6, 2)),
    Flaw("Mass", _MASSES, (0.7, 0.5, 0.35)),
    Flaw("Mass", _MASSES, (1.4, 2, 3)),
    Flaw("Damping", ("damping_time",), (0.5, 0.25, 0.12)),
    Flaw("Damping", ("damping_time",), (2, 4, 8)),
    Flaw("Pressure loop's rate", _RATES, (0.65, 0.4, 0.25)),
    Flaw("Pressure loop's rate", _RATES, (1.5, 2.5, 4)),
    Flaw("Venting rate", ("vent_rate",), (0.65, 0.4, 0.25)),
    Flaw("Dead band", ("dead_band",), (1, 2.5, 5), "%"),
    Flaw("Hysteresis", ("hysteresis",), (3, 8, 15), "%"),
    Flaw("Gauge noise", ("gauge_noise",), (1, 2.5, 5), "%"),
    Flaw("Gauge offset", ("gauge_offset",), (3, 8, 15), "%"),
)
