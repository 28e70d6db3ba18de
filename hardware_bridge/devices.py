"""What the bridge nodes ask of a device, so that simulation and bench share the same nodes."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Protocol

from cosserat_model.arrays import Array


@dataclasses.dataclass(frozen=True)
class Health:
    """A device's condition, for diagnostics."""

    problem: str = ""
    """What is wrong now, in a sentence; empty when nothing is."""
    figures: Mapping[str, float] = dataclasses.field(default_factory=dict)
    notice: str = ""
    """A recent upset that the device rode through, such as a damaged packet: worth a warning."""


@dataclasses.dataclass(frozen=True)
class TrackedPose:
    """A rigid body in the tracker's Z-up frame."""

    captured: float
    """The middle of the exposure on this computer's wall clock, s."""
    position: Array
    """(3,), m."""
    orientation: Array
    """Quaternion x, y, z, w."""


@dataclasses.dataclass(frozen=True)
class StampedWrench:
    """A force sensor's reading, in the sensor's own frame."""

    captured: float
    """Its arrival on this computer's wall clock, s."""
    force: Array
    """(3,), N."""
    torque: Array
    """(3,), N m."""


class PoseSource(Protocol):
    """A tracker. It reconnects by itself, and never raises after construction."""

    def poll(self) -> list[TrackedPose]:
        """The tracked poses that arrived since the last call, oldest first. Never blocks."""

    def health(self) -> Health:
        """Why there are no poses, if there are none."""

    def close(self) -> None:
        """Release the device."""


class Valves(Protocol):
    """A pressure regulator for each chamber. They start vented. No method blocks."""

    def follow(self, start: float, rows: Sequence[Sequence[float]]) -> None:
        """Hold these gauge pressures in Pa, a row for each tick from `start` on.

        It must be repeated every tick, or the device vents.
        """

    def vent(self) -> None:
        """Open all chambers to the air."""

    def pressures(self) -> Sequence[float]:
        """The newest measured gauge pressures, Pa; NaN where there is no valid reading."""

    def health(self) -> Health:
        """A problem here means that the device has vented, and stays so until `clear`."""

    def clear(self) -> None:
        """Forget a latched problem. It latches again if its cause remains."""

    def close(self) -> None:
        """Vent, and release the device."""
