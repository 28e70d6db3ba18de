"""The baseline: Koopman LQR after Haggerty et al., built from descriptions of their method.

It knows no physics. A static map gives the pressures that hold a tip position, and an LQR on a
linear model of the time-delayed tip feeds the error back.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy.linalg import solve_discrete_are

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from nempc_node.baselines.settings import valve_delay
from nempc_node.controller import Controller
from nempc_node.goals import Goal
from nempc_node.settings import KoopmanSettings

_SETTLING_SECONDS = 1.0
_RIDGE = 1e-6


def _monomials(points: Array, degree: int) -> Array:
    powers = [p for p in itertools.product(range(degree + 1), repeat=3) if sum(p) <= degree]
    return np.prod(points[:, None, :] ** np.array(powers), axis=-1)


def _least_squares(inputs: Array, targets: Array) -> Array:
    gram = inputs.T @ inputs
    return np.linalg.solve(gram + _RIDGE * np.diag(np.diag(gram)), inputs.T @ targets)


def settled_points(commands: Array, tips: Array, tick: float) -> tuple[Array, Array]:
    """Each held command, and the mean tip over its hold after the first second."""
    starts = np.flatnonzero(np.diff(commands, axis=0, prepend=np.inf).any(axis=1))
    wait = round(_SETTLING_SECONDS / tick)
    holds = [
        (commands[start], np.nanmean(tips[start + wait : end], axis=0))
        for start, end in itertools.pairwise([*starts, len(commands)])
        if np.isfinite(tips[start + wait : end]).any()
    ]
    return np.array([held for held, _ in holds]), np.array([tip for _, tip in holds])


class KoopmanLqr(Controller):
    """Commands the static map of the goal, less the LQR's gain times the lifted error."""

    def __init__(
        self,
        robot: Robot,
        tick: float,
        settings: KoopmanSettings,
        commands: Array,
        tips: Array,
        lead: float | None = None,
    ) -> None:
        """Fit to a recording: each row's command is held from its tip (3,) to the next.

        `lead` is `BaselineSettings.lead`.
        """
        self._lead = valve_delay(robot, tick) if lead is None else lead
        self._delays, self._degree = settings.delays, settings.degree
        self._outputs = RodOutputs(robot)
        super().__init__(robot, tick)
        self._centre = np.nanmean(tips, axis=0)
        shares, points = commands / robot.max_pressure, self._scaled(tips)
        held, settled = settled_points(shares, points, tick)
        needed = _monomials(points[:1], self._degree).size
        if len(held) < needed:
            raise InputError(
                f"koopman: a map of degree {self._degree} needs {needed} steps held for over "
                f"a second, and the recording has {len(held)}. Record longer, or lower the degree."
            )
        self._static = _least_squares(_monomials(settled, self._degree), held)
        self._lowest, self._highest = settled.min(axis=0), settled.max(axis=0)
        self._gain = self._feedback_gain(shares, points, settings.effort_weight)

    def reset(self) -> None:
        """See `Controller.reset`."""
        super().reset()
        self._lifted_error = np.zeros((self._delays, 3 + self._robot.chambers))

    def _scaled(self, tips: Array) -> Array:
        return (tips - self._centre) / self._robot.length

    def _feedback_gain(self, shares: Array, points: Array, effort_weight: float) -> Array:
        """The state is the last few (tip, command being held). The input is the next command."""
        rows, delays = np.hstack([points, shares - shares.mean(axis=0)]), self._delays
        lifted = np.hstack([rows[delays - 1 - k : len(rows) - 1 - k] for k in range(delays)])
        known = np.isfinite(lifted).all(axis=1) & np.isfinite(points[delays:]).all(axis=1)
        size = lifted.shape[1]
        dynamics, drive = np.eye(size, k=-rows.shape[1]), np.eye(size, shares.shape[1], k=-3)
        dynamics[:3] = _least_squares(lifted[known], points[delays:][known]).T
        cost = np.diag(np.arange(size) < 3).astype(float)
        effort = effort_weight * np.eye(shares.shape[1])
        value = solve_discrete_are(dynamics, drive, cost, effort)
        return np.linalg.solve(effort + drive.T @ value @ drive, drive.T @ value @ dynamics)

    def _plan(self, estimate: Estimate, goal: Goal, goal_time: float) -> Array:
        # The holding pressures are those for where the goal will be once the valves have
        # followed. The command that is held now was computed one and a half ticks ago, on average.
        ahead = goal_time + self._lead - 1.5 * self._tick
        wanted = self._scaled(goal.tips_at([goal_time, ahead, ahead + self._tick]))
        inside = np.clip(wanted[1:], self._lowest, self._highest)
        holding_now, holding_next = _monomials(inside, self._degree) @ self._static
        tip = self._scaled(self._outputs.tip(estimate.state, estimate.bending_compliance))
        newest = np.hstack(
            [tip - wanted[0], self._sent[-1] / self._robot.max_pressure - holding_now]
        )
        self._lifted_error = np.vstack([newest, self._lifted_error[:-1]])
        shares = holding_next - self._gain @ self._lifted_error.ravel()
        return self._robot.max_pressure * shares[None]
