"""Nonlinear evolutionary model-predictive control (paper, section VI-B). No ROS."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.disturbance import disturbed_motion
from cosserat_model.errors import SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import Predictor
from cosserat_model.robot import CHAMBERS, Robot
from nempc_node import evolution, gauss_newton
from nempc_node.controller import Controller
from nempc_node.costs import CostTerm
from nempc_node.costs.effort import EffortCost
from nempc_node.costs.shape import ShapeCost
from nempc_node.costs.tip import TipCost
from nempc_node.goals import Goal
from nempc_node.lag_estimator import LagEstimator
from nempc_node.rollout import Rollout
from nempc_node.settings import NempcSettings

_LARGEST_KEPT = 30 * 2**20


def _keep_memory(size: int) -> None:
    """Have glibc keep this many free bytes, as it does for the largest block yet freed.

    Otherwise it may return each tick's arrays to the system, which makes a tick half as long again.
    """
    np.empty(min(size, _LARGEST_KEPT), np.uint8)


class Nempc(Controller):
    """Each tick breeds one generation of plans, rolls all out, and sends the best one's start."""

    def __init__(
        self,
        robot: Robot,
        predictor: Predictor,
        settings: NempcSettings | None = None,
        costs: Sequence[CostTerm] = (),
        seed: int = 0,
    ) -> None:
        """`costs` are added to the built-in terms."""
        self._predictor, self._seed = predictor, seed
        self._settings = settings = settings or NempcSettings()
        self._outputs = RodOutputs(robot, np.float32)
        self._terms: list[CostTerm] = [
            TipCost(robot, settings, predictor.tick),
            ShapeCost(robot, settings),
            EffortCost(robot, settings),
            *costs,
        ]
        weights = evolution.knot_weights(settings.segments, settings.horizon)
        self._knots_to_commands = robot.max_pressure * weights
        later = evolution.knot_weights(settings.segments, settings.horizon, shift=1)
        self._shift = np.linalg.pinv(weights) @ later
        rollout_bytes = 4 * robot.state_size * (settings.horizon + 1) * settings.population
        _keep_memory(4 * rollout_bytes)
        super().__init__(robot, predictor.tick)

    def reset(self) -> None:
        """See `Controller.reset`."""
        super().reset()
        self._random = np.random.default_rng([self._seed, 7])
        self._parents = np.zeros((1, self._settings.segments + 1, CHAMBERS))
        self._control_error = np.inf
        self._lag_estimator = LagEstimator(self._robot, self._tick)
        self._last_time, self._last_pressures = -np.inf, np.zeros(CHAMBERS)

    def _command(self, estimate: Estimate, pressures: Array, goal: Goal, goal_time: float) -> Array:
        settings, full = self._settings, self._robot.max_pressure
        if (
            settings.adapt_lag
            and abs(estimate.time - self._last_time - self._tick) < self._tick / 2
        ):
            self._lag_estimator.observe(self._last_pressures, self._sent[0], pressures)
        self._last_time, self._last_pressures = estimate.time, pressures
        roll_out = self._forecaster(estimate, pressures, goal, goal_time)
        low, high = np.zeros(self._parents.shape[1:]), np.ones(self._parents.shape[1:])
        low[0], high[0] = np.array(self._command_bounds()) / full

        parents = self._parents
        if settings.refine:
            parents = np.clip(self._shift @ parents, low, high)
            refined = gauss_newton.refine(
                parents[0], lambda plans: np.vstack(self._errors(roll_out(plans))), low, high
            )
            parents = np.concatenate([refined[None], parents])
        plans = evolution.breed(
            parents, self._sent[1] / full, self._control_error, settings, self._random
        )
        plans = np.clip(plans, low, high)
        try:
            rollout = roll_out(plans)
        except SolverError:  # a wild plan may leave the predictor's range, which the best need not
            plans = plans[:1]
            rollout = roll_out(plans)
        costs = np.sum(
            [np.einsum("eb,eb->b", part, part) for part in self._errors(rollout)], axis=0
        )
        ranking = np.argsort(costs)[: max(1, round(settings.parent_share * settings.population))]
        if not np.isfinite(costs[ranking[0]]):
            raise SolverError("no plan has a finite cost")
        self._parents = plans[ranking]
        self._control_error = float(np.sqrt(costs[ranking[0]] / settings.horizon))
        self.plan = rollout.tips[..., ranking[0]].astype(float)
        return full * self._parents[0, 0]

    def _errors(self, rollout: Rollout) -> list[Array]:
        """Each term's weighted errors, (errors, batch)."""
        batch = rollout.states.shape[-1]
        return [np.reshape(term(rollout), (-1, batch)) for term in self._terms]

    def _forecaster(
        self, estimate: Estimate, pressures: Array, goal: Goal, goal_time: float
    ) -> Callable[[Array], Rollout]:
        """Predict across the one-tick delay, and return what rolls plans out from there."""
        horizon, lag = self._settings.horizon, self._lag_estimator.lag
        compliance = float(np.clip(estimate.bending_compliance, *self._predictor.compliance_range))
        rod = compliance, estimate.disturbance[:, None]
        start_pressures, mean = lag.step(pressures, self._sent[1])
        now = estimate.state[:, None]
        start = disturbed_motion(self._predictor, now, mean[None, :, None], *rod)[1]
        times = goal_time + self._tick * np.arange(1, horizon + 2)
        # The lag is linear, so its response to the start and to each knot is found once.
        knots = self._knots_to_commands
        starts = np.append(np.zeros(knots.shape[1]), start_pressures)
        responses = lag.follow(starts, np.hstack([knots, np.zeros((horizon, CHAMBERS))]))[1]
        by_knot, coasting = responses[:, :-CHAMBERS], responses[:, -CHAMBERS:]

        def roll_out(plans: Array) -> Rollout:
            batch, by_row = len(plans), plans.transpose(1, 2, 0).reshape(plans.shape[1], -1)
            commands = np.empty((horizon + 2, CHAMBERS, batch), np.float32)
            commands[:2] = self._sent[..., None]
            commands[2:] = (knots @ by_row).reshape(horizon, CHAMBERS, batch)
            means = (by_knot @ by_row).reshape(horizon, CHAMBERS, batch) + coasting[..., None]
            states = disturbed_motion(self._predictor, start, means, *rod)
            return Rollout(goal, times, commands, states, compliance, self._outputs)

        return roll_out
