"""The stages of a fit: search on poses, scan the ringing, then descend on everything."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.identification import selection
from cosserat_model.identification.choice import cross_validated, fit_what_pays
from cosserat_model.identification.descent import Solution
from cosserat_model.identification.estimates import FittedValue
from cosserat_model.identification.map_terms import MapTerms
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.recording import Recording
from cosserat_model.identification.ringing import ringing_alike
from cosserat_model.identification.search import search
from cosserat_model.identification.uncertainty import estimates_of
from cosserat_model.identification.unknowns import DEFAULT_FREE
from cosserat_model.robot import Robot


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
    def map_kinds(self) -> list[str]:
        """The kinds of terms that were fitted in the pressure map."""
        unknowns = self.solution.problem.unknowns
        values = self.solution.point[unknowns.of(["pressure_map"])]
        kinds = itertools.compress(unknowns.terms.kinds, values) if unknowns.terms else ()
        return list(dict.fromkeys(kinds))


def identify(
    start: Robot,
    recordings: Sequence[Recording],
    free: Collection[str] | None = None,
    seed: int = 0,
    progress: Callable[[str], None] = lambda stage: None,
    known: Collection[str] = (),
    guess: Mapping[str, float] | None = None,
) -> Fit:
    """Fit the groups `free`. Unset, that is whatever pays, but for the groups `known`.

    `guess` has values of the valves that are nearer than the start's.
    """
    groups, notes = set(DEFAULT_FREE if free is None else free) - set(known), list[str]()
    if "pressure_map" in groups:
        start = start.replace(pressure_map={"terms": (), "lowest": (), "highest": ()})
    poses = selection.search_poses(recordings, 16 + 6 * start.chambers)
    progress(f"particle swarm on {len(poses.time)} poses")
    found = search(start, poses, groups, seed, notes)
    unknowns = found.problem.unknowns
    point = found.point + unknowns.point(guess or {})
    if motion := selection.liveliest_motion(recordings, unknowns.rod(point)):
        progress("mass and damping, from the ringing")
        point = ringing_alike(found.problem, point, motion, groups)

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
    tracker, valve = unknowns.index["tip_delay"], unknowns.index["command_delay"]
    if valve in offered and all(each.commanded for each in recordings):
        # Without gauges only the sum of these two shows. The valves get what was not entered.
        point[valve], point[tracker] = point[valve] + point[tracker], 0
        offered = [index for index in offered if index != tracker]
    solution = fit_what_pays(problem, point, offered, free or (), progress)
    if not np.isfinite(solution.errors).all():
        raise SolverError(
            "the fit ended on a robot that buckles or cannot follow the log. Check the starting "
            "robot's gravity, tip_mass and length, and the log's units."
        )
    estimates, robot = estimates_of(solution), unknowns.robot(solution.point)
    distances = np.linalg.norm(cross_validated(solution)[:, 0], axis=1)
    return Fit(robot, estimates, notes + _remarks(solution), solution, distances)


def _offered(problem: Problem, groups: set[str], recordings: Sequence[Recording]) -> list[int]:
    """Creep and hysteresis show only in a motion, and valves only under commands."""
    if not any(each.is_motion for each in recordings):
        groups = groups - {"creep", "hysteresis"}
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
