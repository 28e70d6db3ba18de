"""The checks of `softrod check`. None asks a valve for pressure; each failure says what to fix."""

from __future__ import annotations

import contextlib
import dataclasses
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError, SolverError
from cosserat_model.frames import BaseFrame
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium
from hardware_bridge.bench_settings import EthercatSettings, ForceSensorSettings
from hardware_bridge.bridge_settings import ValveSettings
from hardware_bridge.devices import TrackedPose
from hardware_bridge.ethercat.bus import HOW_TO_GET_PRIVILEGES
from hardware_bridge.ethercat.calibration import load_calibration
from hardware_bridge.ethercat.emulated_master import PREFIX
from hardware_bridge.ethercat.valves import EthercatValves
from hardware_bridge.natnet.source import NatNetSource
from hardware_bridge.netft.client import NetFtSensor
from softrod.loop.assembly import build_predictor
from softrod.loop.configuration import Configuration
from softrod.loop.pressure_limit import assumed_limit_warning

T = TypeVar("T")

_CAP_NET_RAW = 13
_AMBIENT_SHARE = 0.02  # of robot.max_pressure
_MOST_OVERRUNS = 0.02
_LONGEST_POSE_GAP = 0.1  # s
_REST_SHARE = 0.1  # of robot.length
_VALVE_CHECKS = ("calibration", "privileges", "terminals", "sensors", "timing")
_TRACKER_CHECKS = ("mocap", "base frame")


@dataclasses.dataclass(frozen=True)
class Check:
    name: str
    result: Literal["ok", "failed", "skipped"]
    detail: str


def check_bench(configuration: Configuration, seconds: float) -> Iterator[Check]:
    """Every check, watching each device for `seconds`."""
    if configuration.valves.backend == "topic":
        yield from _skipped(_VALVE_CHECKS, "valves.backend=topic: the regulators are your own.")
    else:
        yield from check_valves(
            configuration.ethercat, configuration.robot, seconds, configuration.valves
        )
    if configuration.mocap.source == "topic":
        yield from _skipped(_TRACKER_CHECKS, "mocap.source=topic: another driver gives the poses.")
    else:
        yield from check_tracker(configuration, seconds)
    yield check_limit(configuration.robot)
    yield check_force_sensor(configuration.force_sensor, seconds)
    yield check_network(configuration)


def check_limit(robot: Robot) -> Check:
    """No program can test a limit, so an assumed one is pointed out and not failed."""
    if warning := assumed_limit_warning(robot):
        return Check("limit", "skipped", warning)
    return Check("limit", "ok", f"robot.max_pressure was given: {robot.max_pressure / 1e3:g} kPa.")


def check_valves(
    settings: EthercatSettings, robot: Robot, seconds: float, limits: ValveSettings
) -> Iterator[Check]:
    try:
        terminals = load_calibration(settings, robot, limits).terminals
        calibration = Check("calibration", "ok", str(settings.calibration))
    except InputError as error:
        calibration = Check("calibration", "failed", str(error))
    privileges = check_privileges(settings)
    yield from (calibration, privileges)
    if "failed" in (calibration.result, privileges.result):
        yield from _skipped(_VALVE_CHECKS[2:], "The bus stays shut until the above is fixed.")
        return
    try:
        valves = EthercatValves(settings, robot, limits)
    except InputError as error:
        yield Check("terminals", "failed", str(error))
        yield from _skipped(_VALVE_CHECKS[3:], "The terminals are not running.")
        return
    with contextlib.closing(valves):
        readings = np.array(_watch(lambda: [valves.pressures()], seconds))
        health = valves.health()
    listed = ", ".join(f"{count} {name}" for name, count in terminals.items())
    yield Check("terminals", "ok", f"{listed} reach OP; vent values read back.")
    yield judge_sensors(readings, health.problem, robot)
    yield judge_timing(health.figures, settings)


def check_privileges(settings: EthercatSettings, status: Path = Path("/proc/self/status")) -> Check:
    if str(settings.interface).startswith(PREFIX):
        return Check("privileges", "skipped", "An emulator needs none.")
    found = status.exists() and re.search(r"CapEff:\s*(\w+)", status.read_text())
    if not found:
        return Check("privileges", "skipped", "Only Linux tells them in advance.")
    if int(found[1], 16) >> _CAP_NET_RAW & 1:
        return Check("privileges", "ok", "Raw sockets are allowed.")
    return Check("privileges", "failed", HOW_TO_GET_PRIVILEGES)


def judge_sensors(readings: Array, problem: str, robot: Robot) -> Check:
    """`readings` (n, chambers) are of vented chambers, Pa."""
    if problem:
        return Check("sensors", "failed", problem)
    offsets = np.nanmean(readings[len(readings) // 2 :], axis=0)
    listed = f"Vented, they read {', '.join(f'{value / 1e3:.2f}' for value in offsets)} kPa."
    if np.abs(offsets).max() <= _AMBIENT_SHARE * robot.max_pressure:
        return Check("sensors", "ok", listed)
    advice = "Measure ambient_volts again (weather moves an absolute sensor), and check vent_volts."
    return Check("sensors", "failed", f"{listed} {advice}")


def judge_timing(figures: Mapping[str, float], settings: EthercatSettings) -> Check:
    share, worst = figures["overruns"] / figures["cycles"], figures["jitter_max_s"]
    listed = (
        f"Jitter: median {figures['jitter_median_s'] * 1e3:.2f} ms, worst {worst * 1e3:.1f} ms. "
        f"{100 * share:.1f} % of cycles overran; {figures['lost_frames']:.0f} frames were lost."
    )
    if figures["lost_frames"] > _MOST_OVERRUNS * figures["cycles"]:
        advice = "Check the cable, and give EtherCAT a network card of its own."
    elif share > _MOST_OVERRUNS or worst > settings.watchdog / 2:
        advice = "Close other programs, and allow real-time priority (`ulimit -r` of 50 or more)."
    else:
        return Check("timing", "ok", listed)
    return Check("timing", "failed", f"{listed} {advice}")


def check_tracker(configuration: Configuration, seconds: float) -> Iterator[Check]:
    try:
        with contextlib.closing(NatNetSource(configuration.natnet)) as tracker:
            # Connecting takes a moment, and only a timeout tells why no frames come.
            deadline = time.monotonic() + 1.5 * configuration.natnet.timeout
            while not tracker.poll() and time.monotonic() < deadline:
                time.sleep(0.005)
            problem = tracker.health().problem
            poses = [] if problem else _watch(tracker.poll, seconds)
            problem = tracker.health().problem
    except InputError as error:
        poses, problem = [], str(error)
    yield judge_pose_rate(poses, problem, seconds, configuration.rate)
    if poses:
        yield judge_rest_pose(poses, configuration.robot)
    else:
        yield from _skipped(_TRACKER_CHECKS[1:], "There are no poses.")


def judge_pose_rate(
    poses: Sequence[TrackedPose], problem: str, seconds: float, needed: float
) -> Check:
    if problem or len(poses) < 2:
        return Check("mocap", "failed", problem or "Hardly any poses came: is Motive live?")
    gaps = np.diff([pose.captured for pose in poses])
    rate = len(poses) / max(seconds, gaps.sum())
    listed = f"{rate:.0f} poses a second, with gaps up to {gaps.max() * 1e3:.0f} ms."
    if gaps.max() > _LONGEST_POSE_GAP:
        return Check("mocap", "failed", f"{listed} Check for hidden markers, and use a cable.")
    if rate < 0.95 * needed:
        advice = f"The loop needs {needed:g}: raise the cameras' frame rate in Motive."
        return Check("mocap", "failed", f"{listed} {advice}")
    return Check("mocap", "ok", listed)


def judge_rest_pose(poses: Sequence[TrackedPose], robot: Robot) -> Check:
    try:
        rest = RodOutputs(robot).tip(equilibrium(robot))
    except SolverError as error:
        return Check("base frame", "failed", str(error))
    expected = BaseFrame(robot).position_to_tracker(rest)
    distance = np.linalg.norm(np.median([pose.position for pose in poses], axis=0) - expected)
    listed = f"The resting tip is {distance * 1e3:.1f} mm from the model's."
    if distance <= _REST_SHARE * robot.length:
        return Check("base frame", "ok", listed)
    return Check("base frame", "failed", f"{listed} Run `softrod calibrate base`.")


def check_force_sensor(settings: ForceSensorSettings, seconds: float) -> Check:
    if settings.address is None:
        return Check("force sensor", "skipped", "force_sensor.address is not set.")
    try:
        with contextlib.closing(NetFtSensor(settings)) as sensor:
            wrenches, health = _watch(sensor.poll, seconds), sensor.health()
    except InputError as error:
        return Check("force sensor", "failed", str(error))
    if health.problem:
        return Check("force sensor", "failed", health.problem)
    rate = f"{len(wrenches) / seconds:.0f} readings a second."
    return Check("force sensor", "ok", f"{rate} {health.notice}".strip())


def check_network(configuration: Configuration) -> Check:
    try:
        build_predictor(configuration)
    except InputError as error:
        return Check("network", "failed", str(error))
    return Check("network", "ok", f"The {configuration.predictor} predictor fits this robot.")


def _watch(poll: Callable[[], Sequence[T]], seconds: float) -> list[T]:
    items: list[T] = []
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        time.sleep(0.005)
        items += poll()
    return items


def _skipped(names: Sequence[str], reason: str) -> Iterator[Check]:
    return (Check(name, "skipped", reason) for name in names)
