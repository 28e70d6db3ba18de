"""How well the model foresees a recording from the filter's estimates."""

from __future__ import annotations

import dataclasses

import numpy as np

from cosserat_model.actuation.chambers import Chambers
from cosserat_model.arrays import Array
from cosserat_model.disturbance import DisturbedRod
from cosserat_model.errors import SolverError
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import Predictor
from cosserat_model.robot import Robot

_AT_ONCE = 1024


@dataclasses.dataclass(frozen=True)
class Filtered:
    """The filter's estimates, one row per tick."""

    states: Array
    compliance: Array
    disturbances: Array
    damping_times: Array
    hose_times: Array
    forces: Array | None = None


def tips_foreseen(
    robot: Robot, predictor: Predictor, filtered: Filtered, pressures: Array, horizon: int
) -> Array:
    """Each tick's tip as predicted `horizon` ticks earlier, under the pressures that came.

    It is NaN where that prediction failed.
    """
    rod, outputs = DisturbedRod(robot, predictor), RodOutputs(robot)
    chambers = Chambers(robot, predictor.tick, pressures[0])
    steps = zip(pressures[1:], filtered.hose_times, strict=False)
    felt = np.array([chambers.follow(measured, 1, hose_time)[0] for measured, hose_time in steps])
    tips, starts = np.full((len(pressures), 3), np.nan), np.arange(len(pressures) - horizon)
    batches = [starts[first : first + _AT_ONCE] for first in starts[::_AT_ONCE]]
    while batches:
        rows = batches.pop()
        compliance, disturbances = filtered.compliance[rows], filtered.disturbances[rows]
        held = felt[rows + np.arange(horizon)[:, None]] + disturbances[:, 1:]
        try:
            moved = rod.motion(
                filtered.states[rows].T,
                held.swapaxes(1, 2),
                compliance.reshape(len(rows), -1).T,
                disturbances[:, 0],
                filtered.damping_times[rows],
                None if filtered.forces is None else filtered.forces[rows],
            )
            tips[rows + horizon] = outputs.tip(moved[-1].T, compliance)
        except SolverError:  # halve the batch until the ticks at fault are found
            batches += np.array_split(rows, 2) if len(rows) > 1 else []
    return tips
