"""Which of a log's signals is which of the filter's sensors."""

from __future__ import annotations

import itertools
from collections.abc import Collection

import numpy as np

from cosserat_model.actuation.valves import ValveModel
from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.frames import BaseFrame
from cosserat_model.measurement import check_sensors, kind_and_section
from cosserat_model.progress import note_once
from cosserat_model.robot import Robot
from softrod.logs import Log, Series
from softrod.logs.names import describe_signal
from softrod.loop.configuration import Configuration
from softrod.loop.diagnosis import CLEARLY, ModelMotion
from ukf_node.imu_conventions import CONVENTIONS, converted
from ukf_node.quaternions import levelling, product
from ukf_node.settings import UkfSettings

_SIGNALS = {"tip_position": "tip", "tip_orientation": "orientation", "base_wrench": "wrench"}
_ASKEW = 30.0
"""Degrees of tilt that neither a load nor the model's error explains."""


def with_sensors_of(log: Log, configuration: Configuration) -> Configuration:
    """Unless `ukf.sensors` was changed, a log without a tip position runs on what it has.

    Unless `ukf.imu_convention` is set, its IMUs get the one that clearly fits them best.
    """
    if configuration.ukf.sensors == UkfSettings().sensors and log.tip is None:
        sensors, taken = set(log.further), [log.sources.get(name, "") for name in log.further]
        if log.orientation is not None and log.sources.get("orientation") not in taken:
            sensors.add("imu")
        if not sensors:
            log.require("tip")
        configuration = configuration.replace(ukf={"sensors": sorted(sensors)})
    check_sensors(configuration.ukf.sensors, configuration.robot)
    if configuration.ukf.imu_convention or not _mountings(configuration):
        return configuration
    model = ModelMotion(configuration.robot, driving_pressures(log, configuration))

    def misfit(convention: tuple[str, ...]) -> float:
        fits = _imu_misfits(log, configuration, model, convention)
        return max(min(each) for each in fits.values())

    choices = [c for n in range(4) for c in itertools.combinations(CONVENTIONS, n)]
    misfits = {choice: misfit(choice) for choice in choices}
    best = min(misfits.values())
    fitting = (choice for choice in choices if CLEARLY * misfits[choice] <= best < _ASKEW / 2)
    if convention := next(fitting, ()):
        words = "; ".join(CONVENTIONS[name] for name in convention)
        note_once(
            f"The IMU's quaternions fit the model when read as: {words}. They were read so. On "
            f"the bench, use --set ukf.imu_convention={','.join(convention)}"
        )
    return configuration.replace(ukf={"imu_convention": convention})


def driving_pressures(log: Log, configuration: Configuration) -> Series:
    """The gauges' readings, or without them what the valve model makes of the commands."""
    if log.commands is None or (log.pressures is not None and configuration.valves.gauges):
        return log.require("pressures")[0]
    commands = log.commands
    return Series(
        commands.time, ValveModel.of(configuration.robot).simulate(commands.time, commands.values)
    )


def sensor_series(log: Log, configuration: Configuration) -> dict[str, Series]:
    """Each of `ukf.sensors`, from a log in the base frame."""
    robot = configuration.robot
    found = {name: readings_of(log, robot, name)[0] for name in configuration.ukf.sensors}
    if not _mountings(configuration):
        return found
    model = ModelMotion(robot, driving_pressures(log, configuration))
    convention = configuration.ukf.imu_convention
    for sensor, tilts in _imu_misfits(log, configuration, model, convention).items():
        if tilts[-1] < tilts[0] - _ASKEW:
            found[sensor] = readings_of(log, robot, sensor)[-1]
            note_once(
                "The orientations fit the tracker's axes, whose z is not up, and were read so."
            )
        if min(tilts) > _ASKEW:
            note_once(
                f"The readings of {sensor} are tilted by {min(tilts):.0f}° from where the model "
                "has it. Find its mounting with 'softrod calibrate imu'."
            )
    return found


def _imu_misfits(
    log: Log, configuration: Configuration, model: ModelMotion, convention: Collection[str]
) -> dict[str, list[float]]:
    """For each IMU, the misfit of each of its `readings_of`, in degrees."""
    return {
        sensor: [
            model.tilt_misfit(
                sensor, mounting, Series(each.time, converted(each.values, convention))
            )
            for each in readings_of(log, configuration.robot, sensor)
        ]
        for sensor, mounting in _mountings(configuration).items()
    }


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


def _mountings(configuration: Configuration) -> dict[str, Array]:
    """Each IMU's, in degrees."""
    imus = [name for name in configuration.ukf.sensors if kind_and_section(name)[0] == "imu"]
    given = configuration.ukf.imu_mounting_deg or np.zeros(3 * len(imus))
    return dict(zip(imus, np.reshape(given, (-1, 3)), strict=False))
