"""The sensors of `ukf.sensors` on topics: which topic each has, and its messages' bytes."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Iterable

import numpy as np
from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import Imu

from cosserat_model.arrays import Array
from cosserat_model.frames import BASE_FRAME_ID, BaseFrame
from cosserat_model.measurement import FROM_POSE, VALUES, Measurement, kind_and_section
from cosserat_model.readings import is_reading, is_seen, is_turn
from cosserat_model.robot import Robot
from ros_common import topics, wire
from ros_common.loop_node import LoopNode
from ros_common.topics import Topic

_IMU_FRAME_ID = "softrod_imu"
_NOT_GIVEN = -1.0
"""As the first covariance, it says that an `Imu` lacks that part."""
_AFTER_ORIENTATION = (*[0.0] * 9, *(0.0, 0.0, 0.0, _NOT_GIVEN, *[0.0] * 8) * 2)


def possible_sensors(sections: int) -> list[str]:
    """The IMUs and markers that an arm may carry."""
    ends = range(1, sections + 1)
    return ["imu", *(f"{kind}_{end}" for kind in ("imu", "marker") for end in ends)]


def topic_of(sensor: str) -> Topic:
    """For any sensor that is not part of the tip's pose."""
    if sensor == "base_wrench":
        return topics.WRENCH
    return Topic(sensor, Imu if sensor.startswith("imu") else PointStamped)


def heard_on(sensor: str) -> Topic:
    """The same for a subscriber: many drivers publish best-effort."""
    return dataclasses.replace(topic_of(sensor), qos=topics.ANY_PUBLISHER)


def read(sensor: str, frame: BaseFrame, data: bytes) -> Array | None:
    """A message's values, or None if it holds no reading."""
    kind = kind_and_section(sensor)[0]
    _, frame_id, values = wire.read_numbers(data, VALUES[kind] + (kind == "imu"))
    if kind == "imu":
        is_valid = values[4] != _NOT_GIVEN and is_turn(values[:4])
        return np.array(values[:4]) if is_valid else None
    if kind == "base_wrench":
        return np.array(values) if math.isfinite(sum(values)) else None
    if not is_seen(values):
        return None
    point = np.array(values)
    return point if frame_id == BASE_FRAME_ID else frame.from_tracker(point, np.zeros(4))[0]


def pose_readings(data: bytes, covariance: Array | None = None) -> list[Measurement]:
    """What a `PoseStamped` of the tip holds. `covariance` is that of its position."""
    captured, _, pose = wire.read_numbers(data, 7)
    position = Measurement("tip_position", np.array(pose[:3]), captured, covariance)
    orientation = Measurement("tip_orientation", np.array(pose[3:]), captured)
    return list(filter(is_reading, [position, orientation])) if is_reading(position) else []


class Listener:
    """Calls `take` with the valid readings of each message of these sensors."""

    def __init__(
        self, node: LoopNode, robot: Robot, sensors: Collection[str], take: Callable[..., None]
    ) -> None:
        """The tip's poses come only after `listen_to_poses`."""
        self._node, self._frame, self._take = node, BaseFrame(robot), take
        self._uses_poses = any(sensor in FROM_POSE for sensor in sensors)
        self._covariance: Array | None = None
        self._flaws: dict[str, str] = {}
        for sensor in sensors:
            if sensor not in FROM_POSE:
                node.listen(heard_on(sensor), functools.partial(self._on_data, sensor), raw=True)

    @property
    def flaw(self) -> str:
        """Why a sensor whose messages come gives no readings, if its last message says so."""
        return next(filter(None, self._flaws.values()), "")

    def listen_to_poses(self) -> None:
        """A pose gets the covariance that came last, which changes little between two frames."""
        if self._uses_poses:
            self._node.listen(topics.POSE_COVARIANCE, self._on_covariance, raw=True)
            self._node.listen(topics.POSE, self._on_pose, raw=True)

    def _on_pose(self, data: bytes) -> None:
        if readings := pose_readings(data, self._covariance):
            self._take(*readings)

    def _on_covariance(self, data: bytes) -> None:
        spread = np.reshape(wire.read_numbers(data, 43)[2][7:], (6, 6))[:3, :3]
        is_valid = np.isfinite(spread).all() and np.linalg.eigvalsh(spread)[0] > 0
        self._covariance = spread if is_valid else None

    def _on_data(self, sensor: str, data: bytes) -> None:
        if (values := read(sensor, self._frame, data)) is not None:
            self._flaws[sensor] = ""
            self._take(Measurement(sensor, values, wire.stamp_of(data) or self._node.now()))
        elif sensor.startswith("imu"):
            is_absent = wire.read_numbers(data, 5)[2][4] == _NOT_GIVEN
            cause = (
                "mark their orientation as absent (its first covariance is -1)"
                if is_absent
                else "hold no unit quaternion"
            )
            self._flaws[sensor] = (
                f"The messages of {sensor} {cause}. Give imu.topics the output of an orientation "
                "filter, usually imu/data."
            )


class Senders:
    """Publishes the readings of these sensors, but for those of the tip's pose."""

    def __init__(self, node: LoopNode, sensors: Iterable[str]) -> None:
        self._senders = {
            sensor: node.sender(topic_of(sensor), _encoder(sensor))
            for sensor in sensors
            if sensor not in FROM_POSE
        }

    def send(self, origin: float, measurements: Iterable[Measurement]) -> None:
        """`origin` is added to their stamps."""
        for each in measurements:
            if send := self._senders.get(each.sensor):
                send(origin + each.captured, each.values)


def _encoder(sensor: str) -> wire.Encoder:
    if not sensor.startswith("imu"):
        return wire.numbers()
    encode = wire.numbers(_IMU_FRAME_ID)
    return lambda stamp, quaternion: encode(stamp, quaternion, _AFTER_ORIENTATION)
