"""The paper's cost: errors of position, force and torque, each over its error at the start."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification.alignment import best_level_rotation, best_rotation
from cosserat_model.identification.experiments import Experiment
from cosserat_model.identification.unknowns import Unknowns

FAILED = 10.0
"""The weighted error of a row at which the model has no solution."""
_FINEST = 1e-4
"""Of a signal's range: no sensor is taken to be finer, even in a log without noise."""


@dataclasses.dataclass(frozen=True)
class Problem:
    """An experiment, the unknowns, and how errors are weighed."""

    experiment: Experiment
    unknowns: Unknowns
    weights: Array
    """(1,) or (3,): for position, force and torque."""
    tared: bool = False
    """Whether the force sensor's zero is unknown, so that only changes of the wrench count."""

    def predict(self, points: Array) -> Array:
        """(points, rows, 3 or 9) in each candidate's own base frame."""
        robots = [self.unknowns.rod(x) for x in points]
        delays = [self.unknowns.tip_delay(x) for x in points]
        return self.experiment.predict(robots, delays)[..., : self.experiment.measured.shape[1]]

    def errors(self, points: Array, predicted: Array | None = None) -> Array:
        """Predicted minus measured, (points, rows, signals, 3), in SI units."""
        errors = self.predict(points) if predicted is None else predicted.copy()
        turn, shift = self.unknowns.base_correction(points)
        errors[..., :3] = errors[..., :3] @ turn.as_matrix().transpose(0, 2, 1) + shift[:, None]
        errors -= self.experiment.measured
        if self.tared:
            errors[..., 3:] -= errors[..., 3:].mean(axis=1, keepdims=True)
        return errors.reshape(*errors.shape[:2], -1, 3)

    def residuals(self, points: Array, predicted: Array | None = None) -> Array:
        """The weighted errors."""
        weighted = self.errors(points, predicted) * self.weights[:, None]
        return np.where(np.isfinite(weighted), weighted, FAILED)

    def aligned(self, points: Array, free: Collection[str], level: bool) -> tuple[Array, Array]:
        """The points with the base frame that suits each best, and their cost.

        That frame has a closed form, so a swarm need not search for it. A `level` one has the
        rod along an axis of the log.
        """
        unknowns, shifts = self.unknowns, "base_position" in free
        points, predicted = points.copy(), self.predict(points)
        tips, measured = np.nan_to_num(predicted[..., :3]), self.experiment.measured[:, :3]
        centres, centre = tips.mean(axis=1) * shifts, measured.mean(axis=0) * shifts
        if "base_orientation" in free:
            correlation = (measured - centre).T @ (tips - centres[:, None])
            turns = best_level_rotation(correlation) if level else best_rotation(correlation)
            points[:, unknowns.xyz("base_turn")] = (unknowns.mounting.inv() * turns).as_rotvec()
            centres = turns.apply(centres)
        if shifts:
            points[:, unknowns.xyz("base_shift")] = (centre - centres) / unknowns.half_length
        distances = np.linalg.norm(self.residuals(points, predicted), axis=-1)
        return points, distances.mean(axis=1).sum(axis=1)

    def weighted_by_errors_at(self, point: Array) -> Problem:
        """The same problem, in which the mean error at `point` is 1 in each signal."""
        spans = ranges(self.experiment)
        errors = np.linalg.norm(self.errors(point[None])[0], axis=-1).mean(axis=0)
        errors = np.where(np.isfinite(errors), np.maximum(errors, _FINEST * spans), spans)
        return dataclasses.replace(self, weights=1 / errors)

    @property
    def finest(self) -> Array:
        """(signals,): the smallest weighted noise that is believed."""
        return _FINEST * ranges(self.experiment) * self.weights


def ranges(experiment: Experiment) -> Array:
    """(signals,): how far position, force and torque vary."""
    spans = np.ptp(experiment.measured, axis=0).reshape(-1, 3)
    return np.maximum(np.linalg.norm(spans, axis=1), 1e-9)


def weighted_by_initial_errors(
    experiment: Experiment, unknowns: Unknowns, free: Collection[str]
) -> Problem:
    """The problem in which the starting robot's mean error is 1 in each signal."""
    problem = Problem(experiment, unknowns, 1 / ranges(experiment), tared="tare" in free)
    start, _ = problem.aligned(np.zeros((1, len(unknowns.all))), free, level=False)
    return problem.weighted_by_errors_at(start[0])
