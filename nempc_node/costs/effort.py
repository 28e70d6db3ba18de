"""The price of moving the valves."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from nempc_node.rollout import Rollout
from nempc_node.settings import NempcSettings


class EffortCost:
    """Σ r ‖Δu‖² + r′ ‖Δ²u‖² + r″ ‖u‖², counted from the commands already sent.

    The first part is the paper's, and also holds back the steady change that a moving goal needs.
    The second only resists chatter. The third picks the lowest of the many pressures that hold a
    point, where an arm has chambers to spare.
    """

    def __init__(self, robot: Robot, settings: NempcSettings, horizon: int) -> None:
        unit = np.eye(horizon + 2) / robot.max_pressure
        rows = [
            settings.change_weight**0.5 * np.diff(unit, axis=0)[1:],
            settings.smoothness_for(horizon) ** 0.5 * np.diff(unit, 2, axis=0),
        ]
        if robot.chambers > 3:
            rows.append(settings.pressure_weight**0.5 * unit[2:])
        # The triangular factor gives the same sum of squares from a third of the errors.
        self._matrix = np.linalg.qr(np.vstack(rows))[1].astype(np.float32)

    def __call__(self, rollout: Rollout) -> Array:
        return self._matrix @ rollout.commands.reshape(len(rollout.commands), -1)
