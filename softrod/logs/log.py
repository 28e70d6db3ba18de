"""What a log holds once it is read: SI units, gauge pressure, each signal on its own stamps."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.errors import InputError
from cosserat_model.frames import BaseFrame
from cosserat_model.robot import Robot
from softrod.logs.blocks import Extent
from softrod.logs.names import SIGNALS, is_quaternion
from softrod.logs.plausibility import check_chambers, check_pace, check_reach
from softrod.logs.series import Series

MAX_CHAMBERS = 24
_ALIGNED_COSINE = 0.996  # 5°


@dataclasses.dataclass(frozen=True, kw_only=True)
class Log:
    """A recording. Poses are in the file's own axes until `in_base_frame`."""

    path: Path
    kind: str
    """The format, in words."""
    tip: Series | None = None
    """(n, 3), m. In a planar log, one axis is NaN throughout."""
    orientation: Series | None = None
    """(n, 4) unit quaternions x, y, z, w, without changes of sign between neighbours."""
    pressures: Series | None = None
    """(n, chambers) as measured, gauge Pa."""
    commands: Series | None = None
    """(n, chambers), gauge Pa."""
    wrench: Series | None = None
    """(n, 6): force in N and torque in N m, at the base and in the base frame."""
    further: Mapping[str, Series] = dataclasses.field(default_factory=dict)
    """IMUs (n, 4) in their own level frames, and markers (n, 3) at section ends, by name."""
    start: float = 0.0
    """The file's own stamp of time zero, s."""
    notes: tuple[str, ...] = ()
    """What the reader handled, as sentences for the user."""
    sources: dict[str, str] = dataclasses.field(default_factory=dict)
    """For each signal, the columns, body or topics that it came from."""
    mapped: frozenset[str] = frozenset()
    """The columns that `--column` named and the file has."""
    unread: tuple[Extent, ...] = ()
    """For `inspect`, the other columns of a log that lacks its tip or its pressures."""
    up_axis: str = "z"
    is_in_base_frame: bool = False
    markers_in_base_frame: bool | None = None
    """None: they are in the frame of the poses."""

    @property
    def signals(self) -> dict[str, Series]:
        """The signals that this log has, by name."""
        own = {name: getattr(self, name) for name in SIGNALS if getattr(self, name) is not None}
        return {**own, **self.further}

    @property
    def _markers(self) -> dict[str, Series]:
        return {name: each for name, each in self.further.items() if not is_quaternion(name)}

    @property
    def missing_axis(self) -> int | None:
        """The axis in which the tip of a planar log is NaN."""
        return (
            None
            if self.tip is None
            else next(iter(np.flatnonzero(np.isnan(self.tip.values[0])).tolist()), None)
        )

    @property
    def duration(self) -> float:
        """From the first sample of any signal to the last, s."""
        return max(float(series.time[-1]) for series in self.signals.values())

    def with_signals(self, signals: Mapping[str, Series], **changes: Any) -> Log:
        """A copy in which the named signals, and any other fields, are replaced."""
        changes["further"] = dict(self.further)
        for name, series in signals.items():
            (changes if name in SIGNALS else changes["further"])[name] = series
        return dataclasses.replace(self, **changes)

    def require(self, *names: str) -> tuple[Series, ...]:
        """The named signals, or an error that says which are missing and how to supply them."""
        signals = self.signals
        missing = [SIGNALS[name] for name in names if name not in signals]
        if missing:
            raise InputError(
                f"{self.path}: holds no {' and no '.join(missing)}. "
                f"It holds: {', '.join(signals)}. Name other columns with --column NAME=COLUMN, "
                "and topics with --topic SIGNAL=TOPIC."
            )
        return tuple(signals[name] for name in names)

    def with_z_up(self) -> Log:
        """The same log in right-handed Z-up axes: Y-up (x, y, z) becomes (x, −z, y)."""
        if self.up_axis == "z":
            return self

        def turned(series: Series) -> Series:
            values = series.values.copy()
            values[:, 1], values[:, 2] = -series.values[:, 2], series.values[:, 1]
            return Series(series.time, values)

        names = self.signals.keys() & {"tip", "orientation", *self._markers}
        return self.with_signals({name: turned(self.signals[name]) for name in names}, up_axis="z")

    def in_base_frame(self, robot: Robot) -> Log:
        """The same log with its poses seen from the robot's base, if it can be of that robot."""
        log = self._markers_moved_to_base(robot)
        log = log if log.is_in_base_frame else log._moved_to_base(robot)
        try:
            check_chambers(log.signals, robot)
            check_pace(min(log.signals.values(), key=lambda series: series.period))
            if log.tip is not None:
                check_reach(log.tip.values, robot)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        return log

    def _markers_moved_to_base(self, robot: Robot) -> Log:
        known = self.markers_in_base_frame
        if self.is_in_base_frame if known is None else known:
            return self
        log, frame = self.with_z_up(), BaseFrame(robot)
        moved = {
            name: Series(each.time, frame.from_tracker(each.values, np.empty((0, 4)))[0])
            for name, each in log._markers.items()
        }
        return log.with_signals(moved, markers_in_base_frame=True)

    def _moved_to_base(self, robot: Robot) -> Log:
        log, frame = self.with_z_up(), BaseFrame(robot)
        tip, orientation = log.tip, log.orientation
        seen = np.empty((0, 3)) if tip is None else tip.values
        positions, quaternions = frame.from_tracker(
            np.where(np.isnan(seen), robot.base_position, seen),
            np.empty((0, 4)) if orientation is None else orientation.values,
        )
        if log.missing_axis is not None:
            # A plane that lies askew in the base frame is taken to pass through the base.
            step = robot.base_position + np.eye(3)[log.missing_axis]
            normal = frame.from_tracker(step, np.empty((0, 4)))[0]
            positions[:, np.abs(normal) > _ALIGNED_COSINE] = np.nan
        return dataclasses.replace(
            log,
            tip=None if tip is None else Series(tip.time, positions),
            orientation=None if orientation is None else Series(orientation.time, quaternions),
            is_in_base_frame=True,
        )
