"""The stages of a fit: search on poses, scan the ringing, then descend on everything."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.identification import selection
from cosserat_model.identification.choice import applied, choose, cross_validated
from cosserat_model.identification.descent import Solution, linearised, stepped
from cosserat_model.identification.estimates import FittedValue
from cosserat_model.identification.map_terms import MapTerms
from cosserat_model.identification.plausibility import judged
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.recording import Recording
from cosserat_model.identification.ringing import ringing_alike
from cosserat_model.identification.search import search
from cosserat_model.identification.uncertainty import estimates_of, without_undetermined
from cosserat_model.identification.unknowns import DEFAULT_FREE, MATERIAL, Unknowns
from cosserat_model.robot import Robot

_ROUNDS, _ROUNDS_OF_CHOOSING = 7, 3
_SETTLED = 0.03
"""The fit ends when a round changes its cost by less than this share."""
_WORTH_DOUBTING, _NEGLIGIBLE = 1.2, 0.002
"""A plausible fit wins with up to this factor on the error, plus that share of the range."""
_NAMED_OPTIONS = {
    "length": "length",
    **{group: group for group in MATERIAL},
    "tip_offset": "tip_offset",
    "base_position": "base_shift",
    "base_orientation": "tilt",
    "tare": "tare",
    "creep": "creep",
}
"""A group that the user names is fitted whether or not its option pays."""


@dataclasses.dataclass(frozen=True)
class Fit:
    """The fitted robot, and the evidence for it."""

    robot: Robot
    """Its `tip_delay` is the start's still, since the fitted one may be negative."""
    estimates: list[FittedValue]
    notes: list[str]
    solution: Solution
    unseen_distances: Array
    """The tip's cross-validated error in each row of the solution's experiment, m."""

    @property
    def options(self) -> list[str]:
        """Those that were fitted."""
        solution = self.solution
        options = solution.problem.unknowns.each("option")[solution.offered[solution.free]]
        return [option for option in dict.fromkeys(options) if option]


def identify(
    start: Robot,
    recordings: Sequence[Recording],
    free: Collection[str] | None = None,
    seed: int = 0,
    progress: Callable[[str], None] = lambda stage: None,
    known: Collection[str] = (),
) -> Fit:
    """Fit the groups `free`. Unset, that is whatever pays, but for the groups `known`."""
    groups, notes = set(DEFAULT_FREE if free is None else free) - set(known), list[str]()
    if "pressure_map" in groups:
        start = start.replace(pressure_map={"terms": (), "lowest": (), "highest": ()})
    poses = selection.search_poses(recordings, 16 + 6 * start.chambers)
    progress(f"particle swarm on {len(poses.time)} poses")
    found = search(start, poses, groups, seed, notes)
    unknowns, point = found.problem.unknowns, found.point
    if motion := selection.liveliest_motion(recordings, unknowns.rod(point)):
        progress("mass and damping, from the ringing")
        point = ringing_alike(found.problem, point, motion, groups)
        unknowns, point = _or_start(Problem(motion, unknowns), point, start, groups)
        notes = notes if unknowns is found.problem.unknowns else []

    experiment = selection.fitted_rows(recordings, unknowns.rod(point))
    if "pressure_map" in groups:
        # A force sensor weighs the arm. Then its swing fixes the compliance, and not its bend.
        weighed = {"bending_compliance"} if experiment.measured.shape[1] > 3 else set()
        terms = MapTerms(unknowns.start, experiment.pressures, groups - weighed)
        unknowns = dataclasses.replace(unknowns, terms=terms)
        point = np.r_[point, np.zeros(len(terms.kinds))]
    if free is not None:
        unknowns = dataclasses.replace(unknowns, is_tilted=True)
    problem = Problem(experiment, unknowns)
    offered = _offered(problem, groups, recordings)
    exempt = [option for group, option in _NAMED_OPTIONS.items() if group in (free or ())]
    choice, map_terms = None, unknowns.of(["pressure_map"])
    for count in range(1, _ROUNDS + 1):
        solution = linearised(problem, point, offered)
        if choice is None or count <= _ROUNDS_OF_CHOOSING:
            choice = choose(solution, exempt, choice)
        solution, change = stepped(applied(solution, choice))
        if count == _ROUNDS_OF_CHOOSING:
            offered = sorted({*solution.offered[solution.free]} | {*offered} - {*map_terms})
        point, error = solution.point, problem.mean_distances(solution.errors)[0]
        progress(f"round {count} of at most {_ROUNDS}, {1e3 * error:.2f} mm off")
        if change < _SETTLED:
            break
    progress("uncertainties and cross-validation")
    if free is None:
        solution = _within_reason(solution, notes)
    paid, solution = solution.free, without_undetermined(solution)
    if not np.isfinite(solution.errors).all():
        raise SolverError(
            "the fit ended on a robot that buckles or cannot follow the log. Check the starting "
            "robot's gravity, tip_mass and length, and the log's units."
        )
    estimates, robot = estimates_of(solution, paid), unknowns.robot(solution.point)
    distances = np.linalg.norm(cross_validated(solution)[:, 0], axis=1)
    return Fit(robot, estimates, notes + _remarks(solution), solution, distances)


def _or_start(
    motion: Problem, point: Array, start: Robot, groups: Collection[str]
) -> tuple[Unknowns, Array]:
    """The search's point, unless the start at some compliance follows the motion better.

    A log that never rests has no true poses, and they can lead the search astray.
    """
    plain = Problem(motion.experiment, Unknowns(start, motion.unknowns.logs))
    points = np.zeros((15, len(point)))
    if "bending_compliance" in groups:
        points[:, plain.unknowns.of(["bending_compliance"])] = np.linspace(-0.7, 0.7, 15)[:, None]
    errors = plain.mean_distances(plain.errors(points))[:, 0]
    if errors.min() < motion.mean_distances(motion.errors(point[None]))[0, 0]:
        return plain.unknowns, points[errors.argmin()]
    return motion.unknowns, point


def _within_reason(solution: Solution, notes: list[str]) -> Solution:
    """The fit with its implausible values back at their start, if that is nearly as good."""
    problem, unknowns = solution.problem, solution.problem.unknowns
    estimates = estimates_of(solution, solution.free)
    estimates, _ = judged(estimates, unknowns.start, unknowns.rod(solution.point))
    names = [each.name for each in estimates if each.status == "implausible"]
    if not names:
        return solution
    free = solution.free & ~np.isin(solution.offered, [unknowns.index[name] for name in names])
    held, _ = stepped(solution.with_free(free))
    held, _ = stepped(linearised(problem, held.point, held.offered).with_free(free, held.spreads))
    before, after = problem.mean_distances(np.array([solution.errors, held.errors]))
    if (after > _WORTH_DOUBTING * before + _NEGLIGIBLE * problem.experiment.ranges).any():
        return solution
    notes.append(
        f"The start's {', '.join(names)} stays. The best fit was implausible, and is off by "
        f"{1e3 * before[0]:.2f} mm where this one is off by {1e3 * after[0]:.2f} mm."
    )
    return held


def _offered(problem: Problem, groups: set[str], recordings: Sequence[Recording]) -> list[int]:
    """Creep shows only in a motion, and the valves' lag only where commands drive the model."""
    if not any(each.is_motion for each in recordings):
        groups = groups - {"creep"}
    if not any(each.commanded and each.is_motion for each in recordings):
        groups = groups - {"lag"}
    return problem.visible(groups)


def _remarks(solution: Solution) -> list[str]:
    unknowns, notes = solution.problem.unknowns, []
    if solution.point[unknowns.of(["tare"])].any():
        notes.append("The force sensor's zero was taken as unknown, so only its changes count.")
    if unknowns.mounting.magnitude():
        axis = unknowns.mounting.apply([0, 0, 1]).round()
        name = "−+"[int(axis.sum() > 0)] + "xyz"[np.argmax(np.abs(axis))]
        notes.append(f"The rod points along {name} of the log. The base's turn counts from there.")
    return notes
