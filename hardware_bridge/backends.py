"""Every back end by its name. Installed packages add theirs through entry points.

A back end's modules are imported only when it is chosen, so one that is broken harms no other.
"""

from __future__ import annotations

import importlib.metadata
import time
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from cosserat_model.errors import InputError, suggestion
from cosserat_model.extras import import_extra
from cosserat_model.robot import Robot
from hardware_bridge.bench_settings import EthercatSettings, NatNetSettings
from hardware_bridge.bridge_settings import MocapSettings, ValveSettings
from hardware_bridge.camera.settings import CameraSettings
from hardware_bridge.devices import PoseSource, RegulatorEmulator, Valves
from hardware_bridge.plugins import PluginLink, PluginThread, PluginTracker, describe
from hardware_bridge.polled_valves import PolledValves
from hardware_bridge.serial.dialects import Dialect, dialect_for
from hardware_bridge.serial.settings import SerialSettings
from hardware_bridge.supervisor import command_timeout, shortest_timeout

TOPIC = "topic"
"""The name of a driver behind ROS topics. Only a node can connect to it."""

_LOCKSTEP_PATIENCE = 5.0
"""On simulated time, a plug-in's call is blocked once it has lasted this long, s."""

Clock = Callable[[], float]


class BenchConfiguration(Protocol):
    """The part of softrod's configuration that describes a bench."""

    @property
    def robot(self) -> Robot: ...
    @property
    def rate(self) -> float: ...
    @property
    def valves(self) -> ValveSettings: ...
    @property
    def ethercat(self) -> EthercatSettings: ...
    @property
    def serial(self) -> SerialSettings: ...
    @property
    def mocap(self) -> MocapSettings: ...
    @property
    def natnet(self) -> NatNetSettings: ...
    @property
    def camera(self) -> CameraSettings: ...


def _ethercat(bench: BenchConfiguration, clock: Clock) -> Valves:
    from hardware_bridge.ethercat.valves import EthercatValves

    patience = max(bench.ethercat.command_timeout, shortest_timeout(bench.rate))
    settings = bench.ethercat.replace(command_timeout=patience)
    return EthercatValves(settings, bench.robot, bench.valves, bench.rate, clock)


def _serial(bench: BenchConfiguration, clock: Clock) -> Valves:
    from hardware_bridge.serial.link import SerialLink

    timeout = max(bench.serial.timeout, shortest_timeout(bench.rate)) + bench.valves.grace
    link = SerialLink(bench.serial, _dialect(bench), timeout, clock)
    # The link must be the first to notice a silence, since it can tell the cause.
    return PolledValves(link, bench.robot, bench.valves, 2 * timeout, clock)


def _dialect(bench: BenchConfiguration) -> Dialect:
    return dialect_for(bench.serial, bench.robot, bench.rate, bench.valves.gauges)


def _emulated_board(bench: BenchConfiguration) -> RegulatorEmulator:
    from hardware_bridge.serial.emulator import EmulatedBoard
    from hardware_bridge.serial.sketches import FirmwareSketch, TemplateSketch

    chambers = bench.robot.chambers
    if bench.serial.send is None:
        return EmulatedBoard(FirmwareSketch(bench.robot, bench.valves.gauges), chambers)
    return EmulatedBoard(TemplateSketch(bench.serial, chambers), chambers)


def _natnet(bench: BenchConfiguration, clock: Clock) -> PoseSource:
    from hardware_bridge.natnet.source import NatNetSource

    return NatNetSource(bench.natnet, clock)


def _camera(bench: BenchConfiguration, clock: Clock) -> PoseSource:
    return import_extra("hardware_bridge.camera.source", "camera").CameraSource(bench.camera)


_VALVES = {"ethercat": _ethercat, "serial": _serial}
_TRACKERS = {"natnet": _natnet, "camera": _camera}


def open_valves(
    bench: BenchConfiguration, clock: Clock = time.time, lockstep: bool = False
) -> Valves:
    """The vented valves of `valves.backend`. Plans are timed on `clock`."""
    name, timeout = bench.valves.backend, command_timeout(bench.valves, bench.rate)
    if name in _VALVES:
        return _VALVES[name](bench, clock)
    thread = _start(name, _valve_plugin(name), bench, timeout, lockstep)
    link = PluginLink(thread, bench.robot.chambers, bench.valves.gauges)
    return PolledValves(link, bench.robot, bench.valves, timeout, clock)


def open_tracker(
    bench: BenchConfiguration, clock: Clock = time.monotonic, lockstep: bool = False
) -> PoseSource:
    """The tracker of `mocap.source`. Its timeouts count on `clock`."""
    name = bench.mocap.source
    if name in _TRACKERS:
        return _TRACKERS[name](bench, clock)
    return PluginTracker(_start(name, _tracker_plugin(name), bench, bench.mocap.timeout, lockstep))


def emulate_regulators(bench: BenchConfiguration) -> RegulatorEmulator:
    """The emulator of a serial board, or of a plug-in's valves."""
    if (name := bench.valves.backend) == "serial":
        return _emulated_board(bench)
    if (build := getattr(_valve_plugin(name), "emulator", None)) is None:
        raise InputError(
            f"--emulate: the plug-in '{name}' has no emulator. Rehearse on the simulated plant."
        )
    try:
        return build(bench)
    except Exception as error:
        raise InputError(
            f"The emulator of the plug-in '{name}' failed: {describe(error)}"
        ) from None


def check_choice(bench: BenchConfiguration) -> None:
    """Refuse a back end that is unknown, broken or ill described. No device is touched."""
    if bench.valves.backend == "serial":
        _dialect(bench)
    elif bench.valves.backend not in (*_VALVES, TOPIC):
        _valve_plugin(bench.valves.backend)
    if bench.mocap.source not in (*_TRACKERS, TOPIC):
        _tracker_plugin(bench.mocap.source)


def _valve_plugin(name: str) -> Any:
    return _plugin("valves.backend", "softrod.valves", name, _VALVES)


def _tracker_plugin(name: str) -> Any:
    return _plugin("mocap.source", "softrod.trackers", name, _TRACKERS)


def _plugin(key: str, group: str, name: str, built_in: Mapping[str, object]) -> Any:
    installed = importlib.metadata.entry_points(group=group)
    found = {each.value: each for each in installed.select(name=name)}
    if not found:
        known = {*built_in, TOPIC, *installed.names}
        raise InputError(f"{key}: {name!r} is no choice. {suggestion(name, known)}")
    if len(found) > 1:
        raise InputError(f"{key}: {' and '.join(sorted(found))} both offer {name!r}. Remove one.")
    try:
        return found.popitem()[1].load()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{key}: the plug-in '{name}' fails to import: {describe(error)}"
        ) from None


def _start(
    name: str, build: Any, bench: BenchConfiguration, timeout: float, lockstep: bool
) -> PluginThread:
    wait, timeout = (_LOCKSTEP_PATIENCE,) * 2 if lockstep else (0.15 / bench.rate, timeout)
    return PluginThread(name, lambda: build(bench), wait, timeout)
