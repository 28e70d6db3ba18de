"""The whole state's distance from a shape goal."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.interpolation import interpolate
from cosserat_model.robot import Robot
from cosserat_model.states import Groups, StateLayout
from nempc_node.rollout import Rollout
from nempc_node.settings import NempcSettings

_SAMPLES = 7
"""A long rollout is looked at in about this many ticks, each of which counts for those between."""


class ShapeCost:
    """Σ ‖x − x_goal‖²_Q.

    A shape is a matter of strain, and a stiffer rod needs larger moments for the same strain. So
    the goal's bending moments are rescaled to the estimated compliance.
    """

    def __init__(self, robot: Robot, settings: NempcSettings) -> None:
        layout = StateLayout(robot)
        weights = Groups(
            settings.velocity_weight,
            settings.angular_velocity_weight,
            settings.shear_force_weight,
            settings.axial_force_weight,
            settings.moment_weight,
        )
        # Finer rods have more states, which should not outweigh the other terms.
        factors = np.sqrt(layout.spread(weights) * 72 / layout.size) / layout.typical
        self._factors = factors[:, None].astype(np.float32)
        self._bending = np.array(layout.bending_moments)
        self._goal_compliance = np.reshape(robot.bending_compliance, -1)

    def __call__(self, rollout: Rollout) -> Array:
        if rollout.goal.states is None:
            return rollout.commands[:0]
        stride = max((len(rollout.times) - 1) // _SAMPLES, 1)
        goal = interpolate(rollout.goal.times, rollout.goal.states, rollout.times[stride::stride])
        goal[:, self._bending] *= (self._goal_compliance / rollout.bending_compliance)[:, None]
        motion = rollout.motion.at(slice(stride, None, stride))
        return motion.errors(goal.T.astype(np.float32), self._factors * np.float32(stride**0.5))
