"""From the pressures in the chambers to the pressures that the rod feels.

A real actuator is bent at rest, its chambers differ and balloon, and its material creeps and has
hysteresis. The map ends in the pressures at which the ideal rod would do the same, so it goes
before any predictor. With h the pressures after the hysteresis,

    s = h + polynomial(h),    ż = (s − z) / creep_time,    felt = s + creep × z
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from cosserat_model.actuation.hysteresis import ELEMENTS, through_hysteresis
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.map_settings import HIGHEST_DEGREE
from cosserat_model.robot import Robot

_FADE = 0.2
"""Of the highest pressure in the fit: how far beyond that fit the polynomial still changes."""
_TICKS_AT_ONCE = 64


class PressureMap:
    """A robot's fitted map. All pressures are in gauge Pa.

    Outside the pressures of the fit the polynomial levels off, which leaves the physics' slope.
    """

    def __init__(self, robot: Robot) -> None:
        settings = robot.pressure_map
        self.is_identity = not (settings.terms or settings.creep or settings.hysteresis)
        """Whether the rod feels the pressures as they are."""
        self._creep, self._creep_time = settings.creep, settings.creep_time
        self._hysteresis, self._span = settings.hysteresis, settings.hysteresis_span
        self._chambers = robot.chambers
        self._most = robot.max_pressure * robot.per_chamber("lag_gain")
        self._scale = max(settings.highest, default=1.0)
        self._lowest, self._highest = (
            np.array(edge)[:, None] / self._scale for edge in (settings.lowest, settings.highest)
        )
        self._adds = np.array([term.adds for term in settings.terms]).T
        # Chambers count from 1, and row 0 holds the factor 1.
        padded = [(*term.of, *[0] * (HIGHEST_DEGREE - len(term.of))) for term in settings.terms]
        self._factors = [rows for rows in np.array(padded, int).T if rows.any()]

    def at_rest(self, pressures: ArrayLike) -> Array:
        """What is felt of pressures (..., chambers) once creep has settled, in mid-hysteresis."""
        rows = np.asarray(pressures, float)
        return (1 + self._creep) * self._at_once(rows[..., None])[..., 0]

    def memory_at_rest(self, pressures: ArrayLike) -> Array:
        """The memory after a long time under pressures (chambers,): z, and then the plays."""
        rows = np.asarray(pressures, float)
        return np.array([self._at_once(rows[:, None])[:, 0], *[rows] * ELEMENTS])

    def follow(self, memory: Array, pressures: Array, tick: float) -> tuple[Array, Array]:
        """The mean felt pressures in each tick, and the memory after the last.

        `pressures` are held over their ticks: (ticks, chambers), or (ticks, chambers, batch) for
        rods that all start from the one `memory`. Then the memory returned has the batch axis too.
        """
        if self.is_identity or not len(pressures):
            return pressures, memory
        felt = pressures if pressures.ndim == 3 else pressures[..., None]
        after = np.repeat(memory[..., None], felt.shape[2], axis=2)
        if self._hysteresis:
            felt, after[1:] = through_hysteresis(after[1:], felt, self._hysteresis, self._span)
        felt = self._at_once(felt)
        if self._creep:
            rows, settled, crept = felt.reshape(len(felt), -1), after[0].reshape(-1), []
            for first in range(0, len(rows), _TICKS_AT_ONCE):
                part = np.concatenate([settled[None], rows[first : first + _TICKS_AT_ONCE]])
                part = _creep_matrix(len(part) - 1, tick / self._creep_time) @ part
                crept.append(part[:-1])
                settled[:] = part[-1]
            felt = rows + self._creep * np.concatenate(crept)
        return felt.reshape(pressures.shape), after.reshape(-1, *pressures.shape[1:])

    def felt_range(self) -> tuple[float, float]:
        """About the least and the most that a chamber is felt at, under any allowed commands."""
        if self._chambers <= 6:
            shares = np.array(list(itertools.product((0, 0.5, 1), repeat=self._chambers)))
        else:
            shares = np.random.default_rng(0).integers(0, 3, (4096, self._chambers)) / 2
        felt = self.at_rest(shares * self._most)
        return float(felt.min()), float(felt.max())

    def _at_once(self, pressures: Array) -> Array:
        """s, for pressures (..., chambers, batch)."""
        if not self._adds.size:
            return pressures
        shares = pressures / self._scale
        inside = np.minimum(np.maximum(shares, self._lowest), self._highest)
        factors = np.ones((*shares.shape[:-2], self._chambers + 1, shares.shape[-1]))
        factors[..., 1:, :] = inside + _FADE * np.tanh((shares - inside) / _FADE)
        products = np.ones((self._adds.shape[1], 1))
        for rows in self._factors:
            products = products * factors[..., rows, :]
        return pressures + self._adds @ products


@functools.lru_cache(maxsize=32)
def _creep_matrix(ticks: int, decay: float) -> Array:
    """From z now and each tick's s, to each tick's mean z and z at the end. Exact for held s."""
    age = np.arange(ticks + 1)[:, None] - np.arange(ticks + 1)
    reached = (age >= 0) * np.exp(-decay * np.abs(age))
    reached[:, 1:] *= -math.expm1(-decay)
    left = -math.expm1(-decay) / decay
    reached[:-1] = left * reached[:-1] + (1 - left) * np.eye(ticks, ticks + 1, 1)
    return reached
