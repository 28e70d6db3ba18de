"""What the filter's points mean, and how they move."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.disturbance import DisturbedRod
from cosserat_model.predictor import Predictor
from cosserat_model.robot import Robot
from cosserat_model.states import StateLayout
from cosserat_model.statics import equilibrium
from ukf_node.channels import Channel, Values
from ukf_node.parameters import Parameters, model_parameters
from ukf_node.process_noise import ProcessNoise
from ukf_node.settings import UkfSettings
from ukf_node.unscented import UnscentedFilter

_NODES = 3


class RodModel:
    """A point is the rod's states and then the free parameters, each relative to its size.

    The rod is stepped with all its nodes, but its uncertainty has fewer directions: a network's
    modes, or else those that are interpolated from `ukf.nodes`.
    """

    def __init__(
        self,
        robot: Robot,
        predictor: Predictor,
        settings: UkfSettings,
        channels: Collection[Channel] = (),
    ) -> None:
        self._robot, self._settings = robot, settings
        self._rod, layout = DisturbedRod(robot, predictor), StateLayout(robot)
        named = model_parameters(robot, predictor, settings, any(c.is_tracked for c in channels))
        named += [parameter for channel in channels for parameter in channel.parameters]
        self.parameters = Parameters(named, self._rod.loaded_range)
        self.typical, self.rod_size = layout.typical, layout.size
        coarse, matrix = layout.coarse(settings.nodes or _NODES)
        # With a force on the tip the physics steps the rod, in shapes that the modes lack.
        modes = None if settings.nodes or settings.tip_force else self._rod.modes
        self._span = [matrix] if coarse.size < layout.size else []
        from_coarse = np.eye(coarse.size)
        if modes and len(modes[1]) < coarse.size:
            self._span = [modes[0] / layout.typical[:, None], modes[1] * layout.typical]
            from_coarse = self._span[1] @ matrix
        self.process_noise = ProcessNoise(robot, settings, coarse, from_coarse, self.parameters)
        self.load = self.parameters.places(["load"])

    def at_rest(self, pressures: Array) -> UnscentedFilter:
        """The filter proper, for a rod that rests under these pressures."""
        settings, robot = self._settings, self._robot
        rest = equilibrium(robot, np.clip(pressures, 0, robot.max_pressure))
        mean = np.append(rest / self.typical, self.parameters.start)
        spread = settings.alpha, settings.beta, settings.kappa
        return UnscentedFilter(mean, self.process_noise.initial.copy(), *spread, *self._span)

    def split(self, points: Array) -> tuple[Array, dict[str, Array]]:
        """The states (batch, size) of points, and their parameters by name."""
        size = self.rod_size
        return points[:, :size] * self.typical, self.parameters.named(points[:, size:])

    def moved(self, points: Array, drive: Array) -> Array:
        """Moves the points on by a tick, under `Drive.at` for the first point's delay."""
        points[:, : self.rod_size] = (
            self.motion(*self.split(points), drive[None])[-1].T / self.typical
        )
        return points

    def motion(self, states: Array, values: Values, drives: Array) -> Array:
        """The rod's states (ticks + 1, size, batch) under one such drive for each tick."""
        hose_time, delay = values["hose_time"].T, values["tip_delay"].T
        unlagged, by_hose, by_delay = drives.swapaxes(0, 1)[..., None]
        pressures = unlagged + by_hose * hose_time + by_delay * (delay - delay[0, 0])
        return self._rod.motion(
            states.T,
            pressures + values["pressure_offset"].T,
            values["bending_compliance"].T,
            values["mass_ratio"][:, 0],
            values["damping_time"][:, 0],
            values["load"] if self._settings.tip_force else None,
        )
