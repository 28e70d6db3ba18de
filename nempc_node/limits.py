"""What may keep the arm from its goal: obstacles and the force limit."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.estimate import Estimate
from cosserat_model.robot import Robot
from nempc_node.costs import Limit
from nempc_node.costs.clearance import ClearanceLimit
from nempc_node.costs.force import ForceLimit
from nempc_node.goals import Goal
from nempc_node.rollout import Rollout
from nempc_node.settings import NempcSettings

_FULL_PULL = 0.1
"""A blocked goal pulls no harder than one that is this share of the arm's length away."""
_OUTLOOK = 3
"""Horizons."""


class Limits:
    """The limits that apply in a tick, and what they make of its goal."""

    def __init__(self, robot: Robot, settings: NempcSettings, tick: float, horizon: int) -> None:
        self.clearance = ClearanceLimit(robot, settings, tick)
        self._force = None
        if settings.force_limit:
            self._force = ForceLimit(robot, settings, tick, settings.force_limit)
        self._ahead, self._full_pull = horizon * tick, _FULL_PULL * robot.length
        self._outlook = _OUTLOOK * horizon * settings.tip_weight / robot.length**2
        self.reset()

    def reset(self) -> None:
        self.active: list[Limit] = []
        self.notice = ""
        self.pull = 1.0
        """A factor on the goal's errors."""
        if self._force:
            self._force.reset()

    def begin_tick(
        self, estimate: Estimate, goal: Goal, goal_time: float, held_at: Array | None
    ) -> Goal:
        """The goal to follow. `held_at` is where the last plan ended, if a limit held it back."""
        self.active, self.notice, self.pull = [], "", 1.0
        if not (self._force or self.clearance.obstacles):
            return goal
        target = goal.tips_at(goal_time + self._ahead)
        if self._force and self._force.is_touched(estimate, target):
            self.active.append(self._force)
            if held_at is not None:
                self.notice = "The force on the tip is near nempc.force_limit, so the arm yields."
        if self.clearance.obstacles:
            self.active.append(self.clearance)
            self.clearance.begin_tick(estimate.time, goal_time)
        if held_at is not None:
            # Or else a far goal would pay for any way through.
            self.pull = max(math.dist(held_at, target) / self._full_pull, 1) ** -0.5
        if (around := self.clearance.around(target, self._ahead)) is None:
            return goal
        self.notice = f"The goal is inside {around}, so the tip stays at the nearest free point."
        return Goal(goal.times, goal.tips, None, goal.directions)  # its shape would pull aside

    def excesses(self, rollout: Rollout) -> Array:
        """Of the active limits, (limits, batch)."""
        parts = [limit(rollout).reshape(-1, rollout.batch) for limit in self.active]
        return np.concatenate(parts) if parts else rollout.commands[0, :0]

    def outlook(self, rollout: Rollout) -> Array:
        """The cost (batch,) of staying where each plan ends. A way round pays off only then."""
        last = slice(-max(len(rollout.times) // 8, 1), None)
        errors = rollout.tips[last] - rollout.goal.tips_at(rollout.times[last])[..., None]
        return self._outlook * self.pull**2 * np.square(errors).sum(axis=1).mean(axis=0)
