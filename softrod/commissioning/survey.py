"""Holds the arm at rest and under each chamber in turn, for `calibrate base --pressurise`.

The base frame is what this finds, so no filter can run. The loop's guard stage does.
"""

from __future__ import annotations

import contextlib
import math
import time
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.measurement import Measurement
from cosserat_model.readings import is_seen
from cosserat_model.robot import Robot
from hardware_bridge import backends
from hardware_bridge.ethercat.calibration import load_calibration
from softrod.commissioning.base_frame import gravity_complaint
from softrod.commissioning.levels import was_cut_short
from softrod.commissioning.rig import Rig
from softrod.logs import Log, Series, read_log
from softrod.loop.configuration import Configuration
from softrod.loop.consent import confirm_bench
from softrod.loop.guard import LocalGuard
from softrod.ros.emulated_bench import EmulatedBench
from softrod.runs.interrupts import INTERRUPTED
from softrod.runs.outputs import new_folder

SURVEY_LEVEL = 0.4
"""The share of robot.max_pressure that `survey` applies."""
_SETTLING, _AVERAGED = 2.0, 1.0  # s
_START_TIME = 5.0
"""The devices have this long to give their first readings, s."""


def survey(configuration: Configuration, emulate: bool = False) -> tuple[Array, Array]:
    """The pressures, and the tips in the tracker's frame, at rest and under each chamber."""
    configuration = configuration.replace(ukf={"sensors": ["tip_position"]})
    robot, rate = configuration.robot, configuration.rate
    backends.check_choice(configuration)
    if not emulate:
        if configuration.valves.backend == "ethercat":  # refuse before asking
            load_calibration(configuration.ethercat, robot, configuration.valves)
        confirm_bench(configuration)
    ticks = round((_settling_time(robot) + _AVERAGED) * rate)
    shares = np.vstack([np.zeros(robot.chambers), np.eye(robot.chambers)]).repeat(ticks, axis=0)
    commands = Series(np.arange(len(shares)) / rate, SURVEY_LEVEL * robot.max_pressure * shares)
    print("Holding the robot at rest, then under each chamber. Ctrl-C vents.")
    if emulate:
        configuration = configuration.replace(robot=_under_gravity(robot))
        with contextlib.closing(EmulatedBench(configuration, stepped=True)) as bench:
            log = _record_here(bench.configuration, commands, bench)
    elif backends.TOPIC in (configuration.valves.backend, configuration.mocap.source):
        log = _record_on_ros(configuration, commands)
    else:
        log = _record_here(configuration, commands)
    ends = commands.time[ticks - 1 :: ticks, None]
    held = ends - np.arange(0, _AVERAGED, 1 / rate)
    pressures, (tip,) = log.pressures or commands, log.require("tip")
    return np.median(pressures.at(held), axis=1), tip.at(held).mean(axis=1)


def _under_gravity(robot: Robot) -> Robot:
    """A file that has no base frame yet may hang upside down for a Z-up tracker."""
    if not gravity_complaint(robot):
        return robot
    x, y, z = robot.gravity
    turn = Rotation.from_euler("zy", [-math.atan2(y, x), math.atan2(math.hypot(x, y), -z)])
    return robot.replace(base_orientation=turn.as_quat())


def _settling_time(robot: Robot) -> float:
    dead_time = (robot.per_chamber("command_delay") + robot.per_chamber("vent_delay")).max()
    slowest = min(robot.per_chamber(key).min() for key in ("lag_rate", "vent_rate"))
    return max(_SETTLING, float(dead_time + 4 / slowest))


def _record_here(
    configuration: Configuration, commands: Series, bench: EmulatedBench | None = None
) -> Log:
    """In real time, or in lockstep with `bench`."""
    tick, rows, tips = 1 / configuration.rate, [], dict[float, Array]()
    now = time.time()
    with contextlib.ExitStack() as devices:
        tracker = backends.open_tracker(configuration, lambda: now, lockstep=bool(bench))
        devices.callback(tracker.close)
        valves = backends.open_valves(configuration, lambda: now, lockstep=bool(bench))
        devices.callback(valves.close)

        def next_tick() -> list[Measurement]:
            nonlocal now
            if bench:
                bench.step()
                now += tick
            else:
                time.sleep(min(max(now + tick - time.time(), 0), tick))
                now += tick * max(math.floor((time.time() - now) / tick), 1)
            poses = [pose for pose in tracker.poll()[-1:] if is_seen(pose.position)]
            simulated = now - tracker.health().figures.get("latency_s", 0.0)
            return [
                Measurement("tip_position", pose.position, simulated if bench else pose.captured)
                for pose in poses
            ]

        for _ in range(round(_START_TIME / tick)):
            valves.vent()
            is_seeing, gauges = bool(next_tick()), valves.pressures()
            if is_seeing and (np.isfinite(gauges).all() or not configuration.valves.gauges):
                break
        else:
            cause = tracker.health().problem or valves.health().problem
            raise InputError(f"The tracker or the valves give no readings. {cause}")
        valves.clear()
        guard, origin = LocalGuard(configuration, valves), now
        while now - origin < commands.time[-1]:
            readings = next_tick()
            guard.check(now, None, readings)
            guard.limit(commands.at([now + tick - origin]))
            if fault := guard.supervisor.fault:
                raise InputError(f"The valves have vented. {fault} {tracker.health().problem}")
            rows.append([now - origin, *valves.pressures()])
            tips |= {reading.captured - origin: reading.values for reading in readings}
    table, stamps = np.array(rows), sorted(tips)
    return Log(
        path=Path("the survey"),
        kind="survey",
        tip=Series(np.array(stamps), np.array([tips[stamp] for stamp in stamps])),
        pressures=Series(table[:, 0], table[:, 1:]) if configuration.valves.gauges else None,
    )


def _record_on_ros(configuration: Configuration, commands: Series) -> Log:
    """Only nodes can reach topics. The valve interface holds the same guard."""
    outcome = Rig("bench").record(configuration, commands, new_folder(None, "survey") / "run")
    if outcome.status == INTERRUPTED:
        raise KeyboardInterrupt
    log = read_log(outcome.values["log"]) if "log" in outcome.values else None
    if outcome.status or log is None or was_cut_short(log, commands):
        raise InputError(" ".join(["The valves have vented.", *outcome.values["faults"]]))
    return log
