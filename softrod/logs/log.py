"""What a log holds once it is read: SI units, gauge pressure, each signal on its own stamps."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError
from cosserat_model.frames import BaseFrame
from cosserat_model.interpolation import interpolate
from cosserat_model.robot import Robot

SIGNALS = {
    "tip": "tip positions (columns tip_x_m, tip_y_m, tip_z_m, a rigid body or a pose topic)",
    "orientation": "tip orientations (columns tip_qx, tip_qy, tip_qz, tip_qw)",
    "pressures": "chamber pressures (columns p1_pa, p2_pa, p3_pa, a topic, or --pressures FILE)",
    "commands": "pressure commands (columns command1_pa to command3_pa, or a topic)",
    "wrench": "base wrench (columns force_x_n to torque_z_nm, or a WrenchStamped topic)",
}
_GAP_PERIODS = 3.5


@dataclasses.dataclass(frozen=True)
class Series:
    """`values` (n, width), all finite, at strictly rising `time` (n,) in seconds."""

    time: Array
    values: Array

    def __len__(self) -> int:
        return len(self.time)

    @property
    def period(self) -> float:
        """The usual time between samples, s. Zero for a single sample."""
        return float(np.median(np.diff(self.time))) if len(self) > 1 else 0.0

    def at(self, times: ArrayLike) -> Array:
        """(..., width) by linear interpolation, across gaps too. The end values are held."""
        return interpolate(self.time, self.values, times)

    def covers(self, times: ArrayLike) -> Array:
        """Whether each time has samples around it: it is in no gap, and beyond neither end."""
        times = np.asarray(times, dtype=float)
        after = np.minimum(np.searchsorted(self.time, times), len(self) - 1)
        earlier, later = self.time[np.maximum(after - 1, 0)], self.time[after]
        nearest = np.minimum(np.abs(times - earlier), np.abs(later - times))
        period = self.period
        between = (earlier <= times) & (times <= later) & (later - earlier <= _GAP_PERIODS * period)
        return between | (nearest <= period / 2)

    def gaps(self) -> Array:
        """(gaps, 2): the stamps around each stretch with three or more samples missing."""
        before = np.flatnonzero(np.diff(self.time) > _GAP_PERIODS * self.period)
        return np.column_stack([self.time[before], self.time[before + 1]])


@dataclasses.dataclass(frozen=True, kw_only=True)
class Log:
    """A recording. Poses are in the file's own axes until `in_base_frame`."""

    path: Path
    kind: str
    """The format, in words."""
    tip: Series | None = None
    """(n, 3), m."""
    orientation: Series | None = None
    """(n, 4) unit quaternions x, y, z, w, without changes of sign between neighbours."""
    pressures: Series | None = None
    """(n, 3) in the chambers, gauge Pa."""
    commands: Series | None = None
    """(n, 3), gauge Pa."""
    wrench: Series | None = None
    """(n, 6): force in N and torque in N m, at the base and in the base frame."""
    start: float = 0.0
    """The file's own stamp of time zero, s."""
    notes: tuple[str, ...] = ()
    """What the reader handled, as sentences for the user."""
    sources: dict[str, str] = dataclasses.field(default_factory=dict)
    """For each signal, the columns, body or topics that it came from."""
    up_axis: str = "z"
    is_in_base_frame: bool = False

    @property
    def signals(self) -> dict[str, Series]:
        """The signals that this log has, by name."""
        return {name: getattr(self, name) for name in SIGNALS if getattr(self, name) is not None}

    @property
    def duration(self) -> float:
        """From the first sample of any signal to the last, s."""
        return max(float(series.time[-1]) for series in self.signals.values())

    def with_signals(self, signals: Mapping[str, Series], **changes: Any) -> Log:
        """A copy in which the named signals, and any other fields, are replaced."""
        changes.update(signals)
        return dataclasses.replace(self, **changes)

    def require(self, *names: str) -> tuple[Series, ...]:
        """The named signals, or an error that says which are missing and how to supply them."""
        signals = self.signals
        missing = [SIGNALS[name] for name in names if name not in signals]
        if missing:
            raise InputError(
                f"{self.path}: holds no {' and no '.join(missing)}. "
                f"It holds: {', '.join(signals)}. Name other columns with --column NAME=HEADER, "
                "and topics with --topic SIGNAL=TOPIC."
            )
        return tuple(signals[name] for name in names)

    def with_z_up(self) -> Log:
        """The same log in right-handed Z-up axes: Y-up (x, y, z) becomes (x, −z, y)."""
        if self.up_axis == "z":
            return self

        def turned(series: Series | None) -> Series | None:
            if series is None:
                return None
            values = series.values.copy()
            values[:, 1], values[:, 2] = -series.values[:, 2], series.values[:, 1]
            return Series(series.time, values)

        return dataclasses.replace(
            self, tip=turned(self.tip), orientation=turned(self.orientation), up_axis="z"
        )

    def in_base_frame(self, robot: Robot) -> Log:
        """The same log with its poses seen from the robot's base, unless they are already."""
        if self.is_in_base_frame:
            return self
        log, frame = self.with_z_up(), BaseFrame(robot)
        tip, orientation = log.tip, log.orientation
        positions, quaternions = frame.from_tracker(
            np.empty((0, 3)) if tip is None else tip.values,
            np.empty((0, 4)) if orientation is None else orientation.values,
        )
        return dataclasses.replace(
            log,
            tip=None if tip is None else Series(tip.time, positions),
            orientation=None if orientation is None else Series(orientation.time, quaternions),
            is_in_base_frame=True,
        )
