"""The global search: pymoo's particle swarm, with all particles and poses in one batch."""

from __future__ import annotations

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

_PARTICLES, _GENERATIONS, _SIZES = 32, 20, 17
_BOXES = {"tip_mass": 2.0, "tip_offset": 1.0, "axial_compliance": 3.0, "azimuth": math.pi}
"""Where the swarm looks, for unknowns whose bounds are far wider than is likely."""


def swarm(
    problem: Problem, free: Collection[str], level: bool, seed: int
) -> Iterator[tuple[Unknowns, Array]]:
    """Points worth a polish: the swarm's best, and the start scaled to the tip's travel.

    The base frame follows from each particle. A swarm that starts far off can settle on a wrong
    mounting, which the second point guards against.
    """
    unknowns = problem.unknowns
    twist_is_azimuth = {"base_orientation", "azimuth"} <= set(free) and _has_no_heading(
        problem, free
    )
    groups = {*ROD, "tip_offset", "azimuth"} - ({"azimuth"} if twist_is_azimuth else set())

    def completed(searched: list[int], particles: Array) -> tuple[Array, Array]:
        points = np.zeros((len(particles), len(unknowns.all)))
        points[:, searched] = particles
        return problem.aligned(points, free, level)

    wide, size = unknowns.of(groups & set(free)), unknowns.of({"length"} & set(free))
    low, high = _box(unknowns, wide)
    best = _minimum(lambda particles: completed(wide, particles)[1], low, high, seed)
    sizes, costs = completed(size, np.linspace(*_box(unknowns, size), _SIZES))
    for found in (completed(wide, best[None])[0][0], sizes[np.argmin(costs)]):
        mounted, point = _from_nearest_axis(unknowns, found)
        yield mounted, _twist_as_azimuth(mounted, point) if twist_is_azimuth else point


def _box(unknowns: Unknowns, searched: list[int]) -> tuple[Array, Array]:
    box = np.array([_BOXES.get(unknowns.all[index].group, np.inf) for index in searched])
    return np.maximum(unknowns.lowest[searched], -box), np.minimum(unknowns.highest[searched], box)


def _minimum(cost: Callable[[Array], Array], low: Array, high: Array, seed: int) -> Array:
    if not len(low):
        return low
    algorithm = PSO(pop_size=_PARTICLES, sampling=_first_particles(low, high, seed))
    space = SearchSpace(n_var=len(low), n_obj=1, xl=low, xu=high)
    algorithm.setup(space, termination=("n_gen", _GENERATIONS), seed=seed)
    while algorithm.has_next():
        particles = algorithm.ask()
        particles.set("F", cost(particles.get("X"))[:, None])
        algorithm.tell(infills=particles)
    return np.ravel(algorithm.result().X)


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
    nearest = Unknowns(unknowns.start, nearest_mounting(turn))
    point[unknowns.xyz("base_turn")] = (nearest.mounting.inv() * turn).as_rotvec()
    return nearest, point


def _twist_as_azimuth(unknowns: Unknowns, point: Array) -> Array:
    """The same robot, with the base's turn about z moved to the chambers and the marker."""
    turn, point = Rotation.from_rotvec(point[unknowns.xyz("base_turn")]), point.copy()
    _, _, z, w = turn.as_quat()
    angle = math.remainder(2 * math.atan2(z, w), 2 * math.pi)
    twist = Rotation.from_rotvec([0, 0, angle])
    marker = twist.apply(unknowns.rod(point).tip_offset) - unknowns.start.tip_offset
    point[unknowns.xyz("base_turn")] = (turn * twist.inv()).as_rotvec()
    point[unknowns.xyz("tip_offset")] = marker / unknowns.half_length
    point[unknowns.index["azimuth"]] = angle
    return point
