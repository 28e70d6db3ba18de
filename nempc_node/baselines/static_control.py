"""Inverse statics as feed-forward, with or without a PID controller on the tip's position."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.estimate import Estimate
from cosserat_model.inverse_statics import RodStatics, StaticModel, bounded_step
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from nempc_node.baselines.constant_curvature import ConstantCurvature
from nempc_node.baselines.settings import BaselineSettings
from nempc_node.controller import Controller
from nempc_node.goal_keeper import estimated_tip
from nempc_node.goals import Goal

_DAMPING = 1e-4
"""Of the Jacobian's inverse, as a share of the Jacobian's squared norm."""
_CENTRING = 0.5
"""How fast chambers that the tip leaves free return to half their range, 1/s."""


class StaticControl(Controller):
    """Commands the pressures that hold the tip at goal(t + lead) + Kp e + Ki ∫e + Kd ė.

    Each tick takes one bounded Newton step towards them, through the static Jacobian.
    """

    def __init__(
        self, robot: Robot, tick: float, model: StaticModel, settings: BaselineSettings
    ) -> None:
        self._model, self._outputs = model, RodOutputs(robot)
        self._settings = settings = settings.for_robot(robot, tick)
        self._lead, self._integral_gain = settings.lead or 0.0, settings.integral or 0.0
        self._full_command = RodStatics(robot).full / robot.per_chamber("lag_gain")
        super().__init__(robot, tick)

    def reset(self) -> None:
        """See `Controller.reset`."""
        super().reset()
        self._poses = self._model.poses(np.zeros((1, self._robot.chambers)))
        self._integral = np.zeros(3)
        self._error: Array | None = None

    def _plan(self, estimate: Estimate, goal: Goal, goal_time: float) -> Array:
        now, ahead = goal.tips_at([goal_time, goal_time + self._lead])
        tip = estimated_tip(self._outputs, estimate)
        self._step_towards(target := ahead + self._feedback(now - tip))
        # Anti-windup: what the pressures cannot give is taken out of the integral again.
        self._integral += self._integral_gain * self._tick * (self._poses.tips[0] - target)
        self.plan = ahead[None]
        return self._full_command * self._poses.shares

    def _feedback(self, error: Array) -> Array:
        rate = 0.0 if self._error is None else (error - self._error) / self._tick
        self._error, settings = error, self._settings
        self._integral += self._integral_gain * self._tick * error
        return settings.proportional * error + self._integral + settings.derivative * rate

    def _step_towards(self, target: Array) -> None:
        shares, states, tips, jacobians = self._poses
        drift = _CENTRING * self._tick * (0.5 - shares)
        errors = target - tips - jacobians[0] @ drift[0]
        damping = np.square(jacobians).sum(axis=(1, 2))
        damping = _DAMPING * damping + np.linalg.norm(errors) * np.sqrt(damping)
        shares = bounded_step(jacobians, errors, shares + drift, damping)
        self._poses = self._model.poses(shares, states)
        if np.isnan(self._poses.tips).any():
            self._poses = self._model.poses(shares)


def build_baseline(name: str, robot: Robot, tick: float, settings: BaselineSettings) -> Controller:
    """`feedforward`, `pid` or `constant_curvature`."""
    if name == "feedforward":
        settings = settings.replace(proportional=0, integral=0, derivative=0)
    model = ConstantCurvature(robot) if name == "constant_curvature" else RodStatics(robot)
    return StaticControl(robot, tick, model, settings)
