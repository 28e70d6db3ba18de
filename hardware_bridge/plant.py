"""The simulated robot: valves' lag, rod, and noisy sensors. No ROS."""

from __future__ import annotations

import collections
import dataclasses

import numpy as np

from cosserat_model import parameters
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.lag import PressureLag
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import RATE
from cosserat_model.robot import CHAMBERS, Robot
from cosserat_model.states import tip_noise, typical_sizes
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import Stepper
from hardware_bridge.devices import TrackedPose
from hardware_bridge.plant_settings import PlantSettings

_SUBSTEP = 1 / 420
"""At this step the plant stays within about 0.02 mm of the reference integrator, s."""
_RELATIVE_NOISE = 1e-3
"""Of the pressure and force sensors, as a share of the robot's range; and of angles, in rad."""


@dataclasses.dataclass(frozen=True)
class Readings:
    """What the sensors deliver in one tick."""

    pressures: Array
    wrench: Array
    pose: TrackedPose | None
    """In the base frame and on the plant's clock. None while poses are late or lost."""


class Plant:
    """Starts at rest at time 0. `time`, `pressures`, `state` and `tip` are the truth."""

    def __init__(
        self,
        robot: Robot,
        settings: PlantSettings | None = None,
        rate: float = RATE,
        seed: int = 0,
    ) -> None:
        self._settings = settings = settings or PlantSettings()
        self.robot = robot.replace(
            nodes=settings.nodes or robot.nodes,
            bending_compliance=settings.bending_compliance or robot.bending_compliance,
            lag_rate=settings.lag_rate or robot.lag_rate,
            tip_mass=robot.tip_mass + settings.payload_kg,
        )
        self._rate, self._ticks = rate, 0
        self._substeps = max(1, round(1 / rate / _SUBSTEP))
        self._substep = 1 / rate / self._substeps
        self._stepper = Stepper(self.robot.nodes, iterations=3)
        self._lag = PressureLag(self.robot, self._substep)
        self._rod, self._outputs = parameters.pack(self.robot), RodOutputs(self.robot)
        self._random = np.random.default_rng([seed, 1])
        self._in_flight: collections.deque[TrackedPose] = collections.deque()
        sizes = typical_sizes(robot)
        self._tip_noise = tip_noise(robot)
        self._wrench_noise = _RELATIVE_NOISE * np.repeat([sizes.axial_force, sizes.moment], 3)
        self.pressures: Array = np.zeros(CHAMBERS)
        self.state = equilibrium(self.robot)
        self.tip, self._orientation = self._outputs.pose(self.state)

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self._ticks / self._rate

    def step(self, commands: ArrayLike) -> None:
        """Advance one tick, with the pressure loops following these commands (3,), Pa."""
        ends, means = self._lag.follow(self.pressures, np.tile(commands, (self._substeps, 1)))
        self._advance(means, ends[-1])

    def step_to_pressures(self, pressures: ArrayLike) -> None:
        """Advance one tick in which the chambers ramp to `pressures`, for emulated valves."""
        end = np.array(pressures, dtype=float)
        shares = (np.arange(self._substeps)[:, None] + 0.5) / self._substeps
        self._advance(self.pressures + shares * (end - self.pressures), end)

    def sense(self) -> Readings:
        """Read the sensors. Call it once per tick."""
        noise = self._settings.noise * self._random.standard_normal(16)
        if self._random.random() >= self._settings.dropout:
            position = self.tip + self._tip_noise * noise[:3]
            turned = self._orientation + _RELATIVE_NOISE / 2 * noise[3:7]
            self._in_flight.append(
                TrackedPose(self.time, position, turned / np.linalg.norm(turned))
            )
        arrived = self.time - self._settings.latency + 1e-9
        due = self._in_flight and self._in_flight[0].captured <= arrived
        return Readings(
            pressures=self.pressures + _RELATIVE_NOISE * self.robot.max_pressure * noise[7:10],
            wrench=self._outputs.base_wrench(self.state) + self._wrench_noise * noise[10:],
            pose=self._in_flight.popleft() if due else None,
        )

    def _advance(self, substep_pressures: Array, end: Array) -> None:
        state, compliance = self.state, self.robot.bending_compliance
        for index, pressures in enumerate(substep_pressures):
            if self._settings.poke_times:
                middle = self.time + (index + 0.5) * self._substep
                self._rod[parameters.SLICES.tip_force] = self._poke(middle)
            state = self._stepper.step(state, pressures, compliance, self._rod, self._substep)[0]
        self.state, self.pressures, self._ticks = state, end, self._ticks + 1
        self.tip, self._orientation = self._outputs.pose(state)

    def _poke(self, time: float) -> Array:
        settings = self._settings
        progress = np.clip((time - np.array(settings.poke_times)) / settings.poke_duration, 0, 1)
        direction = np.array(settings.poke_direction) / np.linalg.norm(settings.poke_direction)
        return np.dot(settings.poke_forces, np.sin(np.pi * progress)) * direction
