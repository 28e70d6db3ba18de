"""Nonlinear evolutionary model-predictive control (paper, section VI-B). No ROS."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.predictor import Predictor
from cosserat_model.robot import Robot
from nempc_node import evolution
from nempc_node.controller import Controller
from nempc_node.costs import CostTerm
from nempc_node.costs.direction import DirectionCost
from nempc_node.costs.effort import EffortCost
from nempc_node.costs.shape import ShapeCost
from nempc_node.costs.tip import TipCost
from nempc_node.forecast import Forecast, RollOut
from nempc_node.gauss_newton import GaussNewton
from nempc_node.goals import Goal
from nempc_node.known_valves import KnownValves
from nempc_node.limits import Limits
from nempc_node.obstacles.obstacle import Obstacle
from nempc_node.rollout import Rollout
from nempc_node.settings import NempcSettings
from nempc_node.soft_limits import excess_cost

_LARGEST_KEPT = 30 * 2**20
_NEAR = 0.02
"""A plan is near its goal if it costs less than a tip that is off by this share of the length."""
_LEAP = 0.1
"""Near a limit, a step that changes a command by this share of the range is checked at once."""
_PAUSE = 5
"""Ticks between generations while the plan rests against a limit."""


def _keep_memory(size: int) -> None:
    """Have glibc keep this many free bytes, as it does for the largest block yet freed.

    Otherwise it may return each tick's arrays to the system, which makes a tick half as long again.
    """
    np.empty(min(size, _LARGEST_KEPT), np.uint8)


class Nempc(Controller):
    """Each tick refines the best plan. While that misses its goal, it breeds a generation too."""

    avoids_obstacles = True

    def __init__(
        self,
        robot: Robot,
        predictor: Predictor,
        settings: NempcSettings | None = None,
        costs: Sequence[CostTerm] = (),
        seed: int = 0,
    ) -> None:
        """`costs` are added to the built-in terms."""
        self._seed, self._settings = seed, (settings := settings or NempcSettings())
        self._horizon = horizon = settings.horizon_for(robot, predictor.tick)
        self._forecast = Forecast(robot, predictor, horizon)
        self._valves = KnownValves(robot, predictor.tick, settings.adapt_lag)
        # Below the floor a command does nothing, so the search would find no slope there.
        floor = robot.per_chamber("pressure_floor") / robot.per_chamber("lag_gain")
        self._lowest = floor / robot.max_pressure
        self._goal_terms: list[CostTerm] = [
            TipCost(robot, settings, predictor.tick),
            DirectionCost(robot, settings),
            ShapeCost(robot, settings),
        ]
        self._other_terms: list[CostTerm] = [EffortCost(robot, settings, horizon), *costs]
        self._limits = Limits(robot, settings, predictor.tick, horizon)
        self._breeding = evolution.BESIDE_NEWTON if settings.refine else evolution.AS_IN_PAPER
        self._knots = evolution.knot_weights(settings.segments_for(horizon), horizon)
        self._newton = GaussNewton(self._knots, robot.chambers)
        _keep_memory(16 * robot.state_size * (horizon + 1) * settings.population)
        super().__init__(robot, predictor.tick)

    def set_goal(self, goal: Goal | None, start: float | None = None) -> None:
        """See `Controller.set_goal`."""
        super().set_goal(goal, start)
        self._newton.forget()

    def set_obstacles(self, obstacles: Sequence[Obstacle], start: float | None = None) -> None:
        """See `Controller.set_obstacles`."""
        self._limits.clearance.set_obstacles(tuple(obstacles), start)

    def reset(self) -> None:
        """See `Controller.reset`."""
        super().reset()
        self._valves.reset()
        self._limits.reset()
        self._idle_ticks = 0
        self._newton = GaussNewton(self._knots, self._robot.chambers)
        self._random = np.random.default_rng([self._seed, 7])
        self._parents = np.zeros((1, self._horizon, self._robot.chambers))
        self._control_error, self._planned_at = math.inf, math.nan

    def _follow(self, pressures: Array, ticks: int) -> None:
        self._valves.observe(pressures, self._sent[-1], ticks)

    def _take(self, estimate: Estimate, pressures: Array) -> None:
        self._valves.update(estimate)
        self._forecast.follow(estimate, pressures)
        self.learned, self.notice = self._valves.learned, self._valves.notice

    def _plan(self, estimate: Estimate, goal: Goal, goal_time: float) -> Array:
        settings, full = self._settings, self._robot.max_pressure
        held_at = self.plan[-1] if self._newton.is_held else None
        goal = self._limits.begin_tick(estimate, goal, goal_time, held_at)
        self.notice = self._limits.notice or self.notice
        roll_out = self._forecast.from_now(estimate, self._valves, self._sent, goal, goal_time)
        allowed = self._command_bounds(self._horizon) / full
        allowed[0] = np.minimum(np.maximum(allowed[0], self._lowest), allowed[1])
        if settings.refine:
            self._refine(roll_out, estimate.time, allowed)
        last, self._idle_ticks = self._sent[-1] / full, self._idle_ticks + 1
        if settings.evolve == "always" or (settings.evolve == "needed" and self._needs_search()):
            self._select(self._generation(last), roll_out, allowed)
            self._idle_ticks = 0
        elif self._limits.active and self._is_leap():
            self._select(evolution.careful(self._parents, last), roll_out, allowed)
        else:
            self._parents = self._parents[:1]
        if not math.isfinite(self._control_error):
            raise SolverError("no plan has a finite cost")
        self.in_the_way = self._limits.clearance.in_the_way
        self.is_dodging = self.in_the_way is not None and any(self.in_the_way.velocity)
        return full * self._parents[0]

    def _needs_search(self) -> bool:
        """A plan that rests against a limit may miss its goal for good, so that one pauses."""
        if not self._settings.refine:
            return True
        is_far = not self._control_error < _NEAR * math.sqrt(self._settings.tip_weight)
        return is_far and (not self._newton.is_held or self._idle_ticks > _PAUSE or self._is_leap())

    def _is_leap(self) -> bool:
        return bool(np.abs(self._parents[0] - self._parents[1]).max() > _LEAP)

    def _refine(self, roll_out: RollOut, time: float, allowed: Array) -> None:
        """Move the plans on to the present, and put a Gauss-Newton step of the best before them."""

        def errors_of(plans: Array) -> tuple[Array, Array]:
            rollout = roll_out(plans, are_probes=True)
            self.plan = rollout.tips[..., 0].astype(float)
            return np.concatenate(self._errors(rollout)), self._limits.excesses(rollout)

        elapsed, self._planned_at = (time - self._planned_at) / self._tick, time
        ticks = np.arange(self._horizon) + (round(min(elapsed, 1e3)) if elapsed > 0 else 0)
        parents = self._parents.take(ticks, 1, mode="clip")
        parents = np.minimum(np.maximum(parents, allowed[0]), allowed[1])
        refined, cost = self._newton.refine(parents[0], errors_of, allowed)
        self._parents = np.concatenate([refined[None], parents])
        self._control_error = math.sqrt(cost / self._horizon)

    def _generation(self, last: Array) -> Array:
        settings, parents, random = self._settings, self._parents, self._random
        if self._newton.is_held:
            return evolution.ways_round(parents, last, settings.population, random)
        sizes = self._control_error, settings.population, self._breeding
        plans = evolution.breed(parents, self._knots, last, *sizes, random)
        if settings.refine:  # at a kink in a user's cost, only a part of the step may pay
            shorter = evolution.careful(parents, last)[2 : settings.population // 2]
            plans[len(plans) - len(shorter) :] = shorter
        return plans

    def _select(self, plans: Array, roll_out: RollOut, allowed: Array) -> None:
        """Keep the best of these plans as parents."""
        plans = np.minimum(np.maximum(plans, allowed[0]), allowed[1])
        try:
            rollout = roll_out(plans)
        except SolverError:  # a wild plan may leave the predictor's range, which the best need not
            plans = plans[:1]
            rollout = roll_out(plans)
        costs = np.sum([np.einsum("eb,eb->b", part, part) for part in self._errors(rollout)], 0)
        if self._limits.active:
            costs += excess_cost(self._limits.excesses(rollout))
        if self._newton.is_held:
            costs += self._limits.outlook(rollout)
        kept = round(self._breeding.parent_share * self._settings.population)
        ranking = np.argsort(costs)[: max(kept, 1)]
        self._parents = plans.T.take(ranking, 2).T
        self._control_error = math.sqrt(costs[ranking[0]] / self._horizon)
        self.plan = rollout.path(ranking[0])

    def _errors(self, rollout: Rollout) -> list[Array]:
        """Each term's weighted errors, (errors, batch)."""
        errors = [term(rollout) for term in self._goal_terms]
        if self._limits.pull < 1:
            errors = [self._limits.pull * part for part in errors]
        errors += [np.asarray(term(rollout)) for term in self._other_terms]
        return [part.reshape(-1, rollout.batch) for part in errors if part.size]
