"""The evolutionary search (Hyatt and Killpack, with the two changes of Licher et al.).

A plan is (horizon, chambers) commands as shares of the pressure range. What is random about one is
drawn at a few knots, and joined by straight lines.
"""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from nempc_node.settings import NempcSettings

STRANGER_DEVIATION = 0.3
"""Strangers scatter this far around the last command. No mutation is larger."""
_CROWDING = 1.3
"""Knots lie closer at a plan's start, which is the part that is carried out."""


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
    settings: NempcSettings,
    random: np.random.Generator,
) -> Array:
    """The next population: the parents, their mutated children, and strangers."""
    shape = knots.shape[1], parents.shape[2]
    strangers = round(settings.stranger_share * settings.population)
    count = max(0, settings.population - len(parents) - strangers)
    children = crossover(parents, count, random)
    children += knots @ mutations((count, *shape), control_error, settings, random)
    newcomers = last_command + STRANGER_DEVIATION * random.standard_normal((strangers, *shape))
    return np.concatenate([parents, children, knots @ newcomers])


def crossover(parents: Array, count: int, random: np.random.Generator) -> Array:
    """Children that take each chamber's whole course from one of two parents."""
    first, second = parents[random.integers(len(parents), size=(2, count))]
    return np.where(random.random((count, 1, parents.shape[2])) < 0.5, first, second)


def mutations(
    shape: tuple[int, ...],
    control_error: float,
    settings: NempcSettings,
    random: np.random.Generator,
) -> Array:
    """Gaussian noise that grows with the control error: explore when far, settle when near."""
    largest = min(STRANGER_DEVIATION, settings.mutation_noise * control_error)
    sizes = largest * 10 ** (-settings.mutation_decades * random.random((shape[0], 1, 1)))
    return sizes * random.standard_normal(shape) * (random.random(shape) < settings.mutation_chance)
