"""The ways in which a plant is made to differ from its model, one at a time."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from cosserat_model.robot import LONGEST_DELAY, Robot


@dataclasses.dataclass(frozen=True)
class Flaw:
    """One direction of the search: milliseconds added to a delay, or a factor on other keys."""

    name: str
    keys: tuple[str, ...]
    sizes: tuple[float, ...]
    """Ever larger flaws."""
    is_delay: bool = False

    @property
    def none(self) -> float:
        """The size that changes nothing."""
        return 0.0 if self.is_delay else 1.0

    @property
    def direction(self) -> str:
        """`more` or `less`."""
        return "more" if self.sizes[0] > self.none else "less"

    def ladder(self, robot: Robot) -> list[float]:
        """The sizes to try. A delay ends at the longest that a robot may have."""
        if not self.is_delay:
            return list(self.sizes)
        room = math.floor(1e3 * (LONGEST_DELAY - getattr(robot, self.keys[0])))
        return sorted({min(size, room) for size in self.sizes} - {0})

    def between(self, first: float, second: float) -> float:
        """A round size halfway."""
        return (first + second) // 2 if self.is_delay else round(math.sqrt(first * second), 2)

    def applied(self, robot: Robot, size: float) -> Robot:
        """The robot with this flaw."""
        values = {key: getattr(robot, key) for key in self.keys}
        if self.is_delay:
            return robot.replace(
                **{key: min(value + size / 1e3, LONGEST_DELAY) for key, value in values.items()}
            )
        return robot.replace(**{key: np.multiply(values[key], size).tolist() for key in values})

    def in_words(self, size: float) -> str:
        """Such as `+ 20 ms` or `× 1.5`."""
        return f"+ {size:g} ms" if self.is_delay else f"× {size:g}"


_DELAYS_MS = (25, 60, 110)
_MASSES = ("density", "cap_mass", "tip_mass")

FLAWS = (
    Flaw("Valve dead time", ("command_delay",), _DELAYS_MS, is_delay=True),
    Flaw("Hose lag", ("hose_time",), _DELAYS_MS, is_delay=True),
    Flaw("Tracker latency", ("tip_delay",), _DELAYS_MS, is_delay=True),
    Flaw("Bending compliance", ("bending_compliance",), (0.8, 0.65, 0.5)),
    Flaw("Bending compliance", ("bending_compliance",), (1.25, 1.6, 2)),
    Flaw("Mass", _MASSES, (0.7, 0.5, 0.35)),
    Flaw("Mass", _MASSES, (1.4, 2, 3)),
    Flaw("Damping", ("damping_time",), (0.5, 0.25, 0.12)),
    Flaw("Damping", ("damping_time",), (2, 4, 8)),
    Flaw("Pressure loop's rate", ("lag_rate",), (0.65, 0.4, 0.25)),
    Flaw("Pressure loop's rate", ("lag_rate",), (1.5, 2.5, 4)),
)
