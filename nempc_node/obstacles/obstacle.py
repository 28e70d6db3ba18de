"""A sphere or a box, as users give it and as rows of numbers."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError
from cosserat_model.settings import REQUIRED, Settings, setting

MOST_OBSTACLES = 64
POSITION, VELOCITY, HALF_SIZE, RADIUS, ORIENTATION = (
    slice(*ends) for ends in ((0, 3), (3, 6), (6, 9), (9, 10), (10, 14))
)
ROW_SIZE = 14
"""The columns of an obstacle's row. A sphere's half size is zero, and so is a box's radius."""
_LARGEST = 100.0
"""m, and m/s. Up to here, single precision resolves 0.01 mm."""

Vector = tuple[float, float, float]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Obstacle(Settings):
    """A sphere if it has a radius, or a box if it has a size. In the base frame."""

    position: Vector = setting(REQUIRED, "Of its centre, m", at_least=-_LARGEST, at_most=_LARGEST)
    radius: float | None = setting(None, "Of a sphere, m", above=0, at_most=_LARGEST)
    size: Vector | None = setting(None, "A box's edge lengths, m", above=0, at_most=_LARGEST)
    orientation: tuple[float, float, float, float] = setting(
        (0.0, 0.0, 0.0, 1.0), "Of a box, as a unit quaternion x, y, z, w"
    )
    velocity: Vector = setting((0.0, 0.0, 0.0), "m/s", at_least=-_LARGEST, at_most=_LARGEST)

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.radius is None) == (self.size is None):
            raise InputError("radius, size: expected a radius for a sphere, or a size for a box")
        if not abs(math.hypot(*self.orientation) - 1) < 0.05:
            raise InputError(f"orientation: expected a unit quaternion, got {self.orientation}")

    @classmethod
    def from_text(cls, text: str) -> Obstacle:
        """The sphere `x,y,z,r`."""
        try:
            x, y, z, radius = map(float, text.split(","))
        except ValueError:
            raise InputError(f"obstacle '{text}': expected four numbers x,y,z,r in m") from None
        try:
            return cls(position=(x, y, z), radius=radius)
        except InputError as error:
            raise InputError(f"obstacle '{text}': {error}") from None

    def after(self, seconds: float) -> Obstacle:
        """Where it has moved to by then."""
        if not any(self.velocity):
            return self
        place = np.add(self.position, np.multiply(self.velocity, seconds))
        return self.replace(position=np.clip(place, -_LARGEST, _LARGEST))

    def __str__(self) -> str:
        place = ", ".join(f"{value:.4g}" for value in self.position)
        return f"the {'sphere' if self.radius else 'box'} at ({place}) m"


def as_rows(obstacles: Iterable[Obstacle]) -> Array:
    """(obstacles, ROW_SIZE)."""
    rows = []
    for each in obstacles:
        if not isinstance(each, Obstacle):
            raise InputError(f"obstacles: expected each to be an Obstacle, got {each!r}")
        half_size = [edge / 2 for edge in each.size or (0, 0, 0)]
        turn = [part / math.hypot(*each.orientation) for part in each.orientation]
        rows.append([*each.position, *each.velocity, *half_size, each.radius or 0, *turn])
    if len(rows) > MOST_OBSTACLES:
        raise InputError(f"obstacles: expected at most {MOST_OBSTACLES}, got {len(rows)}")
    return np.array(rows).reshape(-1, ROW_SIZE)


def moved_on(rows: Array, seconds: ArrayLike) -> Array:
    """The rows after a time, or after one for each."""
    later = rows.copy()
    later[:, POSITION] += np.reshape(seconds, (-1, 1)) * rows[:, VELOCITY]
    return later
