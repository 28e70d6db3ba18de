"""The evolutionary search (Hyatt and Killpack, with the two changes of Licher et al.).

A plan is (knots, 3) commands as shares of the pressure range, joined by straight lines.
"""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import CHAMBERS
from nempc_node.settings import NempcSettings

STRANGER_DEVIATION = 0.3
"""Strangers scatter this far around the last command. No mutation is larger."""


def knot_weights(segments: int, horizon: int, shift: int = 0) -> Array:
    """The matrix (horizon, knots) from a plan to its commands, `shift` ticks further on."""
    place = (np.arange(horizon) + shift) * segments / (horizon - 1)
    lower = np.minimum(place.astype(int), segments - 1)
    unit = np.eye(segments + 1)
    return unit[lower] + (place - lower)[:, None] * (unit[lower + 1] - unit[lower])


def breed(
    parents: Array,
    last_command: Array,
    control_error: float,
    settings: NempcSettings,
    random: np.random.Generator,
) -> Array:
    """The next population: the parents, their mutated children, and strangers."""
    shape = parents.shape[1:]
    strangers = round(settings.stranger_share * settings.population)
    count = max(0, settings.population - len(parents) - strangers)
    children = crossover(parents, count, random)
    children += mutations(children.shape, control_error, settings, random)
    newcomers = last_command + STRANGER_DEVIATION * random.standard_normal((strangers, *shape))
    return np.concatenate([parents, children, newcomers])


def crossover(parents: Array, count: int, random: np.random.Generator) -> Array:
    """Children that take each chamber's whole course from one of two parents."""
    first, second = parents[random.integers(len(parents), size=(2, count))]
    return np.where(random.random((count, 1, CHAMBERS)) < 0.5, first, second)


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
