"""The checks of the valves. They are only ever told to vent."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from hardware_bridge import backends
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.devices import Health
from hardware_bridge.ethercat.bus import HOW_TO_GET_PRIVILEGES
from hardware_bridge.ethercat.calibration import load_calibration
from hardware_bridge.ethercat.emulated_master import PREFIX
from softrod.commissioning.findings import Check, skipped, watch
from softrod.loop.configuration import Configuration
from softrod.loop.consent import silence_warning

_CAP_NET_RAW = 13
_AMBIENT_SHARE = 0.02  # of robot.max_pressure
_VENTED_SHARE = 0.25
"""Of robot.max_pressure: the most that a regulator's floor and its gauge's offset may explain."""
_MOST_OVERRUNS = 0.02
_ETHERCAT_CHECKS = ("calibration", "privileges", "terminals", "sensors", "timing")


def check_valves(configuration: Configuration, seconds: float) -> Iterator[Check]:
    backend = configuration.valves.backend
    if backend == backends.TOPIC:
        yield from skipped(_ETHERCAT_CHECKS, "valves.backend=topic: the regulators are your own.")
    elif backend == "ethercat":
        yield from _check_ethercat(configuration, seconds)
    else:
        yield from _check_regulators(configuration, seconds)
    if warning := silence_warning(configuration):
        yield Check("silence", "skipped", warning)


def _check_regulators(configuration: Configuration, seconds: float) -> Iterator[Check]:
    def vent_and_read() -> list[Sequence[float]]:
        valves.vent()
        return [valves.pressures()]

    try:
        with contextlib.closing(backends.open_valves(configuration)) as valves:
            readings = np.array(watch(vent_and_read, seconds, 1 / configuration.rate))
            link = judge_link(valves.health(), configuration.valves.backend)
    except InputError as error:
        link = Check("valves", "failed", str(error))
    yield link
    if link.result == "failed":
        yield Check("sensors", "skipped", "The valves do not work.")
    elif not configuration.valves.gauges:
        yield Check("sensors", "skipped", "valves.gauges=false: there are none.")
    else:
        yield judge_gauges(readings, configuration.robot)


def judge_link(health: Health, backend: str) -> Check:
    good, bad = (health.figures.get(name, 0) for name in ("lines", "skipped_lines"))
    listed = f"The board sent {good:.0f} valid lines, and {bad:.0f} that were skipped."
    if health.problem:
        return Check("valves", "failed", health.problem)
    if not good:
        return Check("valves", "ok", f"The back end '{backend}' takes setpoints.")
    return Check("valves", "ok", listed)


def judge_gauges(readings: Array, robot: Robot) -> Check:
    """`readings` (n, chambers) are of vented regulators, Pa. Small offsets are learned later."""
    readings = readings[np.isfinite(readings).all(axis=1)]
    if not len(readings):
        return Check("sensors", "failed", "No pressures came. Without gauges: valves.gauges=false.")
    levels = np.median(readings, axis=0)
    listed = (
        f"Vented, they read {', '.join(f'{value / 1e3:.2f}' for value in levels)} kPa, with up to "
        f"{readings.std(axis=0).max() / 1e3:.2f} kPa of noise."
    )
    if np.abs(levels).max() <= _VENTED_SHARE * robot.max_pressure:
        return Check("sensors", "ok", listed)
    advice = "Check their zero and their unit, and that they read gauge pressure, not absolute."
    return Check("sensors", "failed", f"{listed} {advice}")


def _check_ethercat(configuration: Configuration, seconds: float) -> Iterator[Check]:
    settings, robot, limits = configuration.ethercat, configuration.robot, configuration.valves
    try:
        terminals = load_calibration(settings, robot, limits).terminals
        calibration = Check("calibration", "ok", str(settings.calibration))
    except InputError as error:
        calibration = Check("calibration", "failed", str(error))
    privileges = check_privileges(settings)
    yield from (calibration, privileges)
    if "failed" in (calibration.result, privileges.result):
        yield from skipped(_ETHERCAT_CHECKS[2:], "The bus stays shut until the above is fixed.")
        return
    try:
        valves = backends.open_valves(configuration)
    except InputError as error:
        yield Check("terminals", "failed", str(error))
        yield from skipped(_ETHERCAT_CHECKS[3:], "The terminals are not running.")
        return
    with contextlib.closing(valves):
        readings = np.array(watch(lambda: [valves.pressures()], seconds))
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
