"""The validation gate: which readings are outliers, and when the filter has lost the rod."""

from __future__ import annotations

import math

from cosserat_model.errors import SolverError

_GROWTH = 3.0
"""An innovation may be this many times the last. Each outlier widens the gate by as much."""
_LOST_DISTANCE, _LOST_READINGS = 0.15, 4
"""The filter has diverged if so many admitted readings in a row miss by this share of the reach."""
_CATCHING_UP = 0.75
"""A miss that has shrunk to this share of the last neither counts nor ends that run."""


def as_three_values(distance: float, values: int) -> float:
    """The Mahalanobis distance of a position that is as unlikely as this one of so many values.

    By Wilson and Hilferty, the cube root of χ² / n is close to normal, with mean 1 − 2 / (9 n) and
    variance 2 / (9 n).
    """
    variance, wanted = 2 / (9 * values), 2 / 27
    deviations = ((distance**2 / values) ** (1 / 3) - 1 + variance) / math.sqrt(variance)
    return math.sqrt(3 * max(1 - wanted + deviations * math.sqrt(wanted), 0) ** 3)


class ValidationGate:
    """One sensor's. An outlier is sudden and brief, whereas a push grows and lasts."""

    def __init__(self, threshold: float) -> None:
        self._threshold, self._width, self._lost = threshold, math.inf, 0
        self._miss = 0.0

    def admits(self, distance: float, size: float, miss: float) -> bool:
        """Judge an innovation, and raise `SolverError` if the filter has diverged.

        `distance` is its Mahalanobis distance, `size` the same by the sensor's noise alone, and
        `miss` its length as a share of the reach.
        """
        is_admitted = distance <= self._threshold or size <= self._width
        self._width = max(_GROWTH * (size if is_admitted else self._width), self._threshold)
        if is_admitted:
            is_stuck, self._miss = miss >= _CATCHING_UP * self._miss, miss
            self._lost = self._lost + is_stuck if miss > _LOST_DISTANCE else 0
        if self._lost >= _LOST_READINGS:
            raise SolverError("the model cannot follow the measured tip")
        return is_admitted
