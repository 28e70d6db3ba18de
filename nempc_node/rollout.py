"""A batch of plans and the motion that each would cause."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

from cosserat_model.arrays import Array
from cosserat_model.motion import RodMotion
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
    def batch(self) -> int:
        """The number of plans."""
        return self.commands.shape[-1]

    @functools.cached_property
    def motion(self) -> RodMotion:
        """The states, or the modes that stand for them."""
        return RodMotion(self.states.swapaxes(0, 1))

    def path(self, plan: int) -> Array:
        """One plan's tips (horizon + 1, 3), which need not wait for those of all."""
        states = self.motion.at(slice(None), slice(plan, plan + 1)).states()
        return self.outputs.tip(states[..., 0].T, self.bending_compliance).astype(float)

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

    @functools.cached_property
    def _rows(self) -> Array:
        states = self.motion.states(self.outputs.shape_states)
        return states.reshape(len(states), -1).T

    def _by_tick(self, rows: Array) -> Array:
        return rows.T.reshape(rows.shape[1], len(self.times), -1).swapaxes(0, 1)


class LazyRollout(Rollout):
    """Is given its `motion`, and decodes the states only for a cost term that reads them."""

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)

    @functools.cached_property
    def states(self) -> Array:
        return self.motion.states().swapaxes(0, 1)
