"""A whole bench without hardware: the simulated rod behind emulators of all three devices."""

from __future__ import annotations

import contextlib
import gc
import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.frames import BaseFrame
from cosserat_model.measurement import Measurement
from hardware_bridge.ethercat.emulator import EmulatedTerminals
from hardware_bridge.ethercat.terminals import Terminals
from hardware_bridge.natnet.emulator import EmulatedMotive
from hardware_bridge.netft.emulator import EmulatedNetFt
from hardware_bridge.plant.plant import Plant, Readings
from hardware_bridge.repeater import Repeater
from softrod.logs.names import is_further
from softrod.loop.configuration import Configuration

_FRAMES_PER_TICK = 3
_LONGEST_CATCH_UP = 0.5  # s

Deliver = Callable[[Sequence[Measurement]], None]


class EmulatedBench:
    """`configuration` leads the bench's nodes here. It runs in real time, unless `stepped`.

    Faults are those of `terminals`, `motive` and `force_sensor`, and `marker_offset`.
    """

    def __init__(self, configuration: Configuration, stepped: bool = False) -> None:
        self._tick, frame_rate = 1 / configuration.rate, _FRAMES_PER_TICK * configuration.rate
        # The cameras' latency is one frame, so a pose is sent one step after it was captured.
        settings = configuration.plant.replace(latency=1 / frame_rate)
        robot, sensors = configuration.robot, configuration.ukf.sensors
        self.plant = Plant(robot, settings, frame_rate, configuration.seed, sensors=sensors)
        self.on_topics = list(filter(is_further, sensors))
        """IMUs and markers have no device here: `connect` stands for their drivers."""
        self._deliver: Deliver | None = None
        self._delivering = threading.Lock()
        self._frame = BaseFrame(configuration.robot)
        self.marker_offset: Array = np.zeros(3)
        """Added to what the cameras see, m."""
        self._parts = contextlib.ExitStack()
        terminals = Terminals(chambers=configuration.robot.chambers)
        self.terminals = EmulatedTerminals(stepped=stepped, terminals=terminals)
        self.motive = EmulatedMotive(rate=frame_rate, latency=1 / frame_rate)
        self.force_sensor = EmulatedNetFt()
        for part in (self.terminals, self.motive, self.force_sensor):
            self._parts.callback(part.close)
        bus = self.terminals.settings
        self.configuration = configuration.replace(
            mocap={"source": "natnet"},
            valves={"backend": "ethercat"},
            natnet=self.motive.settings,
            ethercat={"interface": bus.interface, "calibration": bus.calibration},
            force_sensor=self.force_sensor.settings,
        )
        if not stepped:
            gc.freeze()  # a full collection would stall the terminals for as long as their watchdog
            self._origin = time.monotonic()
            self._parts.callback(Repeater(self._follow_wall_clock, frame_rate).stop)

    def connect(self, deliver: Deliver | None) -> None:
        """From now on, call `deliver` with each frame's measurements, on the plant's clock."""
        with self._delivering:
            self._deliver = deliver

    def step(self) -> None:
        """Let one tick pass."""
        for _ in range(_FRAMES_PER_TICK):
            self.terminals.advance(self._tick / _FRAMES_PER_TICK)
            self._send(self._advance(self.terminals.pressures()))

    def close(self) -> None:
        self._parts.close()

    def _follow_wall_clock(self) -> None:
        """A real rod moves on while the computer is busy, and real cameras tell a frame's age."""
        behind = time.monotonic() - self._origin - self.plant.time
        self._origin += max(behind - _LONGEST_CATCH_UP, 0)
        frames = int(min(behind, _LONGEST_CATCH_UP) * _FRAMES_PER_TICK / self._tick + 0.25)
        if frames < 1:
            return
        before, now = self.plant.pressures.copy(), self.terminals.pressures()
        for frame in range(1, frames + 1):
            readings = self._advance(before + (now - before) * frame / frames)
        if readings.pose:
            self.motive.latency = time.monotonic() - self._origin - readings.pose.captured
        self._send(readings)

    def _advance(self, pressures: Array) -> Readings:
        self.plant.step_to_pressures(pressures)
        return self.plant.sense()

    def _send(self, readings: Readings) -> None:
        self.force_sensor.send(readings.wrench)
        with self._delivering:
            if self._deliver:
                self._deliver(readings.measurements)
        if pose := readings.pose:
            seen = self._frame.to_tracker(pose.position + self.marker_offset, pose.orientation)
            self.motive.send(*seen)
