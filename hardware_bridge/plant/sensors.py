"""The simulated plant's sensors: what each reads, and when its readings arrive."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError, suggestion
from cosserat_model.measurement import FROM_POSE, Measurement, check_sensors, kind_and_section
from cosserat_model.robot import Robot
from cosserat_model.states import tip_noise
from hardware_bridge.devices import TrackedPose
from hardware_bridge.plant.settings import PlantSettings

Reading = TypeVar("Reading")

_TRACKED = (*FROM_POSE, "marker")
_ROUNDING = 1e-9
_JITTER_LIMIT = 3.0
"""In standard deviations."""


class Stream(Generic[Reading]):
    """One sensor's way to the loop, with its rate, gaps, dropout and latency."""

    def __init__(self, settings: PlantSettings, sensors: Sequence[str], name: str) -> None:
        def own(key: str, otherwise: float) -> float:
            values = getattr(settings, key)
            return values[sensors.index(name) % len(values)] if values and listed else otherwise

        listed, is_tracked = name in sensors, kind_and_section(name)[0] in _TRACKED
        self._rate = own("sensor_rates", 0.0)
        self.latency = own("sensor_latencies", settings.latency * is_tracked)
        self._dropout = own("sensor_dropouts", settings.dropout * is_tracked)
        gaps = zip(settings.gap_sensors, settings.gap_times, strict=True)
        self._gaps = [start for sensor, start in gaps if sensor == name]
        self._gap_duration, self._frame = settings.gap_duration, -1.0
        self._in_flight: collections.deque[tuple[float, Reading]] = collections.deque()

    def pass_on(self, time: float, reading: Reading, luck: float) -> Reading | None:
        """Take this tick's reading, and return the one that arrives. `luck` is from 0 to 1."""
        frame = math.floor(time * self._rate + _ROUNDING) if self._rate else time
        is_due, self._frame = frame > self._frame or not self._rate, frame
        is_hidden = any(0 <= time + _ROUNDING - start < self._gap_duration for start in self._gaps)
        if is_due and not is_hidden and luck >= self._dropout:
            self._in_flight.append((time, reading))
        if self._in_flight and self._in_flight[0][0] <= time - self.latency + _ROUNDING:
            return self._in_flight.popleft()[1]
        return None


class LatePictures:
    """What the tracker saw `delay` ago, give or take its jitter. No stamp shows either."""

    def __init__(
        self, delay: float, settings: PlantSettings, rate: float, substeps: int, seed: int
    ) -> None:
        self._jitter = settings.tip_jitter * rate
        self._swing = min(_JITTER_LIMIT * self._jitter, delay * rate)
        # The newest picture that may be asked for lies between two substeps, whole ticks ago.
        whole, fraction = divmod(delay * rate - self._swing, 1)
        taken = (1 - fraction) * substeps
        self.substeps = [math.floor(taken), math.ceil(taken), substeps] if fraction else [substeps]
        """After which of a tick's substeps `add` needs poses. The last is the tick's end."""
        self._blend, self._whole = taken % 1, int(whole)
        self._pictures = collections.deque[Array](maxlen=int(whole + 2 * self._swing) + 2)
        self._random = np.random.default_rng([seed, 4])

    def add(self, poses: Array) -> None:
        """Take the poses of the tick that has just ended."""
        blend = self._blend
        self._pictures.appendleft(poses[0] + blend * (poses[1] - poses[0]) if blend else poses[0])

    def arriving(self) -> Array:
        """The picture that arrives now."""
        oldest, swing = len(self._pictures) - 1, self._swing
        if not swing:
            return self._pictures[min(self._whole, oldest)]
        late = min(max(self._jitter * self._random.standard_normal(), -swing), swing)
        age, blend = divmod(self._whole + swing + late, 1)
        newer, older = (self._pictures[min(int(age) + step, oldest)] for step in (0, 1))
        return newer + blend * (older - newer)


def pose_stream(settings: PlantSettings, sensors: Sequence[str]) -> Stream[TrackedPose]:
    """The tracker's poses have the timing of the first of their two sensors that is in use."""
    return Stream(settings, sensors, min(FROM_POSE, key=lambda name: name not in sensors))


class FurtherSensors:
    """All but the tip position. They draw their own noise, so adding one changes no other's."""

    def __init__(
        self, robot: Robot, settings: PlantSettings, sensors: Sequence[str], seed: int
    ) -> None:
        check_plant_sensors(robot, settings, sensors)
        self._marker_noise = settings.noise * np.array(settings.tip_noise or tip_noise(robot))
        self._streams = {
            name: Stream[Measurement](settings, sensors, name)
            for name in sensors
            if name != "tip_position"
        }
        self._randoms = {
            name: np.random.default_rng([seed, 2, *name.encode()]) for name in self._streams
        }
        if imus := _imus(sensors):
            from hardware_bridge.plant.imu import SimulatedImu  # SciPy's rotations take 20 MB

            mountings = np.radians(np.resize(settings.imu_mounting_deg, (len(imus), 3)))
            self._imus = {
                name: SimulatedImu(np.array(robot.gravity), mounting, settings, self._randoms[name])
                for name, mounting in zip(imus, mountings, strict=True)
            }
        self.watch_ends = bool(imus) or any(kind_and_section(name)[1] for name in sensors)
        """Whether `read` needs the section ends."""

    def read(
        self, time: float, picture: Array, ends: Array, orientation: Array, wrench: Array
    ) -> list[Measurement]:
        """What arrives in this tick.

        `picture` holds the poses (sections, 7) of the section ends as the tracker sees them, and
        `ends` those of now. `orientation` and `wrench` have their noise already.
        """
        arrived = []
        for name, stream in self._streams.items():
            kind, section = kind_and_section(name)
            random, index = self._randoms[name], (section or 0) - 1
            if kind == "imu":
                values = self._imus[name].read(time, ends[index, 3:])
            elif kind == "marker":
                values = picture[index, :3] + self._marker_noise * random.standard_normal(3)
            else:
                values = wrench if kind == "base_wrench" else orientation
            if due := stream.pass_on(time, Measurement(name, values, time), random.random()):
                arrived.append(due)
        return arrived


def check_plant_sensors(robot: Robot, settings: PlantSettings, sensors: Sequence[str]) -> None:
    """Refuse settings of the plant that do not fit these sensors."""
    check_sensors(sensors, robot)
    for key in ("sensor_rates", "sensor_latencies", "sensor_dropouts"):
        if (count := len(getattr(settings, key))) not in (0, 1, len(sensors)):
            raise InputError(
                f"plant.{key}: expected one value for all, or one for each of ukf.sensors "
                f"({', '.join(sensors)}), got {count}"
            )
    for name in settings.gap_sensors:
        if name not in sensors:
            raise InputError(
                f"plant.gap_sensors: '{name}' is not in ukf.sensors. {suggestion(name, sensors)}"
            )
    if (count := len(settings.imu_mounting_deg)) not in (3, 3 * len(_imus(sensors)) or 3):
        raise InputError(
            f"plant.imu_mounting_deg: expected three angles for all IMUs, or for each, got {count}"
        )


def _imus(sensors: Sequence[str]) -> list[str]:
    return [name for name in sensors if kind_and_section(name)[0] == "imu"]
