"""How uncertain the filter's state starts, and how much a tick or a push adds."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from cosserat_model.arrays import Array
from cosserat_model.disturbance import bending_part
from cosserat_model.robot import Robot
from cosserat_model.states import Groups, StateLayout
from ukf_node.parameters import Parameters
from ukf_node.settings import UkfSettings

_STRETCH_PER_BEND = 7.0
"""A pascal stretches the rod far less than it bends it, so offsets that stretch change faster.
Else an error in the length passes for a delay."""
_SWING_SIZES = np.array([[0.15], [0.15], [1.5], [1.5]])
"""Of a free swing's bend and its rate, about either axis, relative to their typical sizes."""
_PUSH_SWING = 0.06
"""The share of a free swing that a push may set off in a tick."""


class ProcessNoise:
    """Covariances of the rod's coordinates and the parameters, relative to their sizes.

    The rod's noise is stated for the `coarse` states, which `from_coarse` maps to the coordinates.
    """

    def __init__(
        self,
        robot: Robot,
        settings: UkfSettings,
        coarse: StateLayout,
        from_coarse: Array,
        parameters: Parameters,
    ) -> None:
        self._settings = settings
        rod = Groups(
            settings.velocity_noise,
            settings.angular_velocity_noise,
            settings.shear_force_noise,
            settings.axial_force_noise,
            settings.moment_noise,
        )
        # Noise on the rod's states absorbs a model's error too, but foretells nothing of it.
        on_rod = coarse.spread(rod) * (settings.rod_noise_share if settings.disturbance else 1)
        on_rod = _square(from_coarse * on_rod)
        self.steady = block_diag(on_rod, np.diag(parameters.drift**2))
        self.initial = block_diag(on_rod, np.diag(parameters.deviation**2))
        self._held = parameters.needing(["bend", "motion"])
        self._drift, self._ceilings = (
            each[self._held, self._held] for each in (self.steady, self.initial)
        )
        swings = _SWING_SIZES * coarse.swing_modes() @ from_coarse.T
        self._swing = _square(np.pad(swings.T, [(0, parameters.count), (0, 0)]))
        units = np.eye(len(self.steady))
        offsets, self._load, self._shift, delay = (
            units[:, parameters.places([name])]
            for name in ("pressure_offset", "load", "base_shift", "tip_delay")
        )
        bending = bending_part(robot)[: offsets.shape[1]]
        stretching = np.eye(*bending.shape) - bending
        # With a force on the tip, offsets that bend would only repeat it.
        self._bending = _square(offsets @ bending) * (not settings.tip_force)
        self._stretching = _square(offsets @ stretching)
        self._delay = delay.sum(axis=1)[self._held] * settings.delay_deviation**2

    def of_tick(
        self,
        covariance: Array,
        pressure_change: float,
        model_error: float,
        first_motion: float,
        sees_length: bool,
    ) -> Array:
        """What a tick adds, in which the pressures change by that share of their range.

        A model is off by a different amount in each pose, so its offsets change with the pressures.
        Angles say nothing of the length, so on them alone offsets that stretch would wander. In
        the first, slow motions any error of the model passes for a delay, so the tracker's gets
        its initial uncertainty once more. No parameter gets less certain than it began.
        """
        steady, change = self._settings.offset_noise, self._settings.offset_share * pressure_change
        noise = (steady**2 + (change * model_error) ** 2) * self._bending
        if sees_length:
            stretch = max(model_error, 1 if self._load.size else _STRETCH_PER_BEND)
            noise += (steady**2 + (change * stretch) ** 2) * self._stretching
        held, added = (self._held, self._held), self._drift + first_motion * self._delay
        noise += self.steady
        noise[held] = added * (covariance[held] < self._ceilings)
        return noise

    def of_load(self, deviation: float, blind_axis: Array | None, sees_length: bool) -> Array:
        """A change of the force on the tip, or without one, of the offsets that stand in for it."""
        shape = self._bending + self._stretching * sees_length
        if blind_axis is not None:
            shape += _square(self._load @ (np.eye(3) - np.outer(blind_axis, blind_axis)))
        return deviation**2 * shape

    def of_push(self, blind_axis: Array | None, sees_length: bool) -> Array:
        """What a reading at the edge of the gate adds: the load and the velocities may jump."""
        load = self.of_load(self._settings.push_noise, blind_axis, sees_length)
        return load + _PUSH_SWING**2 * self._swing

    def of_start(self, base_shift: float) -> Array:
        """For a rod that may swing freely, on a base that may have moved by that share of reach."""
        return self._swing + base_shift**2 * _square(self._shift)


def _square(root: Array) -> Array:
    return root @ root.T
