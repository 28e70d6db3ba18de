"""The errors of candidate robots, and how much each error counts."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification.alignment import best_level_rotation, best_rotation
from cosserat_model.identification.experiments import Experiment
from cosserat_model.identification.unknowns import Unknowns

_FAILED = 10.0
"""Of a signal's range: the error of a row at which the model has no solution."""
_FINEST = 1e-4
"""Of a signal's range: no sensor is taken to be finer, even in a log without noise."""


def ranges_of(rows: Array) -> Array:
    """(signals,): how far position, force and torque vary, stray samples aside."""
    spans = np.ptp(np.percentile(rows, [1, 99], axis=0), axis=0)
    return np.maximum(np.linalg.norm(spans.reshape(-1, 3), axis=1), 1e-9)


@dataclasses.dataclass(frozen=True)
class Problem:
    """An experiment and its unknowns. The signals are position, and perhaps force and torque."""

    experiment: Experiment
    unknowns: Unknowns

    @functools.cached_property
    def ranges(self) -> Array:
        """(signals,): how far each varies."""
        return ranges_of(self.experiment.measured)

    def twist_is_azimuth(self, free: Collection[str]) -> bool:
        """Whether turning the base about the rod looks exactly like turning the chambers."""
        start, has_wrench = self.unknowns.start, self.experiment.measured.shape[1] > 3
        has_heading = has_wrench or any(start.gravity[:2]) or any(start.tip_offset[:2])
        return "azimuth" in free and not (has_heading and self.experiment.axes.all())

    def visible(self, groups: Collection[str]) -> list[int]:
        """The unknowns of these groups, less those that this kind of experiment never shows."""
        unknowns, axes = self.unknowns, self.experiment.axes
        hidden = unknowns.of(["tare"]) if self.experiment.measured.shape[1] == 3 else []
        if self.twist_is_azimuth(groups):
            hidden.append(unknowns.index["base_turn_z"])
        for axis in np.flatnonzero(~axes):
            # A planar log shows no shift across its plane, and no turn out of it.
            shifts = unknowns.of(["base_position"])
            hidden += [i for i in shifts if unknowns.all[i].key.endswith("xyz"[axis])]
            is_in_plane = np.abs(unknowns.mounting.as_matrix()[axis]) < 0.5
            hidden += np.array(unknowns.xyz("base_turn"))[is_in_plane].tolist()
        return [index for index in unknowns.of(groups) if index not in hidden]

    def predict(self, points: Array) -> Array:
        """(points, rows, 3 or 9) in each candidate's own base frame."""
        robots = [self.unknowns.rod(x) for x in points]
        # No robot has a negative dead time, but an earlier tip looks the same.
        value = self.unknowns.value
        delays = [value("tip_delay", x) + min(value("command_delay", x), 0) for x in points]
        return self.experiment.predict(robots, delays)

    def errors(self, points: Array, predicted: Array | None = None) -> Array:
        """Predicted minus measured, (points, rows, signals, 3). NaN where the model fails."""
        unknowns, logs = self.unknowns, self.experiment.logs
        errors = self.predict(points) if predicted is None else predicted.copy()
        turns = unknowns.base_turn(points).as_matrix().transpose(0, 2, 1)
        errors[..., :3] = errors[..., :3] @ turns + unknowns.base_shifts(points)[:, logs]
        if errors.shape[-1] > 3:
            errors[..., 3:] += (points[:, unknowns.tare_indices()] * unknowns.tare_scales())[
                :, logs
            ]
        errors -= self.experiment.measured
        errors[..., :3] *= self.experiment.axes
        return errors.reshape(*errors.shape[:2], -1, 3)

    def finite(self, errors: Array) -> Array:
        """The errors with a large one for each failure."""
        return np.where(np.isfinite(errors), errors, _FAILED * self.ranges[:, None])

    def mean_distances(self, errors: Array) -> Array:
        """(..., signals): the mean size of errors (..., rows, signals, 3)."""
        distances = np.linalg.norm(self.finite(errors), axis=-1)
        return distances.mean(axis=-2) + _FINEST * self.ranges

    def weights(self, errors: Array) -> Array:
        """(rows, signals), for errors like these.

        Each signal is weighed by its own error. Rows far off count by their distance, not its
        square. And against the priors a block counts as one row, since a model's errors last.
        """
        errors, typical = self.finite(errors), self.mean_distances(errors)
        weights = (1 + (errors**2).sum(axis=-1) / typical**2) ** -0.25 / typical
        return weights * np.sqrt(4 * self.experiment.independent_share)

    def cost_of_poses(self, points: Array, errors: Array) -> Array:
        """(points,): the negative log posterior per number, for independent rows of unknown noise.

        As in the paper it rests on the mean errors of position, force and torque. Their logarithms
        make it independent of the signals' units.
        """
        prior = ((points / self.unknowns.each("spread")) ** 2).sum(axis=-1)
        return np.log(self.mean_distances(errors)).sum(axis=-1) + prior / (6 * errors.shape[1])

    def aligned(self, points: Array, predicted: Array, free: Collection[str], level: bool) -> Array:
        """The points with the base frame and the force sensor's zero that suit each best.

        Those have a closed form, so a swarm need not search for them. A `level` frame has the rod
        along an axis of the log.
        """
        unknowns, logs, measured = self.unknowns, self.experiment.logs, self.experiment.measured
        points, predicted = points.copy(), np.nan_to_num(predicted)
        averages = logs == np.arange(unknowns.logs)[:, None]
        averages = averages / averages.sum(axis=1, keepdims=True)
        if "tare" in free and measured.shape[1] > 3:
            zeros = averages @ (measured - predicted)[..., 3:]
            points[:, unknowns.tare_indices()] = zeros / unknowns.tare_scales()
        tips, seen, shifts = predicted[..., :3], measured[:, :3], "base_position" in free
        centres, centre = averages @ tips * shifts, averages @ seen * shifts
        if "base_orientation" in free:
            correlation = (seen - centre[logs]).T @ (tips - centres[:, logs])
            turns = best_level_rotation(correlation) if level else best_rotation(correlation)
            points[:, unknowns.xyz("base_turn")] = (unknowns.mounting.inv() * turns).as_rotvec()
            centres = centres @ turns.as_matrix().transpose(0, 2, 1)
        origins = (centre - centres) * self.experiment.axes / unknowns.half_length
        points[:, unknowns.xyz("base_shift")] = origins[:, -1]
        for log in range(1, unknowns.logs):
            points[:, unknowns.xyz(f"log.{log}.base_moved")] = origins[:, log - 1] - origins[:, -1]
        return points
