"""All that softrod calls on a device. `backends.py` finds devices by name."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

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
    covariance: Array | None = None
    """(3, 3) of the position, m²; None if the tracker does not know it."""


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
    """A tracker, also a plug-in's of the group `softrod.trackers`. It reconnects by itself."""

    def poll(self) -> list[TrackedPose]:
        """The tracked poses that arrived since the last call, oldest first. Never blocks."""

    def health(self) -> Health:
        """Why there are no poses, if there are none."""

    def close(self) -> None:
        """Release the device."""


@runtime_checkable
class PicturingSource(PoseSource, Protocol):
    """A tracker that can show what it sees."""

    def picture(self) -> bytes | None:
        """A PNG file of the newest frame; None before the first."""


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

    def remaining(self) -> Sequence[float]:
        """The same, but 0 for a chamber that counts as empty. Without gauges, a model tells."""

    def health(self) -> Health:
        """A problem here means that the device has vented, and stays so until `clear`."""

    def clear(self) -> None:
        """Forget a latched problem. It latches again if its cause remains."""

    def close(self) -> None:
        """Vent, and release the device."""


class RegulatorDriver(Protocol):
    """What a plug-in of the group `softrod.valves` builds from the configuration.

    Its calls are made on a thread of their own. One that raises, or that lasts longer than
    `valves.timeout`, is a fault. The regulators must vent by themselves when `write` stops.
    """

    def write(self, setpoints: Sequence[float]) -> None:
        """Set one gauge pressure for each chamber, Pa. Called in each tick; zeros vent."""

    def read(self) -> Sequence[float] | None:
        """The newest gauge pressures, Pa; None if none came since the last call.

        Not called with `valves.gauges=false`.
        """

    def close(self) -> None:
        """Release the device. Zeros have been written."""


class RegulatorEmulator(Protocol):
    """Stands for the regulators' electronics under `--emulate`. The plant's valves are behind it.

    A plug-in's class may have a static method `emulator(configuration)` that returns one.
    """

    @property
    def changes(self) -> Mapping[str, Any]:
        """The settings that lead the driver here, by section."""

    def advance(self, seconds: float, gauges: Sequence[float]) -> Sequence[float]:
        """Let time pass with these readings, and return the setpoints then. Both in Pa."""

    def close(self) -> None:
        """Release what it opened."""
