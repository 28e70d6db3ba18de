"""What the loop's messages mean for a robot. Times are in seconds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point
from std_msgs.msg import Header

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError
from cosserat_model.frames import BASE_FRAME_ID
from cosserat_model.robot import Robot
from ros_common import wire

TIP_NAMES = ("tip_x", "tip_y", "tip_z")
TICK_NAMES = ("goal_x_m", "goal_y_m", "goal_z_m", "tick_s")
"""What `control/tick` begins with. The controller's learned values follow."""

Row = Sequence[float]


def to_stamp(time: float) -> Time:
    whole, nanoseconds = wire.split_seconds(time)
    return Time(sec=whole, nanosec=nanoseconds)


def seconds(stamp: Any) -> float:
    """Of a time or a duration."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def header(time: float, frame: str = BASE_FRAME_ID) -> Header:
    return Header(stamp=to_stamp(time), frame_id=frame)


def point(values: ArrayLike) -> Point:
    x, y, z = np.asarray(values, dtype=float).tolist()
    return Point(x=x, y=y, z=z)


def xyz(message: Any) -> Array:
    """Of a point or a vector."""
    return np.array([message.x, message.y, message.z])


class Pressures:
    """One topic's pressures, in the order of the robot's chambers whatever the message's.

    A message for other chambers is an `InputError`, whose text goes on from "The message".
    """

    def __init__(self, robot: Robot) -> None:
        self._names, self._reader = robot.chamber_names, wire.Reader()
        self._encode = wire.joints(self._names)

    def encode(self, stamp: float, pressures: wire.Values, setpoints: wire.Values = ()) -> bytes:
        return self._encode(stamp, setpoints, pressures)

    def read(self, data: bytes) -> tuple[float, Row, Row | None]:
        """A `JointState`'s stamp, pressures, and setpoints if it has them."""
        stamp, names, setpoints, pressures = self._reader.joints(data)
        if len(setpoints) != len(names):
            return stamp, self.in_order(names, [pressures])[0], None
        ordered = self.in_order(names, [pressures, setpoints])
        return stamp, ordered[0], ordered[1]

    def of_trajectory(self, trajectory: wire.Trajectory) -> Sequence[Row]:
        pairs = zip(trajectory.efforts, trajectory.positions, strict=True)
        return self.in_order(trajectory.names, [effort or position for effort, position in pairs])

    def in_order(self, names: tuple[str, ...], rows: Sequence[Row]) -> Sequence[Row]:
        own = self._names
        if names == own or sorted(names) == sorted(own):
            if set(map(len, rows)) <= {len(own)}:
                order = None if names == own else [names.index(name) for name in own]
                return [[row[index] for index in order] for row in rows] if order else rows
            flaw = "a value is missing, or one too many"
        elif len(names) != len(own):
            flaw = f"it has {len(names)} chambers, and the robot has {len(own)}"
        else:
            flaw = f"it names {', '.join(names)[:200]}"
        raise InputError(f"does not name {own[0]} to {own[-1]}, each with one effort: {flaw}")


class Plans:
    """One topic's plans. Ours have a point for each tick, from the `first` after their stamp."""

    def __init__(self, robot: Robot, rate: float, first: int) -> None:
        self._ours = wire.Efforts(robot.chamber_names, 1 / rate, first)
        self._reader, self._pressures = wire.Reader(), Pressures(robot)
        self.encode = self._ours.encode

    def read(self, data: bytes) -> tuple[float, Row, Sequence[Row]]:
        """Any `JointTrajectory`'s stamp, times and pressures. It fails as `Pressures` does."""
        if points := self._ours.decode(data):
            return wire.stamp_of(data), *points
        plan = self._reader.trajectory(data)
        return plan.stamp, plan.times, self._pressures.of_trajectory(plan)
