"""The plant's `rod` engine: the model's own equations, in double precision and small steps."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from cosserat_model import parameters
from cosserat_model.arrays import Array
from cosserat_model.map_settings import MapSettings
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.states import StateLayout
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import Stepper
from hardware_bridge.plant.engine import Creep, Push
from hardware_bridge.plant.settings import PlantSettings


class RodEngine:
    """See `Engine`. It creeps by its mean bend and stretch, as far as pressures can mimic them."""

    def __init__(
        self, robot: Robot, settings: PlantSettings, tick: float, substeps: int, start: Array
    ) -> None:
        self._compliance, self._substep = robot.bending_compliance, tick / substeps
        self._stepper = Stepper(robot, iterations=3)
        self._rod, self._outputs = parameters.pack(robot), RodOutputs(robot)
        unmapped = robot.replace(pressure_map=MapSettings())
        self._states = np.tile(equilibrium(unmapped, start), (substeps + 1, 1))
        self._load = _load_as_pressures(robot)
        self._creep = Creep(settings, tick, self._load @ self.state) if settings.creep else None

    @property
    def state(self) -> Array:
        return self._states[-1]

    def advance(self, pressures: Array, push: Push | None) -> None:
        if self._creep:
            self._creep.follow(self._load @ self.state)
            pressures = pressures + self._creep.relief
        if push is None:
            self._states = self._roll_out(self.state, pressures, self._rod)
            return
        states, rod = [self.state], self._rod.copy()
        for index, held in enumerate(pressures):
            rod[parameters.SLICES.tip_force] = push(index, self._outputs.tip(states[-1]))
            states.append(self._roll_out(states[-1], held[None], rod)[-1])
        self._states = np.array(states)

    def set_tip_mass(self, mass: float) -> None:
        self._rod = self._rod.copy()
        self._rod[parameters.SLICES.tip_mass] = mass

    def __deepcopy__(self, memo: dict[int, object]) -> RodEngine:
        """Compiled kernels cannot be copied. They hold no state, and no array changes in place."""
        twin = copy.copy(self)
        twin._creep = copy.deepcopy(self._creep, memo)
        return twin

    def poses(self, substeps: Sequence[int]) -> Array:
        return np.concatenate(self._outputs.pose(self._states.take(substeps, axis=0)), axis=1)

    def section_ends(self, substeps: Sequence[int]) -> Array:
        states = self._states.take(substeps, axis=0)
        return np.concatenate(self._outputs.section_ends(states), axis=2)

    def base_wrench(self) -> Array:
        return self._outputs.base_wrench(self.state)

    def _roll_out(self, start: Array, pressures: Array, rod: Array) -> Array:
        return self._stepper.roll_out(start, pressures, self._compliance, rod, self._substep)


def _load_as_pressures(robot: Robot) -> Array:
    """The matrix from a state to the pressures that would press its mean elastic wrench."""
    weights = np.r_[0.5, np.ones(robot.nodes - 2), 0.5] / (robot.nodes - 1)
    mean = np.zeros((len(robot.sections), 3, robot.state_size))
    for rows, wrenches in zip(mean, StateLayout(robot).wrenches, strict=True):
        rows[:, wrenches.ravel()] = np.kron(weights, np.eye(6)[2:5])
    return np.linalg.pinv(np.concatenate(robot.pressure_matrix)) @ np.concatenate(mean)
