"""A motion as the columns of a log that `softrod.logs` reads back."""

from __future__ import annotations

from collections.abc import Mapping

from cosserat_model.arrays import Array
from cosserat_model.frames import BaseFrame
from cosserat_model.robot import Robot
from softrod.logs.names import is_quaternion
from softrod.loop.run_record import named
from softrod.runs.tables import chamber_columns


def sensor_columns(
    robot: Robot, time: Array, pressures: Array, pose: tuple[Array, Array], wrench: Array
) -> dict[str, Array]:
    """`pose` is in the base frame. Like any log, the table has it in the tracker's."""
    position, orientation = BaseFrame(robot).to_tracker(*pose)
    return {
        "t_s": time,
        **chamber_columns("p{}_pa", pressures),
        **named("tip_{}_m", "xyz", position),
        **named("tip_q{}", "xyzw", orientation),
        **named("force_{}_n", "xyz", wrench[:, :3]),
        **named("torque_{}_nm", "xyz", wrench[:, 3:]),
    }


def further_columns(robot: Robot, sensors: Mapping[str, Array]) -> dict[str, Array]:
    """Likewise for IMUs, and for markers in the base frame, by their names."""
    columns: dict[str, Array] = {}
    for name, values in sensors.items():
        if is_quaternion(name):
            columns |= named(name + "_q{}", "xyzw", values)
        else:
            columns |= named(name + "_{}_m", "xyz", BaseFrame(robot).position_to_tracker(values))
    return columns
