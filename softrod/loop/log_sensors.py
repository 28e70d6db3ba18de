"""Which of a log's signals is which of the filter's sensors."""

from __future__ import annotations

import sys

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.frames import BaseFrame
from cosserat_model.measurement import check_sensors, kind_and_section
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium
from softrod.logs import Log, Series
from softrod.logs.names import describe_signal
from softrod.loop.configuration import Configuration
from ukf_node.quaternions import levelling, product
from ukf_node.settings import UkfSettings

_SIGNALS = {"tip_position": "tip", "tip_orientation": "orientation", "base_wrench": "wrench"}
_ASKEW = 30.0
"""Degrees of tilt that neither a load nor the model's error explains."""


def with_sensors_of(log: Log, configuration: Configuration) -> Configuration:
    """Unless `ukf.sensors` was changed, a log without a tip position runs on what it has."""
    if configuration.ukf.sensors == UkfSettings().sensors and log.tip is None:
        sensors, taken = set(log.further), [log.sources.get(name, "") for name in log.further]
        if log.orientation is not None and log.sources.get("orientation") not in taken:
            sensors.add("imu")
        if not sensors:
            log.require("pressures", "tip")
        configuration = configuration.replace(ukf={"sensors": sorted(sensors)})
    check_sensors(configuration.ukf.sensors, configuration.robot)
    return configuration


def sensor_series(log: Log, configuration: Configuration, tell: bool = False) -> dict[str, Series]:
    """Each of `ukf.sensors`, from a log in the base frame. With `tell`, doubts are printed."""
    robot, found = configuration.robot, {}
    mountings = iter(np.reshape(configuration.ukf.imu_mounting_deg, (-1, 3)))
    for sensor in configuration.ukf.sensors:
        candidates = readings_of(log, robot, sensor)
        found[sensor] = candidates[0]
        if kind_and_section(sensor)[0] != "imu":
            continue
        mounting, pressures = next(mountings, np.zeros(3)), log.require("pressures")[0]
        tilts = [_first_tilt(robot, sensor, each, pressures, mounting) for each in candidates]
        if tilts[-1] < tilts[0] - _ASKEW:
            found[sensor] = candidates[-1]
            if tell:
                print(
                    "The orientations fit the tracker's axes, whose z is not up, and were read so.",
                    file=sys.stderr,
                )
        if tell and min(tilts) > _ASKEW:
            print(
                f"The first reading of {sensor} is tilted by {min(tilts):.0f}° from where the "
                "model has it. Find its mounting with 'softrod calibrate imu'.",
                file=sys.stderr,
            )
    return found


def readings_of(log: Log, robot: Robot, sensor: str) -> list[Series]:
    """A sensor's readings, from a log in the base frame.

    The tip's orientation stands in for a missing `imu` in two ways: as the file has it, or as a
    tracker's. They differ by more than a heading only if the tracker's z is not up.
    """
    signal = _SIGNALS.get(sensor, sensor)
    if signal in log.signals:
        return [log.signals[signal]]
    if sensor != "imu" or log.orientation is None:
        raise InputError(
            f"{log.path}: the sensor {sensor} needs {describe_signal(signal)}. The log holds: "
            f"{', '.join(log.signals)}. Name its columns with --column NAME=COLUMN, or change "
            "ukf.sensors."
        )
    time, turns = log.orientation.time, log.orientation.values
    _, as_written = BaseFrame(robot).to_tracker(np.zeros(3), turns)
    return [Series(time, as_written), Series(time, product(levelling(robot.gravity), turns))]


def _first_tilt(robot: Robot, sensor: str, imu: Series, pressures: Series, mount: Array) -> float:
    """Degrees between up as the IMU first reads it, and as it would on the model at rest."""
    ends = RodOutputs(robot).section_ends(equilibrium(robot, pressures.at(imu.time[0])))[1]
    end = product(levelling(robot.gravity), ends[(kind_and_section(sensor)[1] or 0) - 1])
    expected = Rotation.from_quat(end) * Rotation.from_rotvec(np.radians(mount))
    ups = [turn.as_matrix()[2] for turn in (expected, Rotation.from_quat(imu.values[0]))]
    return float(np.degrees(np.arccos(np.clip(ups[0] @ ups[1], -1, 1))))
