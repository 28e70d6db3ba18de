"""The second stage: mass, damping and delay, scanned until the model rings as the log does.

A descent cannot find a frequency from afar, since two swings that drift apart look unrelated.
"""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
from scipy import ndimage

from cosserat_model.arrays import Array
from cosserat_model.identification.experiments import Experiment
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.unknowns import swinging_mass
from cosserat_model.swing import swing_period

_MASS_FACTORS = np.geomspace(1 / 4, 8, 15)
_DAMPING_RATIOS = (0.03, 0.1, 0.4)
_LATER = (-3, -1.2, 0, 1.2, 3)
"""Added to the tip's delay, in its unknown's steps."""
_WORTH_MOVING = 0.9
_SLOW = 1.0
"""Seconds. Errors that last longer are those of the statics."""


def ringing_alike(poses: Problem, point: Array, motion: Experiment, free: Collection[str]) -> Array:
    """The point with the least quick errors in `motion`, of those that bend as far as `point`."""
    unknowns = poses.unknowns
    points = point[None]
    if "tip_mass" in free:
        points = np.vstack([point, _with_other_masses(poses, point, free)])
    if "damping_time" in free:
        index, periods = (
            unknowns.index["damping_time"],
            [swing_period(unknowns.rod(x)) for x in points],
        )
        times = np.outer(periods, _DAMPING_RATIOS).ravel() / math.pi
        points = np.repeat(points, len(_DAMPING_RATIOS), axis=0)
        points[:, index] = np.log(times / unknowns.all[index].start)
        points = np.repeat(points, len(_LATER), axis=0)
        points[:, unknowns.index["tip_delay"]] = np.resize(_LATER, len(points))
    points = np.clip(np.vstack([point, points]), unknowns.each("lowest"), unknowns.each("highest"))
    problem = Problem(motion, unknowns)
    errors = problem.finite(problem.errors(points))[:, :, 0]
    width = max(round(_SLOW * len(motion.time) / max(np.ptp(motion.time), _SLOW)), 3)
    quick = errors - ndimage.uniform_filter1d(errors, width, axis=1)
    failed = np.abs(errors).max(axis=(1, 2)) >= 10 * problem.ranges[0]
    sizes = np.where(failed, np.inf, np.linalg.norm(quick, axis=2).mean(axis=1))
    # Of those about as good as the best, the one nearest to what was expected.
    good = points[_WORTH_MOVING * sizes <= sizes.min()]
    return good[np.argmin(((good / unknowns.each("spread")) ** 2).sum(axis=1))]


def _with_other_masses(poses: Problem, point: Array, free: Collection[str]) -> Array:
    """Lighter and heavier arms, each with the compliance that makes up for its weight."""
    unknowns, robot = poses.unknowns, poses.unknowns.rod(point)
    mass, index = swinging_mass(robot), unknowns.index["tip_mass"]
    points = np.tile(point, (len(_MASS_FACTORS), 1))
    points[:, index] += (_MASS_FACTORS - 1) * mass / swinging_mass(unknowns.start)
    if "density" in free:
        lighter = np.minimum(_MASS_FACTORS * mass / (mass - robot.tip_mass), 1)
        points[:, unknowns.index["density"]] += np.log(lighter)

    def travel(points: Array) -> Array:
        inside = np.clip(points, unknowns.each("lowest"), unknowns.each("highest"))
        return np.linalg.norm(poses.predict(inside)[..., :2].std(axis=1), axis=1) + 1e-12

    wanted = travel(point[None])
    for _ in range(3 if "bending_compliance" in free else 0):
        change = np.nan_to_num(np.log(wanted / travel(points)), nan=-1)
        points[:, unknowns.of(["bending_compliance"])] += np.clip(change, -1, 1)[:, None]
    return np.clip(points, unknowns.each("lowest"), unknowns.each("highest"))
