"""The global search: pymoo's particle swarm, with all particles and poses in one batch."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Collection, Iterator

import numpy as np
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem as SearchSpace
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.identification.alignment import nearest_mounting
from cosserat_model.identification.problem import Problem
from cosserat_model.identification.unknowns import ROD, Unknowns

_PARTICLES, _GENERATIONS = 20, 6
_BOXES = {
    "length": 0.7,
    "tip_mass": 1.0,
    "tip_offset": 0.8,
    "axial_compliance": 3.0,
    "bending_compliance": 2.0,
    "azimuth": math.pi,
}
"""How far from its centre the swarm looks."""


def swarm(
    problem: Problem, azimuths: Array, free: Collection[str], seed: int
) -> Iterator[tuple[Unknowns, Array]]:
    """Points worth a descent: the best of a scan over the compliance, and of a swarm around it.

    The base frame follows from each particle, once level and once free to tilt. A swarm can settle
    on a wrong mounting, which the scan's point guards against.
    """
    unknowns, turns = problem.unknowns, "base_orientation" in free
    twist_is_azimuth = turns and problem.twist_is_azimuth(free)
    searched = unknowns.of({*ROD, "tip_offset", "azimuth"} & set(free))
    centre, sections = np.zeros(len(unknowns.all)), sorted(set(unknowns.start.chamber_sections))
    if "azimuth" in free:
        centre[unknowns.of(["azimuth"])[::-1]] = azimuths[sections]
        if twist_is_azimuth:
            searched.remove(unknowns.of(["azimuth"])[-1])
    tilting = dataclasses.replace(problem, unknowns=dataclasses.replace(unknowns, is_tilted=True))
    best: dict[bool, tuple[float, Array]] = {}

    def costs(points: Array) -> Array:
        predicted, both = problem.predict(points), []
        for level in (True, False) if turns and problem.experiment.axes.all() else (True,):
            aligned = problem.aligned(points, predicted, free, level)
            both.append(tilting.cost_of_poses(aligned, problem.errors(aligned, predicted)))
            found = both[-1].min(), aligned[both[-1].argmin()]
            best[level] = min(best.get(level, found), found, key=lambda each: each[0])
        return np.mean(both, axis=0)

    def spread_out(particles: Array) -> Array:
        points = np.tile(centre, (len(particles), 1))
        points[:, searched] += particles
        return costs(points)

    scan = np.tile(centre, (_PARTICLES, 1))
    for group in {"bending_compliance", "axial_compliance"} & set(free):
        scan[1:, unknowns.of([group])] = np.linspace(-4.5, 4.5, _PARTICLES - 1)[:, None]
    centre = scan[np.argmin(costs(scan))]
    scanned = dict(best)
    box = np.array([_BOXES[unknowns.all[index].group] for index in searched])
    low, high = ((unknowns.each(edge) - centre)[searched] for edge in ("lowest", "highest"))
    _search(spread_out, np.maximum(low, -box), np.minimum(high, box), seed)
    for level in best:
        for _, found in {each[0]: each for each in (best[level], scanned[level])}.values():
            mounted, point = _from_nearest_axis(unknowns, found, level)
            yield mounted, _twist_as_azimuth(mounted, point) if twist_is_azimuth else point


def _search(cost: Callable[[Array], Array], low: Array, high: Array, seed: int) -> None:
    if not len(low):
        return
    algorithm = PSO(pop_size=_PARTICLES, sampling=_first_particles(low, high, seed))
    space = SearchSpace(n_var=len(low), n_obj=1, xl=low, xu=high)
    algorithm.setup(space, termination=("n_gen", _GENERATIONS), seed=seed)
    while algorithm.has_next():
        particles = algorithm.ask()
        particles.set("F", cost(particles.get("X"))[:, None])
        algorithm.tell(infills=particles)


def _first_particles(low: Array, high: Array, seed: int) -> Array:
    """The centre itself, then clouds about it that widen to fill the bounds."""
    shares = np.linspace(0, 1, _PARTICLES)[:, None]
    return shares * np.random.default_rng(seed).uniform(low, high, (_PARTICLES, len(low)))


def _from_nearest_axis(unknowns: Unknowns, point: Array, level: bool) -> tuple[Unknowns, Array]:
    """The same base frame, as a small tilt from the axis that the rod lies nearest to."""
    turn, point = unknowns.base_turn(point), point.copy()
    nearest = dataclasses.replace(unknowns, mounting=nearest_mounting(turn), is_tilted=not level)
    point[unknowns.xyz("base_turn")] = (nearest.mounting.inv() * turn).as_rotvec()
    if level:
        point[unknowns.tilt] = 0
    return nearest, point


def _twist_as_azimuth(unknowns: Unknowns, point: Array) -> Array:
    """The same robot, with the base's turn about z moved to the chambers and the marker."""
    turn, point = Rotation.from_rotvec(point[unknowns.xyz("base_turn")]), point.copy()
    _, _, z, w = turn.as_quat()
    angle = math.remainder(2 * math.atan2(z, w), 2 * math.pi)
    twist, marker = Rotation.from_rotvec([0, 0, angle]), unknowns.xyz("tip_offset")
    point[unknowns.xyz("base_turn")] = [*(turn * twist.inv()).as_rotvec()[:2].round(12), 0]
    point[marker] = twist.apply(point[marker])
    point[unknowns.of(["azimuth"])] += angle
    return point
