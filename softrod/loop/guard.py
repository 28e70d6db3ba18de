"""The guard stage in one process: what the MoCap bridge and the valve interface check on ROS."""

from __future__ import annotations

import math
from collections.abc import Iterable

from cosserat_model.arrays import Array
from cosserat_model.measurement import Measurement
from hardware_bridge.devices import Valves
from hardware_bridge.marker_jumps import JumpDetector
from hardware_bridge.plans import Row
from softrod.loop.assembly import build_guard, build_regulators
from softrod.loop.configuration import Configuration


class LocalGuard:
    """It starts armed. In each tick, call `check` and then `limit`, and apply what that returns."""

    def __init__(self, configuration: Configuration, valves: Valves | None = None) -> None:
        """Given `valves`, it drives them itself, and they check their own gauges."""
        self._tick, self.time = 1 / configuration.rate, math.nan
        self._jumps = JumpDetector(configuration.robot, configuration.mocap.jump)
        self._regulators = build_regulators(configuration, lambda _: None, lambda: self.time)
        self.supervisor = build_guard(configuration, valves or self._regulators)
        self.supervisor.start_armed()
        self.held: Row = self.supervisor.upcoming
        """The setpoints that `limit` returned last."""

    def check(self, time: float, gauges: Row | None, readings: Iterable[Measurement]) -> None:
        """Begin a tick, with the valid readings that have arrived. `valves` need no `gauges`."""
        supervisor, self.time = self.supervisor, time
        if gauges is not None:
            self._regulators.read(gauges, time, self.held)
        for reading in readings:
            if reading.sensor == "tip_position" and (
                jump := self._jumps.check(reading.captured, reading.values[:3])
            ):
                supervisor.report(jump)
            supervisor.pose(reading.captured, reading.sensor)
        supervisor.tick(time, self.held)

    def limit(self, plan: Array) -> Row:
        """The next tick's setpoints, from the commands (ticks, chambers) that begin with it."""
        times = [self._tick * ahead for ahead in range(1, len(plan) + 1)]
        self.supervisor.plan(self.time, times, plan.tolist())
        self.held = self.supervisor.upcoming
        return self.held
