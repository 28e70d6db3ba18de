"""Messages from arrays, and arrays from messages. Times are in seconds."""

from __future__ import annotations

import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PointStamped, PoseStamped, WrenchStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.estimate import Estimate
from cosserat_model.frames import BASE_FRAME_ID

CHAMBER_NAMES = ("chamber_1", "chamber_2", "chamber_3")
TIP_NAMES = ("tip_x", "tip_y", "tip_z")
COMPLIANCE_NAME = "bending_compliance"


def to_stamp(time: float) -> Time:
    whole = int(time // 1)
    carry, nanoseconds = divmod(round((time - whole) * 1e9), 10**9)
    return Time(sec=whole + carry, nanosec=nanoseconds)


def seconds(stamp: Any) -> float:
    """Of a time or a duration."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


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


def point_message(time: float, position: ArrayLike) -> PointStamped:
    return PointStamped(header=header(time), point=point(position))


def fill_pose(pose: Any, position: ArrayLike, orientation: ArrayLike) -> None:
    pose.position, turn = point(position), pose.orientation
    turn.x, turn.y, turn.z, turn.w = np.asarray(orientation, dtype=float).tolist()


def pose_message(
    time: float, position: ArrayLike, orientation: ArrayLike, frame: str = BASE_FRAME_ID
) -> PoseStamped:
    message = PoseStamped(header=header(time, frame))
    fill_pose(message.pose, position, orientation)
    return message


def read_pose(message: PoseStamped) -> tuple[Array, Array]:
    """The position, and the quaternion x, y, z, w."""
    turn = message.pose.orientation
    return xyz(message.pose.position), np.array([turn.x, turn.y, turn.z, turn.w])


def wrench_message(time: float, wrench: ArrayLike) -> WrenchStamped:
    message, values = WrenchStamped(header=header(time)), np.asarray(wrench, dtype=float).tolist()
    force, torque = message.wrench.force, message.wrench.torque
    force.x, force.y, force.z, torque.x, torque.y, torque.z = values
    return message


def pressure_message(time: float, pressures: ArrayLike, setpoints: ArrayLike = ()) -> JointState:
    return JointState(
        header=header(time),
        name=CHAMBER_NAMES,
        effort=numbers(pressures),
        position=numbers(setpoints),
    )


def read_pressures(message: JointState) -> Array | None:
    """(3,) in the chambers' order; None unless the message names exactly those, in any order."""
    names = list(message.name)
    if sorted(names) != list(CHAMBER_NAMES) or len(message.effort) != len(names):
        return None
    return np.array([message.effort[names.index(name)] for name in CHAMBER_NAMES])


def state_message(estimate: Estimate, names: Sequence[str]) -> JointState:
    """`names` are those of the rod states."""
    return JointState(
        header=header(estimate.time),
        name=[*names, COMPLIANCE_NAME],
        position=numbers(np.append(estimate.state, estimate.bending_compliance)),
        velocity=numbers(np.append(estimate.drift, 0.0)),
    )


def read_state(message: JointState, size: int) -> Estimate | None:
    """None unless it holds `size` rod states. Another filter may leave out the drift."""
    if len(message.position) != size + 1 or len(message.velocity) not in (0, size + 1):
        return None
    values = np.array(message.position)
    drift = np.array(message.velocity)[:-1] if len(message.velocity) else np.zeros(size)
    return Estimate(seconds(message.header.stamp), values[:-1], float(values[-1]), drift)
