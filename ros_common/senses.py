"""The sensors of `ukf.sensors` on topics: which topic each has, and its messages' bytes."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable

import numpy as np
from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import Imu

from cosserat_model.arrays import Array
from cosserat_model.frames import BASE_FRAME_ID, BaseFrame
from cosserat_model.measurement import FROM_POSE, VALUES, Measurement, kind_and_section
from cosserat_model.robot import Robot
from ros_common import topics, wire
from ros_common.loop_node import LoopNode
from ros_common.messages import is_seen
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


def is_turn(quaternion: wire.Values) -> bool:
    """Drivers send zeros or NaN while they know no orientation."""
    return abs(math.hypot(*quaternion) - 1) < 0.05


def listen(
    node: LoopNode, robot: Robot, sensors: Iterable[str], take: Callable[[Measurement], None]
) -> None:
    """Call `take` with each valid reading of these sensors, but for those of the tip's pose."""
    frame = BaseFrame(robot)

    def on_message(sensor: str, data: bytes) -> None:
        if (values := read(sensor, frame, data)) is not None:
            take(Measurement(sensor, values, wire.stamp_of(data) or node.now()))

    for sensor in sensors:
        if sensor not in FROM_POSE:
            node.listen(heard_on(sensor), functools.partial(on_message, sensor), raw=True)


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
