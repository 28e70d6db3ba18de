"""Three ways in which a real rod differs from its model, applied around any predictor.

A heavier rod. Dividing the balance equation by a mass ratio μ gives the equation of a rod with the
model's mass, bending moments m / μ, compliance c μ, and bending pressures p / μ. So a payload
needs no retraining: it is close to a rod that is heavier all along.

Pressure offsets. They stand in for any steady load, since they bend and stretch the rod every way.

Other damping. A damping time longer by Δτ takes velocity out of a mode of elastic frequency ω at
the rate Δτ ω². Only the slowest mode rings for long enough to matter, so all velocities are scaled
by its factor after each tick.

No such trick exists for a force on the tip. With one, the compiled physics steps the rod. It also
stands in for a network where c μ leaves the range that this was trained on.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.motion import RodMotion
from cosserat_model.predictor import Predictor, completed
from cosserat_model.robot import Robot
from cosserat_model.states import StateLayout
from cosserat_model.stepper import PhysicsPredictor
from cosserat_model.swing import swing_period

NONE = (1.0, 0.0, 0.0, 0.0)
MASS_RATIOS = (0.5, 2.0)
_EXTRAPOLATED = 1.1
"""By this factor a sigma point's compliance may lie outside a network's range."""


def bending_part(robot: Robot) -> Array:
    """The matrix from pressures to the least ones that bend each section alike, but do not push."""
    rows = robot.pressure_matrix / np.array([1, robot.length, robot.length])[:, None]
    bending = rows * np.array([0, 1, 1])[:, None]
    return np.linalg.pinv(np.concatenate(rows), rcond=1e-6) @ np.concatenate(bending)


class DisturbedRod:
    """A predictor's rod, made heavier, loaded, and damped otherwise."""

    def __init__(self, robot: Robot, predictor: Predictor) -> None:
        layout, self._predictor = StateLayout(robot), completed(robot, predictor)
        self._is_moment = np.isin(np.arange(layout.size), layout.carried_moments)[:, None]
        self._low, self._high = np.reshape(predictor.compliance_range, (2, -1, 1))
        self._physics = functools.cache(
            functools.partial(PhysicsPredictor, robot, 1 / predictor.tick)
        )
        self._spare = None
        if self._predictor.is_surrogate:
            # In the precision of the statics, whose kernel is compiled already.
            self._spare = self._physics(np.float64)
        self.loaded_range = np.reshape((self._spare or predictor).compliance_range, (2, -1))
        """Of the compliance times the mass ratio."""
        self.modes = self._predictor.modes
        self._bending_part = bending_part(robot).astype(np.float32)
        frequency = 2 * math.pi / swing_period(robot.replace(gravity=(0, 0, 0)))
        self._damping_time = np.mean(robot.damping_time)
        self._slowing = frequency**2 * predictor.tick

    def motion(
        self,
        start: Array,
        pressures: Array,
        compliance: Array,
        mass_ratio: ArrayLike,
        damping_time: ArrayLike,
        tip_force: Array | None = None,
    ) -> Array:
        """The states (ticks + 1, states, batch) from `start` (states, batch) on.

        `pressures` (ticks, chambers, batch) include the offsets. The compliance is
        (sections, batch), and the last two are (batch,) or numbers. Any batch axis may be 1. The
        mass ratio gives way where c μ would leave `loaded_range`.
        `tip_force` is (batch, 3), N.
        """
        inputs = start, pressures, compliance, mass_ratio, damping_time, tip_force
        return self._moved(False, *inputs).states().swapaxes(0, 1)

    def compact_motion(self, *inputs: Any) -> RodMotion:
        """The same for one compliance and mass ratio, in the predictor's modes if it has any."""
        return self._moved(True, *inputs)

    def _moved(
        self,
        is_compact: bool,
        start: Array,
        pressures: Array,
        compliance: Array,
        mass_ratio: ArrayLike,
        damping_time: ArrayLike,
        tip_force: Array | None = None,
    ) -> RodMotion:
        compliance = np.minimum(np.maximum(compliance, self._low), self._high)
        lightest, heaviest = self.loaded_range[..., None] / compliance
        ratio = np.minimum(np.maximum(mass_ratio, lightest.max(0)), heaviest.min(0))
        heavier, pressures = ratio.astype(np.float32), pressures.astype(np.float32)
        scale = np.where(self._is_moment, heavier, np.float32(1))
        pressures = pressures + (self._bending_part @ pressures) * (1 / heavier - 1)
        # As in an implicit step. The exponential would blow up on a heavily damped arm.
        other = np.maximum(np.atleast_1d(damping_time), 0)
        factor = (1 + self._slowing * self._damping_time) / (1 + self._slowing * other)
        loaded = compliance * ratio
        inputs = start / scale, pressures, loaded, factor
        if tip_force is not None:
            motion = RodMotion(self._physics().motion(*inputs, tip_force / ratio[:, None]))
        elif self._spare and self._is_untrained(loaded):
            motion = RodMotion(self._spare.motion(*inputs).astype(np.float32))
        elif is_compact:
            motion = self._predictor.compact_motion(*inputs)
        else:
            motion = RodMotion(self._predictor.motion(*inputs))
        return motion.scaled(scale)

    def _is_untrained(self, compliance: Array) -> bool:
        """The first rod decides, unless another lies far outside.

        The filter's first point is the controller's rod. If the two took different models, the
        difference between those would be a steady error.
        """
        outside = np.maximum(self._low / compliance, compliance / self._high)
        return bool(outside[:, 0].max() > 1 or outside.max() > _EXTRAPOLATED)
