"""What the filter's points mean, and how they move."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.disturbance import DisturbedRod
from cosserat_model.predictor import Predictor
from cosserat_model.robot import Robot
from cosserat_model.states import Groups, StateLayout
from cosserat_model.statics import equilibrium
from ukf_node.channels import Channel
from ukf_node.parameters import Parameters, model_parameters
from ukf_node.settings import UkfSettings
from ukf_node.unscented import UnscentedFilter

_INITIAL_NOISE_TICKS = 25
_EARLY_DRIFT = 5e-3  # s
_SWING_SIZES = np.array([[0.15], [0.15], [1.5], [1.5]])


class RodModel:
    """A point is the rod's states and then the free parameters, each relative to its size.

    The rod is stepped with all its nodes, but its uncertainty is interpolated from `ukf.nodes`.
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
        coarse, matrix = layout.coarse(settings.nodes)
        self._basis = None
        if coarse.size < layout.size:
            self._basis = np.zeros(np.add(matrix.shape, self.parameters.count))
            self._basis[: layout.size, : coarse.size] = matrix
            self._basis[layout.size :, coarse.size :] = np.eye(self.parameters.count)
        rod_noise = Groups(
            settings.velocity_noise,
            settings.angular_velocity_noise,
            settings.shear_force_noise,
            settings.axial_force_noise,
            settings.moment_noise,
        )
        # Noise on the rod's states absorbs a model's error too, but foretells nothing of it.
        share = settings.rod_noise_share if settings.disturbance else 1
        self.noise = np.append(share * coarse.spread(rod_noise), self.parameters.drift) ** 2
        self._initial = _INITIAL_NOISE_TICKS * self.noise
        self._initial[coarse.size :] = self.parameters.deviation**2
        self._ceilings = np.full(len(self.noise), np.inf)
        held = self.parameters.needing(["bend", "motion"])
        self._ceilings[held] = self._initial[held]
        self.offsets = self.parameters.places(["pressure_offset"])
        self._latency = self.parameters.places(["tip_delay"])
        self.load = self.parameters.places(["load"])
        modes = np.pad(_SWING_SIZES * coarse.swing_modes(), [(0, 0), (0, self.parameters.count)])
        self.swing_covariance = modes.T @ modes
        """The uncertainty of a rod that may swing freely."""

    def at_rest(self, pressures: Array) -> UnscentedFilter:
        """The filter proper, for a rod that rests under these pressures."""
        settings, robot = self._settings, self._robot
        rest = equilibrium(robot, np.clip(pressures, 0, robot.max_pressure))
        mean = np.append(rest / self.typical, self.parameters.start)
        spread = settings.alpha, settings.beta, settings.kappa
        return UnscentedFilter(mean, np.diag(self._initial), *spread, self._basis)

    def process_noise(self, covariance: Array, freshness: float) -> Array:
        """The variances of a tick. A parameter that is held gets no less certain than it began.

        In the first, slow motions any error of the model passes for a delay, so what those told of
        the tracker's is forgotten again: see `LearningGate.freshness`.
        """
        noise = self.noise.copy()
        noise[self._latency] += (_EARLY_DRIFT * freshness) ** 2
        return noise * (covariance.diagonal() < self._ceilings)

    def split(self, points: Array) -> tuple[Array, dict[str, Array]]:
        """The states (batch, size) of points, and their parameters by name."""
        size = self.rod_size
        return points[:, :size] * self.typical, self.parameters.named(points[:, size:])

    def moved(self, points: Array, drive: Array) -> Array:
        """Moves the points on by a tick, under `Drive.at` for the first point's delay."""
        points[:, : self.rod_size] = self.motion(points, drive[None])[-1].T / self.typical
        return points

    def motion(self, points: Array, drives: Array) -> Array:
        """The rod's states (ticks + 1, size, batch) under one such drive for each tick."""
        states, values = self.split(points)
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
