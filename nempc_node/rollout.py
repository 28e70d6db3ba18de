"""A batch of plans and the motion that each would cause."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from nempc_node.goals import Goal


@dataclasses.dataclass(frozen=True)
class Rollout:
    """What a cost term sees. The batch is the last axis, so that sums over it vectorise."""

    goal: Goal
    times: Array
    """(horizon + 1,) on the goal's clock: when the plans start, and the end of each tick."""
    commands: Array
    """(horizon + 2, 3, batch), Pa: the two commands already sent, then the plan."""
    states: Array
    """(horizon + 1, 12 × nodes, batch) at `times`."""
    bending_compliance: float
    outputs: RodOutputs

    @functools.cached_property
    def tips(self) -> Array:
        """(horizon + 1, 3, batch) at `times`, m."""
        steps, size, batch = self.states.shape
        rows = self.states.swapaxes(0, 1).reshape(size, steps * batch).T
        tips = self.outputs.tip(rows, self.bending_compliance)
        return np.swapaxes(tips.T.reshape(3, steps, batch), 0, 1)
