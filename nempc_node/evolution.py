"""The evolutionary search (Hyatt and Killpack, with the two changes of Licher et al.).

A plan is (horizon, chambers) commands as shares of the pressure range. What is random about one is
drawn at a few knots, and joined by straight lines. A generation has its batch innermost in memory,
since NumPy is slow along an axis of three chambers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cosserat_model.arrays import Array

STRANGER_DEVIATION = 0.3
"""Strangers scatter this far around the last command. No mutation is larger."""
_SWING = 0.25
"""The share of the horizon in which a way round changes from one command to the next."""
_SHORTER = np.array([0.5, 0.25, 0.1, 0.03])[:, None, None]
_CROWDING = 1.3
"""Knots lie closer at a plan's start, which is the part that is carried out."""


class Breeding(NamedTuple):
    parent_share: float
    """Of the population: the best plans, which are kept to breed."""
    stranger_share: float
    """Of the population: new random plans."""
    mutation_chance: float
    """Of each value of a child."""
    mutation_noise: float
    """The largest mutation per unit of control error, as a share of the range."""
    mutation_decades: float
    """The sizes of mutations spread down from the largest over this many decades."""


BESIDE_NEWTON = Breeding(0.1, 0.1, 0.5, 2.0, 2.5)
AS_IN_PAPER = Breeding(0.3897, 0.101, 0.145, 0.2, 0.0)


def knot_weights(segments: int, horizon: int) -> Array:
    """The matrix (horizon, knots) from values at the knots to one for each tick."""
    knots = np.linspace(0, 1, segments + 1) ** _CROWDING * (horizon - 1)
    knots = np.maximum(np.round(knots), np.arange(segments + 1))
    return np.array([np.interp(np.arange(horizon), knots, unit) for unit in np.eye(len(knots))]).T


def breed(
    parents: Array,
    knots: Array,
    last_command: Array,
    control_error: float,
    population: int,
    breeding: Breeding,
    random: np.random.Generator,
) -> Array:
    """The next population: the parents, their mutated children, and strangers."""
    shape = knots.shape[1], parents.shape[2]
    strangers = round(breeding.stranger_share * population)
    count = max(0, population - len(parents) - strangers)
    children = crossover(parents, count, random)
    children += (knots @ mutations((count, *shape), control_error, breeding, random).T).T
    newcomers = last_command + STRANGER_DEVIATION * random.standard_normal((strangers, *shape))
    return np.concatenate([parents.T, children.T, knots @ newcomers.T], axis=2).T


def careful(parents: Array, last_command: Array) -> Array:
    """The parents, shorter Gauss-Newton steps and standing still: a step may overshoot a limit."""
    step = parents[0] - parents[1]
    return np.concatenate([parents, parents[1] + _SHORTER * step, [last_command + 0 * step]])


def ways_round(
    parents: Array, last_command: Array, population: int, random: np.random.Generator
) -> Array:
    """The population while a limit holds the best plan back: the careful ones, and other ways.

    These swing out to one random command and on to a second, often with chambers full or empty.
    No small mutation finds those, since a way round first leads away from the goal.
    """
    kept = careful(parents, last_command)
    count = max(population - len(kept), 1)
    targets = np.clip(random.uniform(-0.5, 1.5, (2, count, 1, len(last_command))), 0, 1)
    via, end = np.minimum(random.uniform(0.3, 2, (count, 1, 1)), 1) * (targets - last_command)
    progress = np.linspace(0, 1, kept.shape[1] + 1)[1:, None]
    turn = random.uniform(_SWING, 1 - _SWING, (count, 1, 1))
    out, on = np.minimum(progress / _SWING, 1), np.clip((progress - turn) / _SWING, 0, 1)
    return np.concatenate([kept, last_command + out * via + on * (end - via)])


def crossover(parents: Array, count: int, random: np.random.Generator) -> Array:
    """Children that take each chamber's whole course from one of two parents."""
    first, second = random.integers(len(parents), size=(2, count, 1))
    chosen = np.where(random.random((count, parents.shape[2])) < 0.5, first, second)
    return np.array([each.take(rows, 1) for each, rows in zip(parents.T, chosen.T, strict=True)]).T


def mutations(
    shape: tuple[int, ...],
    control_error: float,
    breeding: Breeding,
    random: np.random.Generator,
) -> Array:
    """Gaussian noise that grows with the control error: explore when far, settle when near."""
    largest = min(STRANGER_DEVIATION, breeding.mutation_noise * control_error)
    sizes = largest * 10 ** (-breeding.mutation_decades * random.random(shape[0]))
    is_mutated = random.random(shape[::-1]) < breeding.mutation_chance
    return (sizes * random.standard_normal(shape[::-1]) * is_mutated).T
