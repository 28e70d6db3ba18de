"""From plans to the motion that they would cause, across the delays."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cosserat_model.actuation.chambers import Chambers
from cosserat_model.actuation.valves import LinearValves
from cosserat_model.arrays import Array
from cosserat_model.disturbance import DisturbedRod
from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import Predictor, as_argument
from cosserat_model.robot import Robot
from nempc_node.goals import Goal
from nempc_node.lag_estimator import LagEstimator
from nempc_node.rollout import Rollout


class Forecast:
    """The controller's model: the valves as it has learned them, and the rod as the filter has."""

    def __init__(self, robot: Robot, predictor: Predictor, horizon: int, learns: bool) -> None:
        self._robot, self._tick, self._horizon = robot, predictor.tick, horizon
        self._rod, self._outputs = DisturbedRod(robot, predictor), RodOutputs(robot, np.float32)
        self._range = np.reshape(predictor.compliance_range, (2, -1))
        self._learns, self._damping_time = learns, float(np.mean(robot.damping_time))
        self.reset()

    def reset(self) -> None:
        self.lag = LagEstimator(self._robot, self._tick)
        self._chambers = Chambers(self._robot, self._tick, np.zeros(self._robot.chambers))
        self._hose_time = self._robot.hose_time

    def follow(self, pressures: Array, sent: Array, ticks: int) -> None:
        """As `Controller._follow`. `sent` ends with the setpoints that led to these pressures."""
        if not ticks:
            self._chambers = Chambers(self._robot, self._tick, pressures)
            return
        if self._learns and ticks == 1:
            self.lag.observe(self._chambers.measured, sent, pressures)
        self._chambers.follow(pressures, ticks, self._hose_time)

    def from_now(
        self, estimate: Estimate, sent: Array, goal: Goal, goal_time: float
    ) -> Callable[[Array], Rollout]:
        """What rolls plans (batch, horizon, chambers) out, given as shares of the pressure range.

        A rollout begins with the tick in which its plan reaches the valves.
        """
        robot, horizon, chambers = self._robot, self._horizon, self._chambers
        self._hose_time = estimate.learned.get("hose_time", robot.hose_time)
        damping_time = estimate.learned.get("damping_time", self._damping_time)
        compliance = np.minimum(
            np.maximum(estimate.bending_compliance, self._range[0]), self._range[1]
        )
        lead = 1 + math.floor(self.lag.command_delay / self._tick)
        # Rounded, so that the response is computed only when a value has changed noticeably.
        rate, hose_time = float(f"{self.lag.lag_rate:.3g}"), round(self._hose_time, 4)
        valves = LinearValves(self.lag.command_delay, rate, robot.lag_gain, hose_time)
        response = valves.response(self._tick, len(sent) - 1, lead + horizon)
        surplus = self.lag.surplus
        known = np.concatenate([[chambers.measured - surplus, chambers.pressures - surplus], sent])
        coasting = (response[:, : len(known)] @ known + surplus)[..., None]
        by_plan = response[:, len(known) : len(known) + horizon]
        times = goal_time + self._tick * np.arange(lead, lead + horizon + 1)
        mass_ratio, offsets = estimate.disturbance[0], estimate.disturbance[1:, None]
        offsets = offsets if np.count_nonzero(offsets) else offsets[:1]  # suits any arm
        force, shift = estimate.vector("load"), estimate.vector("base_shift")
        rod = compliance[:, None], mass_ratio, damping_time, None if force is None else force[None]
        outputs = (
            self._outputs.shifted(shift) if shift is not None and any(shift) else self._outputs
        )

        def roll_out(plans: Array) -> Rollout:
            commands = np.empty((horizon + 2, robot.chambers, len(plans)), np.float32)
            commands[:2], commands[2:] = sent[-2:, :, None], plans.transpose(1, 2, 0)
            commands[2:] *= robot.max_pressure
            caused = (by_plan @ commands[2:].reshape(horizon, -1)).reshape(-1, *commands.shape[1:])
            felt = chambers.foresee(coasting + caused) + offsets
            states = self._rod.motion(estimate.state[:, None], felt, *rod)
            return Rollout(
                goal, times, commands, states[lead:], as_argument(compliance)[()], outputs
            )

        return roll_out
