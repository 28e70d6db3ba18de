"""Messages from arrays, and arrays from messages. Times are in seconds."""

from __future__ import annotations

import array
import struct
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PointStamped, PoseStamped, WrenchStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from cosserat_model import disturbance
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.estimate import Estimate
from cosserat_model.frames import BASE_FRAME_ID
from cosserat_model.robot import CHAMBER_NAMES
from cosserat_model.states import state_names

TIP_NAMES = ("tip_x", "tip_y", "tip_z")
COMPLIANCE_NAME = "bending_compliance"


def to_stamp(time: float) -> Time:
    whole = int(time // 1)
    carry, nanoseconds = divmod(round((time - whole) * 1e9), 10**9)
    return Time(sec=whole + carry, nanosec=nanoseconds)


def seconds(stamp: Any) -> float:
    """Of a time or a duration."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def serialised_stamp(data: bytes) -> float:
    """Of a message that begins with a header, without decoding the rest."""
    whole, nanoseconds = struct.unpack_from("<ii" if data[1] & 1 else ">ii", data, 4)
    return float(whole + nanoseconds * 1e-9)


def header(time: float, frame: str = BASE_FRAME_ID) -> Header:
    return Header(stamp=to_stamp(time), frame_id=frame)


def numbers(values: ArrayLike) -> array.array[float]:
    """What a float64[] field takes without checking each element."""
    return array.array("d", np.asarray(values, dtype=float).tobytes())


def point(values: ArrayLike) -> Point:
    x, y, z = np.asarray(values, dtype=float).tolist()
    return Point(x=x, y=y, z=z)


def xyz(message: Any) -> Array:
    """Of a point or a vector."""
    return np.array([message.x, message.y, message.z])


def fill_point(message: PointStamped, position: ArrayLike) -> None:
    _fill_xyz(message.point, position)


def fill_pose(message: Any, position: ArrayLike, orientation: ArrayLike) -> None:
    """Of a message with a `pose`."""
    _fill_xyz(message.pose.position, position)
    turn = message.pose.orientation
    turn.x, turn.y, turn.z, turn.w = np.asarray(orientation, dtype=float).tolist()


def read_pose(message: PoseStamped) -> tuple[Array, Array]:
    """The position, and the quaternion x, y, z, w."""
    turn = message.pose.orientation
    return xyz(message.pose.position), np.array([turn.x, turn.y, turn.z, turn.w])


def fill_wrench(message: WrenchStamped, wrench: Array) -> None:
    _fill_xyz(message.wrench.force, wrench[:3])
    _fill_xyz(message.wrench.torque, wrench[3:])


def fill_pressures(message: JointState, pressures: ArrayLike, setpoints: ArrayLike = ()) -> None:
    message.name = message.name or list(CHAMBER_NAMES)
    message.effort, message.position = numbers(pressures), numbers(setpoints)


def read_pressures(message: JointState) -> Array | None:
    """(3,) in the chambers' order; None unless the message names exactly those, in any order."""
    names = list(message.name)
    if sorted(names) != list(CHAMBER_NAMES) or len(message.effort) != len(names):
        return None
    return np.array([message.effort[names.index(name)] for name in CHAMBER_NAMES])


def fill_state(message: JointState, estimate: Estimate) -> None:
    if not message.name:
        names = state_names(len(estimate.state) // 12)
        message.name = [*names, COMPLIANCE_NAME, *disturbance.NAMES]
    parts: list[Any] = [
        estimate.state,
        np.array([estimate.bending_compliance]),
        estimate.disturbance,
    ]
    message.position = numbers(np.hstack(parts))


def read_state(message: JointState, size: int) -> Estimate | None:
    """None unless it holds `size` rod states. Another filter may leave out the disturbance."""
    values = np.array(message.position)
    if len(values) == size + 1:
        values = np.append(values, disturbance.NONE)
    if len(values) != size + 1 + len(disturbance.NAMES):
        return None
    time = seconds(message.header.stamp)
    return Estimate(time, values[:size], float(values[size]), values[size + 1 :])


def _fill_xyz(message: Any, values: ArrayLike) -> None:
    message.x, message.y, message.z = np.asarray(values, dtype=float).tolist()
