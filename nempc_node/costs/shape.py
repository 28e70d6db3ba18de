"""The whole state's distance from a shape goal."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import sgeqrf

from cosserat_model.arrays import Array
from cosserat_model.interpolation import interpolate
from cosserat_model.motion import RodMotion
from cosserat_model.robot import Robot
from cosserat_model.states import Groups, StateLayout
from nempc_node.rollout import Rollout
from nempc_node.settings import NempcSettings

_SAMPLES = 7
"""A long rollout is looked at in about this many ticks, each of which counts for those between."""


def state_errors(motion: RodMotion, targets: Array, weights: Array) -> Array:
    """Errors (..., batch) whose squares sum as those of `weights` × (states − `targets`) do.

    The targets are (states, ticks), and the weights (states, 1). In the modes, a QR
    decomposition leaves one error for each mode, and one for what no mode can change.
    """
    if motion.decoder is None:
        errors = np.subtract(motion.coordinates, targets[..., None], order="C")
        errors *= weights[..., None]
        return errors
    modes = len(motion.coordinates) - 1
    columns = np.hstack([motion.decoder[:, :-1], motion.decoder[:, -1:] - targets])
    root = np.triu(sgeqrf(weights * columns)[0])
    # Fixed signs, since a Jacobian keeps some of its columns from one tick to the next.
    root[:modes] *= np.copysign(1, root.diagonal()[:modes, None])
    maps = np.zeros((targets.shape[1], modes + 1, modes + 1), np.float32)
    maps[:, :-1, :-1], maps[:, :-1, -1] = root[:modes, :modes], root[:modes, modes:].T
    maps[:, -1, -1] = np.sqrt(np.square(root[modes:, modes:]).sum(axis=0))
    return maps @ motion.coordinates.swapaxes(0, 1)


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
        weights = self._factors * np.float32(stride**0.5)
        return state_errors(motion, goal.T.astype(np.float32), weights)
