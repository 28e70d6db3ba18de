"""The price of moving the valves."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from nempc_node.rollout import Rollout
from nempc_node.settings import NempcSettings


class EffortCost:
    """Σ r ‖Δu‖² + r′ ‖Δ²u‖², counted from the commands already sent.

    The first part is the paper's, and also holds back the steady change that a moving goal needs.
    The second only resists chatter.
    """

    def __init__(self, robot: Robot, settings: NempcSettings) -> None:
        self._change = settings.change_weight**0.5 / robot.max_pressure
        self._smoothness = settings.smoothness_weight**0.5 / robot.max_pressure

    def __call__(self, rollout: Rollout) -> Array:
        changes = rollout.commands[1:] - rollout.commands[:-1]
        return np.concatenate(
            [self._change * changes[1:], self._smoothness * (changes[1:] - changes[:-1])]
        )
