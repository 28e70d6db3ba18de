"""A batch of plans and the motion that each would cause."""

from __future__ import annotations

import dataclasses
import functools

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from nempc_node.goals import Goal, pointing


@dataclasses.dataclass(frozen=True)
class Rollout:
    """What a cost term sees. The batch is the last axis, so that sums over it vectorise."""

    goal: Goal
    times: Array
    """(horizon + 1,) on the goal's clock: when the plans reach the valves, and each tick's end."""
    commands: Array
    """(horizon + 2, chambers, batch), Pa: the two commands already sent, then the plan."""
    states: Array
    """(horizon + 1, states, batch) at `times`."""
    bending_compliance: float | Array
    outputs: RodOutputs

    @property
    def tips(self) -> Array:
        """(horizon + 1, 3, batch) at `times`, m."""
        return self._by_tick(self._poses[0])

    @property
    def directions(self) -> Array:
        """(horizon + 1, 3, batch): where the tip's z axis points."""
        return self._by_tick(pointing(self._poses[1]))

    @property
    def bodies(self) -> tuple[Array, Array]:
        """Backbones (rows, points, 3) and tip quaternions (rows, 4): each tick's batch in turn."""
        return self.outputs.backbone(self._rows, self.bending_compliance), self._poses[1]

    @functools.cached_property
    def _poses(self) -> tuple[Array, Array]:
        return self.outputs.pose(self._rows, self.bending_compliance)

    @property
    def _rows(self) -> Array:
        return self.states.swapaxes(0, 1).reshape(self.states.shape[1], -1).T

    def _by_tick(self, rows: Array) -> Array:
        return rows.T.reshape(rows.shape[1], len(self.states), -1).swapaxes(0, 1)
