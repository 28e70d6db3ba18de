"""The simulated robot: air, a rod in one of two engines, and noisy sensors. No ROS."""

from __future__ import annotations

import bisect
import dataclasses
import math
from collections.abc import Callable, Sequence
from copy import deepcopy

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError, SolverError
from cosserat_model.extras import import_extra
from cosserat_model.frames import BaseFrame
from cosserat_model.measurement import Measurement
from cosserat_model.predictor import RATE
from cosserat_model.robot import Robot, load_robot
from cosserat_model.states import tip_noise, typical_sizes
from hardware_bridge.devices import TrackedPose
from hardware_bridge.plant.air import Air
from hardware_bridge.plant.chambers import own_valves
from hardware_bridge.plant.contacts import Contacts
from hardware_bridge.plant.engine import Engine
from hardware_bridge.plant.gauges import PlantGauges
from hardware_bridge.plant.rod_engine import RodEngine
from hardware_bridge.plant.sensors import FurtherSensors, LatePictures, pose_stream
from hardware_bridge.plant.settings import PlantSettings

_SUBSTEP = 1 / 420
"""At this step the plant stays within about 0.02 mm of the reference integrator, s."""
_RELATIVE_NOISE = 1e-3
"""Of the force sensor, as a share of the robot's range; and of angles, in rad."""
_OWN_KEYS = ("nodes", "gravity", "bending_compliance", "damping_time", "hose_time", "tip_delay")


@dataclasses.dataclass(frozen=True)
class Readings:
    """What the sensors deliver in one tick."""

    pressures: Array
    """NaN without gauges."""
    wrench: Array
    pose: TrackedPose | None
    """In the base frame and on the plant's clock. None while poses are late or lost."""
    measurements: Sequence[Measurement] = ()
    """What arrived from the plant's `sensors`, the tip position too if it is among them."""


def true_robot(robot: Robot, settings: PlantSettings) -> Robot:
    """The robot that the plant is: its own file and values, where it has them."""
    own = {key: value for key in _OWN_KEYS if (value := getattr(settings, key)) is not None}
    own |= own_valves(settings, robot.chambers)
    try:
        base = load_robot(settings.robot) if settings.robot else robot
        if base.chambers != robot.chambers:
            raise InputError(f"has {base.chambers} chambers, and the loop's has {robot.chambers}")
    except InputError as error:
        raise InputError(f"plant.robot: {error}") from None
    # A fitted map describes the same creep and hysteresis, which must not act twice.
    own["pressure_map"] = {
        key: 0 for key in ("creep", "hysteresis") if np.any(getattr(settings, key))
    }
    try:
        return base.replace(**own, tip_mass=base.tip_mass + settings.fixed_payload)
    except InputError as error:
        raise InputError(f"plant.{error}") from None


def engine_class(settings: PlantSettings) -> Callable[..., Engine]:
    """The engine that the settings ask for. If it is not installed, the error says how."""
    if settings.engine == "mujoco":
        return import_extra("hardware_bridge.plant.mujoco_engine", "mujoco").MujocoEngine
    return RodEngine


class Plant:
    """Starts at rest at time 0. `time`, `pressures`, `state`, `tip` and `tip_force` are the truth.

    `robot` is the loop's, and poses are in its base frame. `actual` replaces `true_robot`.
    `sensors` are named as in `ukf.sensors`, and `gauges` is `valves.gauges`. Without a `seed`,
    that of the configuration that `settings` came from holds.
    """

    def __init__(
        self,
        robot: Robot,
        settings: PlantSettings | None = None,
        rate: float = RATE,
        seed: int | None = None,
        actual: Robot | None = None,
        sensors: Sequence[str] = ("tip_position",),
        gauges: bool = True,
    ) -> None:
        settings, self.sensors = settings or PlantSettings(), tuple(sensors)
        self._settings, self._loop_robot = settings, robot
        self._actual, self._has_gauges = actual or true_robot(robot, settings), gauges
        self._rate, self._seed = rate, settings.seed if seed is None else seed
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Back to rest at time 0. The noise repeats, unless a new `seed` is given."""
        self._seed = seed = self._seed if seed is None else seed
        robot, actual, settings, rate = self._loop_robot, self._actual, self._settings, self._rate
        self.robot = actual.replace(
            base_position=robot.base_position, base_orientation=robot.base_orientation
        )
        self._frames = (BaseFrame(actual), BaseFrame(robot)) if self.robot != actual else None
        self._ticks = self._payload_changes = 0
        substeps = max(1, round(1 / rate / _SUBSTEP))
        self._further = FurtherSensors(self.robot, settings, self.sensors, seed)
        self._contacts = Contacts(self.robot, settings, 1 / rate, substeps)
        self._most = max(robot.max_pressure, actual.max_pressure)
        self._air = Air(self.robot, settings, 1 / rate, substeps)
        self._gauges = PlantGauges(self.robot, settings, seed) if self._has_gauges else None
        self._engine = engine_class(settings)(
            self.robot, settings, 1 / rate, substeps, self._air.load_at_start
        )
        self._pictures = LatePictures(self.robot.tip_delay, settings, rate, substeps, seed)
        self._tracker = pose_stream(settings, self.sensors)
        self._random = np.random.default_rng([seed, 1])
        sizes = typical_sizes(robot)
        self._noise = settings.noise * np.concatenate(
            [
                settings.tip_noise or np.full(3, tip_noise(robot)),
                np.full(4, _RELATIVE_NOISE / 2),
                _RELATIVE_NOISE * np.repeat([sizes.axial_force, sizes.moment], 3),
            ]
        )
        self._look()

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self._ticks / self._rate

    @property
    def pressures(self) -> Array:
        """At the sensors, before the hoses, Pa."""
        return self._air.pressures

    @property
    def state(self) -> Array:
        """The rod, in the model's layout for `robot`."""
        return self._engine.state

    @property
    def tip_force(self) -> Array:
        """Of pokes, pushes and the wall in the last tick, in the base frame, N."""
        return self._contacts.force

    def step(self, commands: ArrayLike) -> None:
        """Advance one tick under commands (chambers,), Pa. Valves give 0 to `max_pressure`."""
        held = np.full(self.robot.chambers, commands, float)
        if np.isnan(held).any():
            raise SolverError("the plant was given a command that is no number")
        self._advance(self._air.follow(held.clip(0, self._most)))

    def step_to_pressures(self, pressures: ArrayLike) -> None:
        """Advance one tick in which the valves ramp to `pressures`, for emulated valves."""
        self._advance(self._air.ramp_to(pressures))

    def set_payload(self, kg: float) -> None:
        """Carry this mass at the tip from now on, with its weight and its inertia."""
        if not 0 <= kg < math.inf:
            raise InputError(f"payload: expected a mass of 0 kg or more, got {kg!r}")
        bare = max(self._actual.tip_mass - self._settings.fixed_payload, 0.0)
        self.robot = self.robot.replace(tip_mass=bare + kg)
        self._engine.set_tip_mass(self.robot.tip_mass)

    def copy(self) -> Plant:
        """An independent twin, whose motion and noise go on as this one's would."""
        return deepcopy(self)

    __copy__ = copy

    def sense(self) -> Readings:
        """Read the sensors. Call it once per tick."""
        normals = self._random.standard_normal(len(self._noise) + self.robot.chambers)
        noise = self._noise * np.concatenate([normals[:7], normals[-6:]])
        time, picture = self.time, self._pictures.arriving()
        seen, wrench = picture[0] + noise[:7], self._engine.base_wrench() + noise[-6:]
        turned = seen[3:] / math.sqrt(seen[3:] @ seen[3:])
        taken = TrackedPose(time, seen[:3], turned)
        pose = self._tracker.pass_on(time, taken, self._random.random())
        measurements = self._further.read(time, picture[1:], self._ends, turned, wrench)
        if pose and "tip_position" in self.sensors:
            measurements.append(Measurement("tip_position", pose.position, pose.captured))
        if self._gauges:
            pressures = self._gauges.read(time, self.pressures, normals[7:-6])
        else:
            pressures = np.full(self.robot.chambers, np.nan)
        return Readings(pressures, wrench, pose, measurements)

    def _advance(self, pressures: Array) -> None:
        changes = bisect.bisect(self._settings.payload_times, self.time + 0.5 / self._rate)
        if changes != self._payload_changes:
            self._payload_changes = changes
            self.set_payload(self._settings.payload_kg * (changes % 2))
        self._engine.advance(pressures, self._contacts.during(self.time))
        self._ticks += 1
        self._look()

    def _look(self) -> None:
        """A picture's rows are the poses of the marker, and of the section ends if any is seen."""
        poses = self._engine.poses(self._pictures.substeps)[:, None]
        if self._further.watch_ends:
            poses = np.hstack([poses, self._engine.section_ends(self._pictures.substeps)])
        self._ends = poses[-1, 1:]
        if self._frames:
            own, loops = self._frames
            poses = np.dstack(loops.from_tracker(*own.to_tracker(poses[..., :3], poses[..., 3:])))
        self.tip: Array = poses[-1, 0, :3]
        self.orientation: Array = poses[-1, 0, 3:]
        self._pictures.add(poses)
