"""The checks of `softrod check`. None asks a valve for pressure; each failure says what to fix."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from hardware_bridge.bench_settings import ForceSensorSettings
from hardware_bridge.netft.client import NetFtSensor
from softrod.commissioning.findings import Check, watch
from softrod.commissioning.tracker_checks import check_tracker
from softrod.commissioning.valve_checks import check_valves
from softrod.loop.assembly import build_predictor, with_predictor_chosen
from softrod.loop.configuration import Configuration
from softrod.loop.pressure_limit import assumed_limit_warning


def check_bench(
    configuration: Configuration, seconds: float, picture: Path | None = None
) -> Iterator[Check]:
    """Every check, watching each device for `seconds`. A camera's view is saved as `picture`."""
    yield from check_valves(configuration, seconds)
    yield from check_tracker(configuration, seconds, picture)
    yield check_limit(configuration.robot)
    yield check_force_sensor(configuration.force_sensor, seconds)
    yield check_network(configuration)


def check_limit(robot: Robot) -> Check:
    """No program can test a limit, so an assumed one is pointed out and not failed."""
    if warning := assumed_limit_warning(robot):
        return Check("limit", "skipped", warning)
    return Check("limit", "ok", f"robot.max_pressure was given: {robot.max_pressure / 1e3:g} kPa.")


def check_force_sensor(settings: ForceSensorSettings, seconds: float) -> Check:
    if settings.address is None:
        return Check("force sensor", "skipped", "force_sensor.address is not set.")
    try:
        with contextlib.closing(NetFtSensor(settings)) as sensor:
            wrenches, health = watch(sensor.poll, seconds), sensor.health()
    except InputError as error:
        return Check("force sensor", "failed", str(error))
    if health.problem:
        return Check("force sensor", "failed", health.problem)
    rate = f"{len(wrenches) / seconds:.0f} readings a second."
    return Check("force sensor", "ok", f"{rate} {health.notice}".strip())


def check_network(configuration: Configuration) -> Check:
    try:
        configuration = with_predictor_chosen(configuration)
        build_predictor(configuration)
    except InputError as error:
        return Check("network", "failed", str(error))
    return Check("network", "ok", f"The {configuration.predictor} predictor fits this robot.")
