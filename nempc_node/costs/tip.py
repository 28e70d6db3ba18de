"""The tip's distance from its goal."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.states import typical_sizes
from nempc_node.rollout import Rollout
from nempc_node.settings import NempcSettings


class TipCost:
    """Σ w ‖tip − goal‖² + w′ ‖tip velocity − goal velocity‖². The second part adds damping."""

    def __init__(self, robot: Robot, settings: NempcSettings, tick: float) -> None:
        self._position = settings.tip_weight**0.5 / robot.length
        self._velocity = settings.tip_velocity_weight**0.5 / typical_sizes(robot).velocity / tick
        self._shape_share = settings.shape_tip_share**0.5

    def __call__(self, rollout: Rollout) -> Array:
        share = 1.0 if rollout.goal.states is None else self._shape_share
        if not share:
            return rollout.commands[:0]
        errors = rollout.tips - rollout.goal.tips_at(rollout.times)[..., None].astype(np.float32)
        return np.concatenate(
            [
                share * self._position * errors[1:],
                share * self._velocity * (errors[1:] - errors[:-1]),
            ]
        )
