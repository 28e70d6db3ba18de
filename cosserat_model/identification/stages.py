"""The paper's identification (section IV-I): the static parameters first, then the damping."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.identification import selection
from cosserat_model.identification.estimates import Estimate, estimates_of
from cosserat_model.identification.experiments import Recording, is_pressurised
from cosserat_model.identification.polish import (
    Solution,
    cross_validated_error,
    polish,
    without_undetermined,
)
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.static_fit import fit_poses, weighed_again, with_start_set_up
from cosserat_model.identification.unknowns import (
    DEFAULT_FREE,
    swing_period,
)
from cosserat_model.robot import Robot

_FEWEST_POSES = 4
_SETTLED_SHARE = 0.3
"""A log with fewer settled rows than this is fitted as a motion, if it is sampled fast enough."""
_SAMPLED_POSES = 100
_DAMPING_SCAN = 15


@dataclasses.dataclass(frozen=True)
class Fit:
    """The fitted robot, and the evidence for it."""

    robot: Robot
    estimates: list[Estimate]
    notes: list[str]
    solution: Solution
    """Of the stage that fixed the static parameters."""
    point: Array
    """All unknowns, after every stage."""
    settled_rows: Array
    cross_validated_error: float


def identify(
    start: Robot,
    recording: Recording,
    dynamic: Recording | None = None,
    free: Collection[str] | None = None,
    seed: int = 0,
    progress: Callable[[str], None] = lambda stage: None,
) -> Fit:
    """Fit the groups `free`. Unset, that is the rod, and the set-up if the recording disputes it.

    The damping comes from `dynamic`, or else from the liveliest stretch of `recording`.
    """
    groups, notes = set(DEFAULT_FREE if free is None else free), list[str]()
    poses, settled = selection.settled_poses(recording)
    enough = len(poses.time) and is_pressurised(poses.pressures).sum() >= _FEWEST_POSES
    is_static = bool(enough) and settled.sum() >= _SETTLED_SHARE * (~recording.held_out).sum()
    if not is_static:
        poses, settled = selection.sampled_poses(recording, _SAMPLED_POSES), np.zeros_like(settled)

    progress(f"particle swarm on {len(poses.time)} poses")
    solution = fit_poses(start, poses, groups, free is None, seed, notes)
    robot = solution.problem.unknowns.robot(solution.point)
    # Moving rows taken as at rest say little of the mass, and so of the swing: ask the start too.
    if not is_static and any(selection.resolves_swings(recording, each) for each in (robot, start)):
        progress("all parameters on the motion")
        notes.append("The log has too few settled poses, so all was fitted to its motion.")
        moving = _on_motion(solution, recording, "damping_time" in groups, solution.free)
        solution = weighed_again(moving)
    elif not is_static:
        notes.append(
            "The log has too few settled poses and is too coarse to simulate, so moving rows were "
            "taken as if at rest."
        )
    if free is None:
        solution = with_start_set_up(solution, start, notes)
    progress("uncertainties and cross-validation")
    offered, solution = solution.free, without_undetermined(solution)
    if not np.isfinite(solution.problem.errors(solution.point[None])).all():
        raise SolverError(
            "the fit ended on a robot without a stable equilibrium. Check the starting robot's "
            "gravity, tip_mass and length, and the log's units."
        )
    estimates, point = estimates_of(solution, offered), solution.point
    unknowns = solution.problem.unknowns
    if solution.problem.tared and len(solution.problem.weights) > 1:
        notes.append("The force sensor's zero was taken as unknown, so only its changes count.")
    if unknowns.mounting.magnitude():
        axis = unknowns.mounting.apply([0, 0, 1]).round()
        name = "−+"[int(axis.sum() > 0)] + "xyz"[np.argmax(np.abs(axis))]
        notes.append(f"The rod points along {name} of the log. The base's turn counts from there.")
    if "damping_time" in groups and (dynamic or unknowns.index["damping_time"] not in offered):
        progress("damping")
        point, damping = _damping(solution, dynamic or recording, notes)
        names = {estimate.name for estimate in damping}
        estimates = [estimate for estimate in estimates if estimate.name not in names] + damping
    error = cross_validated_error(solution)
    return Fit(unknowns.robot(point), estimates, notes, solution, point, settled, error)


def _on_motion(
    solution: Solution, recording: Recording, damping: bool, static: list[int]
) -> Solution:
    """Carry a solution over to a simulation, with the same weights as in the paper."""
    unknowns, point = solution.problem.unknowns, solution.point
    motion = selection.liveliest_motion(recording, unknowns.robot(point))
    weights = solution.problem.weights[: motion.measured.shape[1] // 3]
    if 3 * len(weights) < motion.measured.shape[1]:
        motion = dataclasses.replace(motion, measured=motion.measured[:, :3])
    problem = Problem(motion, unknowns, weights, solution.problem.tared)
    if not damping:
        return polish(problem, point, static)
    index = unknowns.index["damping_time"]
    scan = np.tile(point, (_DAMPING_SCAN, 1))
    scan[:, index] = np.linspace(unknowns.lowest[index], unknowns.highest[index], _DAMPING_SCAN)
    if (mass := unknowns.index["tip_mass"]) in static:
        scan = np.vstack([scan, scan])
        scan[_DAMPING_SCAN:, mass] = 0.0
    best = scan[np.argmin((problem.residuals(scan) ** 2).sum(axis=(1, 2, 3)))]
    return polish(problem, best, sorted([*static, *unknowns.of(["damping_time"])]))


def _damping(
    solution: Solution, recording: Recording, notes: list[str]
) -> tuple[Array, list[Estimate]]:
    robot = solution.problem.unknowns.robot(solution.point)
    if not selection.resolves_swings(recording, robot):
        notes.append(
            f"At {1 / recording.period:.3g} Hz the log is too coarse to show the rod's own swing "
            f"of about {1 / swing_period(robot):.2g} Hz, and so its damping."
        )
        return solution.point, [Estimate.undetermined("damping_time", "s", robot.damping_time)]
    moving = _on_motion(solution, recording, damping=True, static=[])
    fitted = without_undetermined(moving)
    return fitted.point, estimates_of(fitted, moving.free)
