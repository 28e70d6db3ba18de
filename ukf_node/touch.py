"""Tells a force on the tip from the model's own error, by an adaptive threshold.

The filter's load explains whatever bends the rod unexpectedly. A model's error changes when the
pressures do, or slowly, as in creep. A push comes by itself. So a baseline follows the load while
that stays within a threshold, which grows with the pressures' recent change. The force is what
stands out.
"""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot

_MEMORY_SECONDS = 1.0
"""The time constant of every average here. The baseline takes half, to settle in time."""
_LEAST_FORCE = 0.014
"""The threshold at rest, as a share of the force's size."""
_MOST_MODEL_ERROR, _MARGIN = 0.6, 2.3
"""The threshold per change of pressure. Motion lowers it, to this multiple of what it shows."""
_TELLING_CHANGE = 0.25
"""A change of pressure that is worth this share of the force's size shows the model's error."""
_LEFT_OVER = 0.3
"""The threshold is at least this share of a recent push, after which silicone recovers slowly."""
_FEEDBACK_WEIGHT = 0.3
"""How much a change of pressure counts during a push, since it may be the loop's answer."""


class TipForce:
    """Forces are (3,), in N in the base frame. `size` is about the one that bends the rod fully."""

    def __init__(self, robot: Robot, tick: float, size: float, is_measured: bool) -> None:
        """With `is_measured`, a force sensor sees the load, and all of it is a force."""
        self._size, self._is_measured = size, is_measured
        self._outputs, self.rate = RodOutputs(robot), min(tick / _MEMORY_SECONDS, 1)
        # A moment M bends the tip as far as a force of 3 M / (2 L).
        self._bending = 1.5 / robot.length * np.concatenate(robot.pressure_matrix[:, 1:])
        self._recent_change = np.zeros(len(self._bending))
        self._last: Array | None = None
        self._baseline = np.zeros(3)
        self._model_error, self._threshold, self._share = _MOST_MODEL_ERROR, 0.0, 1.0
        self._peak = 0.0
        self.blind_axis = np.zeros(3)
        """From base to tip. A push this way hardly moves the tip, so the load is not free along it.
        Zero with a force sensor."""
        self.is_felt = False
        """Whether a force stands out now."""

    def follow(self, load: Array, pressures: Array, state: Array, compliance: Array) -> None:
        """Take the next tick's load, effective pressures and shape."""
        least, rate = _LEAST_FORCE * self._size, self.rate
        if self._is_measured:
            self.is_felt = math.hypot(*load) > least
            return
        points = self._outputs.backbone(state, compliance)
        chord = points[-2] - points[1]
        axis = self.blind_axis + rate * (chord / math.hypot(*chord) - self.blind_axis)
        self.blind_axis = axis = axis / math.hypot(*axis)
        along = axis * (axis @ (load - self._baseline))
        excess = math.hypot(*(load - self._baseline - along))
        self._baseline += along * (not self.is_felt)

        bending = self._bending @ pressures
        change, self._last = 0 if self._last is None else bending - self._last, bending
        self._recent_change *= 1 - rate
        self._recent_change += change * (_FEEDBACK_WEIGHT if self.is_felt else 1)
        moved = math.hypot(*self._recent_change)
        self._threshold = max(least, self._model_error * moved, _LEFT_OVER * self._peak)
        within = math.exp(-(min(excess / self._threshold, 9) ** 4))
        self._share, self.is_felt = 1 - within, within < 0.5
        self._baseline += min(2 * rate, 1) * within * (load - self._baseline)
        self._peak = max((1 - rate) * self._peak, self._share * excess)

        # A small error in past motion is no promise for the next pose, so at rest it is forgotten.
        weight = min(moved / (_TELLING_CHANGE * self._size), 1)
        seen = min(_MARGIN * excess / (moved + 1e-9), _MOST_MODEL_ERROR)
        self._model_error += rate * weight * within * (seen - self._model_error)
        self._model_error += rate * (1 - weight) * (_MOST_MODEL_ERROR - self._model_error)

    def force(self, load: Array, variances: Array) -> tuple[Array, Array]:
        """The force and its standard deviations, from the filter's load and its variances."""
        force = (load - self._baseline) * self._share
        unseen = self.blind_axis * math.hypot(*force)
        return force, np.sqrt(variances + (self._threshold / 2) ** 2 + unseen**2)
