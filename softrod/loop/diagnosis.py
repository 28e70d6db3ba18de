"""Holds a log against the model's motion in open loop, to name what is wrong with it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.measurement import kind_and_section
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import RATE
from cosserat_model.robot import Robot
from cosserat_model.stepper import PhysicsPredictor
from softrod.logs import Series
from softrod.loop.open_loop import predicted_motion
from softrod.loop.scenarios import tick_times
from ukf_node.quaternions import levelling, product

CLEARLY = 0.5
"""An explanation counts if it leaves less than this share of the misfit."""
_SECONDS, _LONGEST_SHIFT = 30.0, 3.0
_UNLIKE = "The tip does not move as the model does. Fit the robot with 'softrod identify'."


class ModelMotion:
    """The model under a log's first pressures. States are NaN if it cannot be stepped."""

    def __init__(self, robot: Robot, pressures: Series, order: Sequence[int] | None = None) -> None:
        self._robot, self._outputs = robot, RodOutputs(robot)
        self.times = pressures.time[0] + tick_times(min(np.ptp(pressures.time), _SECONDS), RATE)
        ordered = Series(pressures.time, pressures.values[:, order or slice(None)])
        try:
            self._states = predicted_motion(robot, PhysicsPredictor(robot), self.times, ordered.at)
        except SolverError:
            self._states = np.full((len(self.times), robot.state_size), np.nan)

    @property
    def tips(self) -> Array:
        return self._outputs.tip(self._states)

    def tilt_misfit(self, sensor: str, mounting_deg: Array, imu: Series) -> float:
        """The median angle between up as the IMU reads it and as it would on the model, degrees."""
        rows = np.maximum(np.searchsorted(imu.time, self.times, "right") - 1, 0)
        is_new = np.diff(imu.values[rows], axis=0, prepend=np.nan).any(axis=1)
        seen = is_new & imu.covers(self.times) & np.isfinite(self._states[:, 0])
        if not seen.any():
            return np.nan
        ends = self._outputs.section_ends(self._states[seen])[1]
        end = product(
            levelling(self._robot.gravity), ends[:, (kind_and_section(sensor)[1] or 0) - 1]
        )
        expected = Rotation.from_quat(end) * Rotation.from_rotvec(np.radians(mounting_deg))
        read = Rotation.from_quat(imu.values[rows[seen]])
        cosines = (expected.as_matrix()[:, 2] * read.as_matrix()[:, 2]).sum(axis=1)
        return float(np.degrees(np.median(np.arccos(np.clip(cosines, -1, 1)))))


def why_the_tip_is_lost(robot: Robot, pressures: Series, tip: Series) -> str:
    """The simplest change that makes the tip's path fit the model's, as a sentence."""
    model = ModelMotion(robot, pressures)
    seen, known = tip.covers(model.times), np.isfinite(tip.values[0])
    times, expected = model.times[seen], np.where(known, model.tips[seen], 0)
    if len(times) < 2 or np.isnan(expected).any():
        return _UNLIKE
    measured = np.nan_to_num(tip.at(times))

    def explanations() -> Iterator[tuple[Array, Array, str]]:
        """Each with the two paths that it makes agree, the simplest first."""
        yield (
            expected,
            measured,
            "Most of the log's start fits the model, so look for a hard push, a collision, or a "
            "tracker or base that was moved.",
        )
        shifts = np.arange(-_LONGEST_SHIFT, _LONGEST_SHIFT, 1 / RATE)
        shift = min(shifts, key=lambda by: _misfit(expected, np.nan_to_num(tip.at(times + by))))
        yield (
            expected,
            np.nan_to_num(tip.at(times + shift)),
            f"The tip fits the model when the pressures' stamps are shifted by {shift:+.2f} s, so "
            "the two have different clocks. With two files, add that to --pressures-offset.",
        )
        for order in _chamber_orders(robot):
            yield (
                np.where(known, ModelMotion(robot, pressures, order).tips[seen], 0),
                measured,
                f"The tip fits the model with the chambers in the order "
                f"{', '.join(str(index + 1) for index in order)}: check the hoses and columns.",
            )
        yield from _other_frames(expected, measured)

    found = [(_misfit(first, second), words) for first, second, words in explanations()]
    best = np.nanmin([misfit for misfit, _ in found])
    if best > CLEARLY * _misfit(expected, np.median(expected, axis=0)):
        return _UNLIKE
    return next(words for misfit, words in found if CLEARLY * misfit <= best)


def _chamber_orders(robot: Robot) -> Iterator[list[int]]:
    """Every other order of up to four chambers, and else every swap of two."""
    own = range(robot.chambers)
    if robot.chambers <= 4:
        yield from map(list, itertools.islice(itertools.permutations(own), 1, None))
        return
    for first, second in itertools.combinations(own, 2):
        yield [{first: second, second: first}.get(index, index) for index in own]


def _other_frames(expected: Array, measured: Array) -> Iterator[tuple[Array, Array, str]]:
    """The measured path moved, then turned too, and then scaled as well (Procrustes)."""
    offset = 1e3 * np.linalg.norm(measured.mean(axis=0) - expected.mean(axis=0))
    expected, measured = expected - expected.mean(axis=0), measured - measured.mean(axis=0)
    advice = "the base frame is wrong. Run 'softrod calibrate base' or 'softrod identify'."
    yield expected, measured, f"The tip's path lies {offset:.0f} mm beside the model's: {advice}"
    left, _, right = np.linalg.svd(measured.T @ expected)
    left[:, 2] *= np.linalg.det(left @ right)
    turned, angle = measured @ left @ right, Rotation.from_matrix(left @ right).magnitude()
    yield expected, turned, f"The tip's path is turned by {np.degrees(angle):.0f}°: {advice}"
    scale = np.linalg.norm(measured) / max(float(np.linalg.norm(expected)), 1e-12)
    yield (
        expected,
        turned / max(scale, 1e-12),
        f"The tip moves {scale:.2g} times as far as the model's. Check the units of pressure and "
        "length, or fit the robot with 'softrod identify'.",
    )


def _misfit(first: Array, second: Array) -> float:
    return float(np.median(np.linalg.norm(first - second, axis=-1)))
