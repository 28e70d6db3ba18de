"""The built-in sensors: what each should read, and what is unknown about the sensor itself."""

from __future__ import annotations

import abc
import math
from collections.abc import Mapping, Sequence

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.measurement import kind_and_section
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import as_argument
from cosserat_model.robot import Robot
from cosserat_model.states import reach, tip_noise, typical_sizes
from ukf_node.imu_conventions import converted
from ukf_node.parameters import Parameter
from ukf_node.quaternions import IDENTITY, between, inverse, levelling, product, turn
from ukf_node.sensors import Sensor, by_name
from ukf_node.settings import UkfSettings

Values = Mapping[str, Array]
"""The parameters by name, each (batch or 1, its numbers)."""

_WRENCH_NOISE = 0.02
"""As a share of the typical shear force and moment. It is mostly the model's error."""


class Channel(abc.ABC):
    """One sensor, as the filter uses it."""

    size: int
    """Of a reading."""
    is_tracked = True
    """Whether it comes from the tracker, and so with `tip_delay`."""
    sees_shape = True
    """Whether the loop may run on it."""
    metres_per_unit = 1.0
    """About how far the tip is off per unit of the first three misses."""
    may_freeze = True
    """Whether a reading that repeats the last is suspect. One's own may be a constraint."""
    learns_noise = False
    """Whether the noise may turn out larger than assumed."""

    def __init__(self, robot: Robot, deviations: ArrayLike, section: int | None = None) -> None:
        self._outputs, self._section = RodOutputs(robot), section
        self.parameters: list[Parameter] = []
        self.noise = np.diag(np.square(deviations, dtype=float))
        """The assumed covariance of the misses."""
        self._value_noise = np.asarray(deviations, dtype=float)
        self._zero: Array | None = None

    def start(self) -> None:
        """Forget what the first reading told of the sensor's zero."""
        self._zero = None

    def present(self, reading: Array) -> Array:
        """Which of the misses this reading gives."""
        return np.isfinite(reading)

    def scaled(self, reading: Array) -> Array:
        """Its values in units of their noise, with zeros for those that are missing."""
        return np.where(np.isfinite(reading), reading / self._value_noise, 0)

    def converted(self, reading: Array) -> Array:
        """The reading in our conventions."""
        return reading

    def absorb_step(self, innovation: Array, reading: Array) -> str:
        """If a step of the sensor's own zero explains an outlier, follow it and name it."""
        return ""

    def learned(self, values: Values) -> dict[str, float]:
        """What is worth telling of its parameters."""
        return {}

    @abc.abstractmethod
    def misses(self, states: Array, values: Values, reading: Array) -> Array:
        """Expected minus read, (batch, misses). The first state is the filter's mean."""

    def _pose(self, states: Array, values: Values) -> tuple[Array, Array]:
        compliance = as_argument(values["bending_compliance"])
        if self._section is None:
            return self._outputs.pose(states, compliance)
        positions, quaternions = self._outputs.section_ends(states, compliance)
        return positions[:, self._section - 1], quaternions[:, self._section - 1]


class Position(Channel):
    """A marker."""

    size = 3

    def __init__(self, robot: Robot, section: int | None, noise: float | None) -> None:
        super().__init__(robot, [noise or tip_noise(robot)] * 3, section)
        self.learns_noise = noise is None

    def misses(self, states: Array, values: Values, reading: Array) -> Array:
        return self._pose(states, values)[0] + values["base_shift"] - reading


class Orientation(Channel):
    """A tracked body's quaternion. Its axes are arbitrary, so the first reading defines them."""

    size, learns_noise = 4, True

    def __init__(self, robot: Robot, section: int | None, name: str, settings: UkfSettings) -> None:
        super().__init__(robot, [settings.angle_noise] * 3, section)
        self._value_noise = np.full(4, settings.angle_noise / 2)
        self._mounting, self.metres_per_unit = f"{name}_mounting", reach(robot) / 2
        self.parameters = [_angles(self._mounting, 3, settings.mounting_deviation, 1e-6)]

    def present(self, reading: Array) -> Array:
        return np.full(3, 0.9 < np.linalg.norm(reading) < 1.1)

    def misses(self, states: Array, values: Values, reading: Array) -> Array:
        end = self._pose(states, values)[1]
        if self._zero is None:
            self._zero = product(inverse(end[0]), reading)
        return between(reading, product(end, product(self._zero, turn(values[self._mounting]))))


class Imu(Orientation):
    """heading × level × section end × mounting. The heading starts anywhere, and drifts."""

    is_tracked = False

    def __init__(
        self, robot: Robot, section: int | None, name: str, settings: UkfSettings, mounting: Array
    ) -> None:
        super().__init__(robot, section, name, settings)
        self._heading = f"{name}_heading"
        self.parameters.append(_angles(self._heading, 1, 0.2, settings.heading_noise))
        self._given, self._level = turn(np.radians(mounting)), levelling(robot.gravity)
        self._convention = settings.imu_convention

    def converted(self, reading: Array) -> Array:
        return converted(reading, self._convention)

    def absorb_step(self, innovation: Array, reading: Array) -> str:
        """A magnetometer's correction turns the reading about the vertical, as no arm does."""
        up = product(inverse(reading), product(np.array([0, 0, 1.0, 0]), reading))[:3]
        step = float(up @ innovation)
        if self._zero is None or not math.hypot(*(innovation - step * up)) < abs(step) / 4:
            return ""
        self._zero = self._zero + step
        return f"a heading step of {abs(math.degrees(step)):.0f}°"

    def learned(self, values: Values) -> dict[str, float]:
        mounted = product(self._given, turn(values[self._mounting][0]))
        degrees = np.degrees(between(IDENTITY, mounted))
        return {f"{self._mounting}_{axis}": float(degrees[i]) for i, axis in enumerate("xyz")}

    def misses(self, states: Array, values: Values, reading: Array) -> Array:
        mounted = product(self._given, turn(values[self._mounting]))
        levelled = product(self._level, product(self._pose(states, values)[1], mounted))
        if self._zero is None:
            _, _, z, w = product(reading, inverse(levelled[0]))
            self._zero = 2 * np.arctan2([z], [w])
        heading = turn((self._zero + values[self._heading]) * [0, 0, 1])
        return between(reading, product(heading, levelled))


class BaseWrench(Channel):
    """The force sensor under the base. It may have been tared, so only its changes count."""

    size, is_tracked, sees_shape, metres_per_unit = 6, False, False, 0.0

    def __init__(self, robot: Robot) -> None:
        sizes = typical_sizes(robot)
        noise = _WRENCH_NOISE * np.repeat([sizes.shear_force, sizes.moment], 3)
        super().__init__(robot, noise)
        self.parameters = [
            Parameter(name="wrench_zero", start=np.zeros(6), size=noise, deviation=1, drift=1e-3)
        ]

    def misses(self, states: Array, values: Values, reading: Array) -> Array:
        wrench = self._outputs.base_wrench(states)
        if self._zero is None:
            self._zero = np.array([wrench[0], reading])
        change = wrench - self._zero[0]
        # A heavier rod's states hold its moments, but the model's forces.
        change[:, :3] *= values["mass_ratio"]
        return change + self._zero[1] + values["wrench_zero"] - reading


class OwnSensor(Channel):
    """A user's `Sensor`. Without a name it comes with the tip position, and is as late."""

    sees_shape, may_freeze, metres_per_unit = False, False, 0.0

    def __init__(self, robot: Robot, sensor: Sensor) -> None:
        super().__init__(robot, np.atleast_1d(sensor.noise))
        self._sensor, self.is_tracked = sensor, not hasattr(sensor, "name")
        self.size = len(self.noise)

    def misses(self, states: Array, values: Values, reading: Array) -> Array:
        compliance = values["bending_compliance"] * np.ones((len(states), 1))
        return self._sensor.expect(states, as_argument(compliance)) - reading


def channels_of(robot: Robot, settings: UkfSettings, own: Sequence[Sensor]) -> dict[str, Channel]:
    """The configured sensors by name, and then the user's own."""
    angles = iter(settings.imu_mounting_deg)
    channels: dict[str, Channel] = {}
    for name in settings.sensors:
        kind, section = kind_and_section(name)
        if kind == "imu":
            mounting = np.array([next(angles, 0.0) for _ in range(3)])
            channels[name] = Imu(robot, section, name, settings, mounting)
        elif kind == "tip_orientation":
            channels[name] = Orientation(robot, None, name, settings)
        elif kind == "base_wrench":
            channels[name] = BaseWrench(robot)
        else:
            channels[name] = Position(robot, section, settings.tip_noise)
    own_by_name = by_name(own, channels).items()
    return channels | {name: OwnSensor(robot, sensor) for name, sensor in own_by_name}


def _angles(name: str, count: int, deviation: float, drift: float) -> Parameter:
    return Parameter(name=name, start=np.zeros(count), size=1, deviation=deviation, drift=drift)
