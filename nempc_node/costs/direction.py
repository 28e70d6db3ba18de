"""The angle between where the tip points and where its goal does."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from nempc_node.rollout import Rollout
from nempc_node.settings import NempcSettings


class DirectionCost:
    """Σ w ‖direction − goal‖², which for small angles is their square.

    Three chambers are used up by the position, so only an arm with more heeds a direction.
    """

    def __init__(self, robot: Robot, settings: NempcSettings) -> None:
        self._weight = settings.direction_weight**0.5 if robot.chambers > 3 else 0.0

    def __call__(self, rollout: Rollout) -> Array:
        wanted = rollout.goal.directions_at(rollout.times[1:]) if self._weight else None
        if wanted is None:
            return rollout.commands[:0]
        return self._weight * (rollout.directions[1:] - wanted[..., None].astype(np.float32))
