"""What a sensor delivers, and the names of the sensors that an arm may carry."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError, suggestion
from cosserat_model.robot import Robot

VALUES = {"tip_position": 3, "tip_orientation": 4, "imu": 4, "marker": 3, "base_wrench": 6}
"""Each kind of sensor, and how many values it reads."""
FROM_POSE = ("tip_position", "tip_orientation")
"""The sensors that a tracker's pose of the tip gives."""


@dataclasses.dataclass(frozen=True)
class Measurement:
    """One reading of one sensor.

    `tip_position` and `marker_N` are points in the base frame, m, and `tip_orientation` is a
    quaternion x, y, z, w there. `imu` and `imu_N` are quaternions in the IMU's own level frame,
    whose z is up and whose heading is arbitrary. `base_wrench` is force and moment on the mount.
    A number N names the end of that section.
    """

    sensor: str
    values: Array
    captured: float
    """Its stamp, s."""
    covariance: Array | None = None
    """Of this reading's error, in place of the configured noise: (values, values), or (3, 3) of a
    quaternion's rotation vector in the body's axes. All zeros mean unknown, as on ROS."""


def kind_and_section(sensor: str) -> tuple[str, int | None]:
    """`imu_2` as ("imu", 2). A sensor at the tip or the base has no section."""
    at_an_end = re.fullmatch(r"(imu|marker)_([1-9])", sensor)
    return (at_an_end[1], int(at_an_end[2])) if at_an_end else (sensor, None)


def sees_shape(sensor: str) -> bool:
    """A base force sensor alone does not: many shapes load the mount alike."""
    return sensor != "base_wrench"


def sees_whole_arm(sensor: str, robot: Robot) -> bool:
    """Whether it would do alone: one further down knows nothing of the sections beyond it."""
    return sees_shape(sensor) and kind_and_section(sensor)[1] in (None, len(robot.sections))


def check_sensors(sensors: Sequence[str], robot: Robot) -> None:
    """Refuse unknown names, and a set that cannot see the shape."""
    last = len(robot.sections)
    known = [kind for kind in VALUES if kind != "marker"]
    known += [f"{kind}_{number}" for kind in ("marker", "imu") for number in range(1, last + 1)]
    for sensor in sensors:
        if sensor not in known:
            raise InputError(
                f"ukf.sensors: this arm has no '{sensor}'. {suggestion(sensor, known)}"
            )
        if sensors.count(sensor) > 1:
            raise InputError(f"ukf.sensors: '{sensor}' is named twice")
    seen = [kind_and_section(sensor)[1] or last for sensor in sensors if sees_shape(sensor)]
    if not seen:
        raise InputError(
            "ukf.sensors: these cannot see the shape, which the force on the mount does not tell. "
            "Add tip_position, tip_orientation or imu."
        )
    if max(seen) < last:
        raise InputError(
            f"ukf.sensors: these cannot see the shape beyond section {max(seen)}. Add a sensor at "
            f"the tip, or at the end of section {last}."
        )
