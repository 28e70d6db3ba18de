"""A whole bench without hardware: the simulated rod behind emulators of its devices."""

from __future__ import annotations

import contextlib
import gc
import threading
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.extras import import_extra
from cosserat_model.frames import BaseFrame
from cosserat_model.measurement import Measurement
from hardware_bridge import backends
from hardware_bridge.devices import RegulatorEmulator, TrackedPose
from hardware_bridge.ethercat.emulator import EmulatedTerminals
from hardware_bridge.ethercat.terminals import Terminals
from hardware_bridge.natnet.emulator import EmulatedMotive
from hardware_bridge.netft.emulator import EmulatedNetFt
from hardware_bridge.plant.plant import Plant
from hardware_bridge.repeater import Repeater
from softrod.logs.names import is_further
from softrod.loop.configuration import Configuration

if TYPE_CHECKING:
    from hardware_bridge.camera.emulator import EmulatedCamera

_FRAMES_PER_TICK = 3
_LONGEST_CATCH_UP = 0.5  # s

Deliver = Callable[[Sequence[Measurement]], None]


class EmulatedBench:
    """`configuration` leads the bench's nodes here. It runs in real time, unless `stepped`.

    The valves are `regulators` for a serial board or a plug-in, and else EtherCAT `terminals`.
    The tracker is a `camera`, or else `motive`. Faults are theirs, and `marker_offset`.
    """

    def __init__(self, configuration: Configuration, stepped: bool = False) -> None:
        frame_rate, robot = _FRAMES_PER_TICK * configuration.rate, configuration.robot
        self._period, self._is_stepped, self._frame = 1 / frame_rate, stepped, BaseFrame(robot)
        # The cameras' latency is one frame, so a pose is sent one step after it was captured.
        settings = configuration.plant.replace(latency=self._period)
        sensors, gauges = configuration.ukf.sensors, configuration.valves.gauges
        self.plant = Plant(
            robot, settings, frame_rate, configuration.seed, sensors=sensors, gauges=gauges
        )
        self._readings = self.plant.sense()
        self.on_topics = list(filter(is_further, sensors))
        """IMUs and markers have no device here: `connect` stands for their drivers."""
        self._deliver: Deliver | None = None
        self._delivering = threading.Lock()
        self.marker_offset: Array = np.zeros(3)
        """Added to what the cameras see, m."""
        self.terminals: EmulatedTerminals | None = None
        self.regulators: RegulatorEmulator | None = None
        self.motive: EmulatedMotive | None = None
        self.camera: EmulatedCamera | None = None
        self.force_sensor: EmulatedNetFt | None = None
        self.configuration = configuration.replace(ukf={"imu_convention": ()})
        with contextlib.ExitStack() as parts:
            self._parts = parts
            self._add_valves()
            self._add_tracker()
            if self.terminals or configuration.force_sensor.address or "base_wrench" in sensors:
                self.force_sensor = self._kept(EmulatedNetFt())
                self._lead_here(force_sensor=self.force_sensor.settings)
            if not stepped:
                gc.freeze()  # a full collection would stall the terminals beyond their watchdog
                self._origin = time.monotonic()
                self._parts.callback(Repeater(self._follow_wall_clock, frame_rate).stop)
            self._parts = parts.pop_all()

    def connect(self, deliver: Deliver | None) -> None:
        """From now on, call `deliver` with each frame's measurements, on the plant's clock."""
        with self._delivering:
            self._deliver = deliver

    def step(self) -> None:
        """Let one tick pass."""
        for _ in range(_FRAMES_PER_TICK):
            if self.terminals:
                self.terminals.advance(self._period)
            self._advance(1)

    def close(self) -> None:
        self._parts.close()

    def _add_valves(self) -> None:
        configuration = self.configuration
        if configuration.valves.backend in ("ethercat", backends.TOPIC):
            terminals = Terminals(chambers=configuration.robot.chambers)
            emulator = EmulatedTerminals(stepped=self._is_stepped, terminals=terminals)
            self.terminals, bus = self._kept(emulator), emulator.settings
            ethercat = {"interface": bus.interface, "calibration": bus.calibration}
            self._lead_here(valves={"backend": "ethercat"}, ethercat=ethercat)
        else:
            self.regulators = self._kept(backends.emulate_regulators(configuration))
            self._lead_here(**self.regulators.changes)

    def _add_tracker(self) -> None:
        configuration, plant = self.configuration, self.plant
        if configuration.mocap.source == "camera":
            emulator = import_extra("hardware_bridge.camera.emulator", "camera").EmulatedCamera
            rest = self._frame.position_to_tracker(plant.tip)
            camera = emulator(configuration.camera, plant.robot, rest, configuration.seed)
            self.camera = self._kept(camera)
            self._lead_here(camera=camera.settings)
        else:
            self.motive = self._kept(EmulatedMotive(rate=1 / self._period, latency=self._period))
            self._lead_here(mocap={"source": "natnet"}, natnet=self.motive.settings)

    def _kept(self, part: Any) -> Any:
        self._parts.callback(part.close)
        return part

    def _lead_here(self, **changes: Any) -> None:
        self.configuration = self.configuration.replace(**changes)

    def _follow_wall_clock(self) -> None:
        """A real rod moves on while the computer is busy, and real cameras tell a frame's age."""
        self._origin += max(self._behind() - _LONGEST_CATCH_UP, 0)
        if frames := int(self._behind() / self._period + 0.25):
            self._advance(frames)

    def _behind(self) -> float:
        return 0.0 if self._is_stepped else time.monotonic() - self._origin - self.plant.time

    def _advance(self, frames: int) -> None:
        """Of several frames, only the newest readings are sent."""
        plant, pose = self.plant, None
        if self.terminals:
            ramp = np.linspace(plant.pressures, self.terminals.pressures(), frames + 1)[1:]
        for frame in range(frames):
            if self.regulators:
                plant.step(self.regulators.advance(self._period, self._readings.pressures.tolist()))
            else:
                plant.step_to_pressures(ramp[frame])
            self._readings = plant.sense()
            pose = self._readings.pose or pose
        if self.force_sensor:
            self.force_sensor.send(self._readings.wrench)
        with self._delivering:
            if self._deliver:
                self._deliver(self._readings.measurements)
        self._show(pose)

    def _show(self, pose: TrackedPose | None) -> None:
        """A camera sees the true tip, and adds its own delay and noise."""
        plant, to_tracker = self.plant, self._frame.to_tracker
        if self.camera:
            seen = to_tracker(plant.tip + self.marker_offset, plant.orientation)
            self.camera.send(plant.time, *seen, behind=self._behind())
        elif self.motive and pose:
            if not self._is_stepped:
                self.motive.latency = self._behind() + plant.time - pose.captured
            self.motive.send(*to_tracker(pose.position + self.marker_offset, pose.orientation))
