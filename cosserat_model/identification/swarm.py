"""The global search: pymoo's particle swarm, with all particles and poses in one batch."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection

import numpy as np
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem as SearchSpace
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.identification.experiments import Poses
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.selection import fewer_poses
from cosserat_model.identification.unknowns import ROD, Unknowns

_PARTICLES, _GENERATIONS, _POSES = 32, 25, 42
_SETTLING_ITERATIONS = 100
"""Particles near buckling would hold up the whole batch. They count as failed instead."""
_BOXES = {"tip_mass": 2.0, "tip_offset": 1.0, "azimuth": math.pi}
"""Where the swarm looks, for unknowns whose bounds are far wider than is likely."""
_ALONG_EACH_AXIS = [(0, 0, 0), (2, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)]


def swarm(problem: Problem, free: Collection[str], seed: int) -> tuple[Unknowns, Array]:
    """The best point that the swarm finds. The base frame follows from each particle."""
    unknowns, poses = problem.unknowns, problem.experiment
    assert isinstance(poses, Poses)
    poses = dataclasses.replace(fewer_poses(poses, _POSES), iterations=_SETTLING_ITERATIONS)
    problem = dataclasses.replace(problem, experiment=poses)
    turn, shift = "base_orientation" in free, "base_position" in free
    twist_is_azimuth = turn and "azimuth" in free and _has_no_heading(problem, free)
    groups = {*ROD, "tip_offset", "azimuth"} - ({"azimuth"} if twist_is_azimuth else set())
    searched = unknowns.of(groups & set(free))

    def completed(particles: Array) -> tuple[Array, Array]:
        points = np.zeros((len(particles), len(unknowns.all)))
        points[:, searched] = particles
        return problem.aligned(points, turn, shift)

    best = np.zeros(len(searched))
    if searched:
        box = np.array([_BOXES.get(unknowns.all[index].group, np.inf) for index in searched])
        low, high = (
            np.maximum(unknowns.lowest[searched], -box),
            np.minimum(unknowns.highest[searched], box),
        )
        space = SearchSpace(n_var=len(searched), n_obj=1, xl=low, xu=high)
        algorithm = PSO(pop_size=_PARTICLES, sampling=_first_particles(low, high, seed))
        algorithm.setup(space, termination=("n_gen", _GENERATIONS), seed=seed)
        while algorithm.has_next():
            particles = algorithm.ask()
            particles.set("F", completed(particles.get("X"))[1][:, None])
            algorithm.tell(infills=particles)
        best = algorithm.result().X
    point = completed(np.atleast_2d(best))[0][0]
    unknowns, point = _from_nearest_axis(unknowns, point)
    return unknowns, _twist_as_azimuth(unknowns, point) if twist_is_azimuth else point


def _first_particles(low: Array, high: Array, seed: int) -> Array:
    """The start itself, then clouds about it that widen to fill the bounds."""
    shares = np.linspace(0, 1, _PARTICLES)[:, None]
    return shares * np.random.default_rng(seed).uniform(low, high, (_PARTICLES, len(low)))


def _has_no_heading(problem: Problem, free: Collection[str]) -> bool:
    """Whether turning the base about the rod looks exactly like turning the chambers."""
    start = problem.unknowns.start
    centred = "tip_offset" in free or not any(start.tip_offset[:2])
    return len(problem.weights) == 1 and not any(start.gravity[:2]) and centred


def _from_nearest_axis(unknowns: Unknowns, point: Array) -> tuple[Unknowns, Array]:
    """The same base frame, as a small tilt from the axis that the rod lies nearest to."""
    (turn, _), point = unknowns.base_correction(point), point.copy()
    mountings = [Unknowns(unknowns.start, quarter_turns) for quarter_turns in _ALONG_EACH_AXIS]
    nearest = max(mountings, key=lambda each: (each.mounting.inv() * turn).as_matrix()[2, 2])
    point[unknowns.xyz("base_turn")] = (nearest.mounting.inv() * turn).as_rotvec()
    return nearest, point


def _twist_as_azimuth(unknowns: Unknowns, point: Array) -> Array:
    """The same robot, with the base's turn about z moved to the chambers and the marker."""
    turn, point = Rotation.from_rotvec(point[unknowns.xyz("base_turn")]), point.copy()
    _, _, z, w = turn.as_quat()
    angle = math.remainder(2 * math.atan2(z, w), 2 * math.pi)
    twist = Rotation.from_rotvec([0, 0, angle])
    marker = twist.apply(unknowns.robot(point).tip_offset) - unknowns.start.tip_offset
    point[unknowns.xyz("base_turn")] = (turn * twist.inv()).as_rotvec()
    point[unknowns.xyz("tip_offset")] = marker / unknowns.half_length
    point[unknowns.index["azimuth"]] = angle
    return point
