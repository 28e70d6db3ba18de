"""What the filter makes of readings that surprise it. Each rule knows only what it is shown."""

from __future__ import annotations

import math

from cosserat_model.errors import SolverError

_OUTLIER_RUN = 3
"""More outliers in a row than this are no outliers: the rod was pushed."""
_FADING = 0.85
"""Per reading, of the largest miss that was believed: a push goes on for a while."""
_LOST_DISTANCE, _LOST_RUN = 0.15, 4
"""The filter has diverged if this many readings in a row miss by this share of the rod's reach."""
_CATCHING_UP = 0.75
_FIRST_READINGS = 3
LEAST_SHIFT = 0.025
"""A first reading that misses by less, as a share of the reach, is the model's own error."""


def as_three_values(distance: float, values: int) -> float:
    """The Mahalanobis distance of a position that is as unlikely as this one of so many values.

    By Wilson and Hilferty, the cube root of χ² / n is close to normal, with mean 1 − 2 / (9 n) and
    variance 2 / (9 n).
    """
    variance, wanted = 2 / (9 * values), 2 / 27
    deviations = ((distance**2 / values) ** (1 / 3) - 1 + variance) / math.sqrt(variance)
    return math.sqrt(3 * max(1 - wanted + deviations * math.sqrt(wanted), 0) ** 3)


class Outliers:
    """An outlier is far off and sudden. A model error grows from tick to tick instead."""

    def __init__(self, threshold: float) -> None:
        self._threshold, self._run = threshold, 0
        self._recent: float | None = None

    def rejects(self, distance: float, size: float, is_repeat: bool = False) -> bool:
        """`size` is the miss against the sensor's noise alone, however unsure the filter is.

        A tracker with no new frame repeats its last values, which says nothing of a moving rod.
        """
        if is_repeat and distance > self._threshold:
            return True
        is_sudden = self._recent is not None and not size <= 2 * self._recent
        if is_sudden and not distance <= self._threshold:
            self._run += 1
            if self._run <= _OUTLIER_RUN:
                return True
        self._recent, self._run = max(size, _FADING * (self._recent or 0)), 0
        return False


class Divergence:
    """Gives up on a tip that stays far from where the model has it.

    A miss that is shrinking fast is the filter catching up, so it neither counts nor ends the run.
    """

    def __init__(self, reach: float) -> None:
        self._limit, self._run, self._last = _LOST_DISTANCE * reach, 0, 0.0

    def check(self, miss: float) -> None:
        """`miss` is the tip's innovation, m."""
        is_shrinking, self._last = miss < _CATCHING_UP * self._last, miss
        self._run = self._run + (not is_shrinking) if miss > self._limit else 0
        if self._run >= _LOST_RUN:
            raise SolverError("the model cannot follow the measured tip. Is the base frame right?")


class FirstReadings:
    """The filter starts by assuming rest. If its first readings disagree, it drops that, once."""

    def __init__(self, threshold: float) -> None:
        self._threshold, self._left = threshold, _FIRST_READINGS

    def dispute_rest(self, distance: float) -> bool:
        disputed = self._left > 0 and distance > self._threshold
        self._left = 0 if disputed else self._left - 1
        return disputed


def moved_base(miss: float) -> float:
    """How far the base may have moved, given a first reading's miss; as shares of the reach."""
    return 0.2 if miss > LEAST_SHIFT else 0.0
