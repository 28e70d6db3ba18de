"""From a wanted tip to the pressures that hold it: bounded Levenberg-Marquardt on a static model.

Pressures are shares of their range here, from 0 to 1. Arrays have one row for each arm of a batch.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from cosserat_model import parameters
from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.states import StateLayout
from cosserat_model.statics import settle
from cosserat_model.stepper import Stepper

DIFFERENCE = 1e-5
"""The change of a share in a finite difference."""
_LONG_STEP = 1e6
"""Seconds. An implicit step so long is an iteration of Newton's method on the statics."""
_NEWTON_ITERATIONS, _NEWTON_TOLERANCE = 8, 1e-5
_LARGEST_STEP = 0.3
_ITERATIONS, _LEAST_DAMPING = 60, 1e-12
_OUTLOOK = 10
"""A search is expected to gain at most this many times what its last step promised."""


class RestPoses(NamedTuple):
    """Resting arms. A row that has no equilibrium is NaN."""

    shares: Array
    states: Array
    tips: Array
    jacobians: Array
    """(batch, 3, chambers): the tip's change with each share, m."""

    def take(self, rows: Array) -> RestPoses:
        return RestPoses(*(part[rows] for part in self))


class StaticModel(Protocol):
    def poses(self, shares: Array, near: Array | None = None) -> RestPoses:
        """The arms at rest. `near` holds the states of like poses, from which to start.

        A row is NaN if its pose is too far from that.
        """


class RodStatics:
    """The Cosserat rod as a static model."""

    def __init__(self, robot: Robot) -> None:
        self._robot, self._map, self._rod = robot, PressureMap(robot), parameters.pack(robot)
        self._stepper, self._outputs = Stepper(robot), RodOutputs(robot)
        self._velocities = slice(len(StateLayout(robot).velocities))
        self.full = robot.max_pressure * np.minimum(robot.per_chamber("lag_gain"), 1.0)
        """The chamber pressure at a share of 1: the limit, unless the valves settle below it."""

    def states(self, shares: Array, near: Array | None = None) -> Array:
        """Without `near`, each is the stable equilibrium that the straight arm creeps to."""
        felt = self._map.at_rest(self.full * shares)
        if near is None:
            return settle(self._robot, felt, self._robot.bending_compliance, self._rod)
        states, rows = np.full(near.shape, np.nan), np.arange(len(near))
        for _ in range(_NEWTON_ITERATIONS):
            before, near = near, self._newton(near, felt[rows])
            is_moving = np.abs(near - before).max(1) > _NEWTON_TOLERANCE * np.abs(near).max(1)
            states[rows[~is_moving]] = near[~is_moving]
            near, rows = near[is_moving], rows[is_moving]
            if not len(rows):
                break
        return states

    def poses(self, shares: Array, near: Array | None = None) -> RestPoses:
        """See `StaticModel.poses`."""
        states, count = self.states(shares, near), shares.shape[1] + 1
        felt = self._map.at_rest(self.full * with_differences(shares))
        moved = self._newton(np.repeat(states, count, axis=0), felt)
        return RestPoses(shares, states, *tips_and_jacobians(self._outputs.tip(moved), len(shares)))

    def _newton(self, states: Array, felt: Array) -> Array:
        compliance = self._robot.bending_compliance
        states = self._stepper.creep(states, felt, compliance, self._rod, _LONG_STEP)
        states[:, self._velocities] = 0
        return states


def with_differences(shares: Array) -> Array:
    """Each row, followed by one copy for each chamber with that share raised."""
    count = shares.shape[1]
    return (shares[:, None] + DIFFERENCE * np.eye(count + 1, count, -1)).reshape(-1, count)


def tips_and_jacobians(tips: Array, batch: int) -> tuple[Array, Array]:
    """From the tips of `with_differences`."""
    tips = tips.reshape(batch, -1, 3)
    return tips[:, 0], (tips[:, 1:] - tips[:, :1]).swapaxes(1, 2) / DIFFERENCE


def bounded_step(jacobians: Array, errors: Array, shares: Array, damping: Array) -> Array:
    """The shares after a step d that minimises ‖J d − error‖² + damping ‖d‖² within 0 and 1.

    A share that the gradient holds against its bound stays there. One that would cross a bound
    stops at it, and the others make up for that.
    """
    slopes = np.einsum("bij,bi->bj", jacobians, errors)
    is_free = np.where(slopes > 0, shares < 1, shares > 0)
    ridge, step = damping[:, None, None] * np.eye(errors.shape[1]), np.zeros_like(shares)
    for _ in range(shares.shape[1]):
        free, held = jacobians * is_free[:, None], np.where(is_free, 0.0, step)
        left = errors[..., None] - jacobians @ held[..., None]
        across = free.swapaxes(1, 2)
        wanted = held + (across @ np.linalg.solve(free @ across + ridge, left))[..., 0]
        wanted *= _LARGEST_STEP / np.maximum(np.abs(wanted).max(axis=1), _LARGEST_STEP)[:, None]
        step = np.minimum(np.maximum(wanted, -shares), 1 - shares)
        if not (crosses := is_free & (step != wanted)).any():
            break
        is_free &= ~crosses
    return shares + step


def descend(
    model: StaticModel, poses: RestPoses, targets: Array, tolerance: float, starts: int = 1
) -> RestPoses:
    """The poses whose tips are locally nearest to the targets, to about `tolerance` in m.

    Targets with two columns leave the height free. `starts` rows in a row share one target, and
    a row ends when it is unlikely to beat the best of them.
    """
    axes, poses = targets.shape[1], RestPoses(*(np.array(part) for part in poses))
    misses = np.linalg.norm(targets - poses.tips[:, :axes], axis=1)
    size = np.linalg.norm(poses.jacobians, axis=(1, 2))
    caution, rows = np.full(len(targets), 0.1), np.flatnonzero(misses > tolerance)
    for _ in range(_ITERATIONS):
        if not len(rows):
            break
        now = poses.take(rows)
        jacobians, errors = now.jacobians[:, :axes], targets[rows] - now.tips[:, :axes]
        # What Gauss-Newton leaves out of the Hessian grows with the miss, so the damping does too.
        damping = size[rows] * (caution[rows] * misses[rows] + _LEAST_DAMPING * size[rows])
        trial = model.poses(bounded_step(jacobians, errors, now.shares, damping), now.states)
        reached = np.linalg.norm(targets[rows] - trial.tips[:, :axes], axis=1)
        moves = np.einsum("bij,bj->bi", jacobians, trial.shares - now.shares)
        gain, promised = (misses[rows] - each for each in (reached, _lengths(errors - moves)))
        caution[rows] *= np.where(gain > 0.7 * np.abs(promised), 0.3, 1.0)
        caution[rows] *= np.where(gain > 0.3 * np.abs(promised), 1.0, 4.0)
        for part, new in zip(poses, trial, strict=True):
            part[rows[gain > 0]] = new[gain > 0]
        misses[rows] = np.fmin(misses[rows], reached)
        best = np.fmin.reduce(misses.reshape(-1, starts), axis=1)[rows // starts]
        has_a_chance = misses[rows] - best <= _OUTLOOK * np.abs(promised)
        rows = rows[(_lengths(moves) > tolerance) & (best > tolerance) & has_a_chance]
    return poses


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.square(vectors).sum(axis=-1))
