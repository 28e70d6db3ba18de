"""Tells a force on the tip from the model's own error.

The filter's load explains whatever bends the rod unexpectedly. A model's error changes when the
pressures do, or slowly, as in creep. A push comes by itself. So a baseline follows the load in the
first two cases, and the force is what stands out from it.
"""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot

_RECENT_SECONDS = np.array([[1.0], [0.15]])
"""How long a change of pressure counts as recent, and as a jump."""
_JUMP = 0.25
"""A jump of this share of the force's size counts twice, for the ringing that it sets off."""
_SETTLING_SECONDS, _CREEP_SECONDS = 0.5, 2.5
"""In which the baseline follows an error that came with the pressures, and any other."""
_FAINTEST = 0.012
"""A slow push below this share of the force's size passes for creep."""
_LEFT_OVER = 0.3
"""So does this share of a push that is ending."""
_FIRST_ERROR, _MOST_ERROR, _ALLOWANCE = 0.25, 0.8, 2.5
"""The load's change per change of pressure: as assumed at first, and the most that is put down to
the model. Up to this multiple of what was seen so far is."""
_FORGETTING_SECONDS = 1.0
_LIVELY = 0.1
"""A change of pressure that is worth this share of the force's size shows the model's error."""
_ANSWERING = 0.3
"""How much a change of pressure counts if the push came first: it may be the loop's answer."""
_TURNING_SECONDS = (0.25, 2.0)
"""How slowly the arm's line follows, before a push is felt and after: it keeps its direction."""


class Touch:
    """Forces are (3,), in N in the base frame. `size` is about the one that bends the rod fully."""

    def __init__(self, robot: Robot, tick: float, size: float, is_measured: bool) -> None:
        """With `is_measured`, a force sensor sees the load, and all of it is a force."""
        self._tick, self._size, self._is_measured = tick, size, is_measured
        self._outputs = RodOutputs(robot)
        # A moment M bends the tip as far as a force of 3 M / (2 L).
        self._bending = 1.5 / robot.length * np.concatenate(robot.pressure_matrix[:, 1:])
        self._leads = np.zeros((2, len(self._bending)))
        self._last: Array | None = None
        self._baseline, self._stiff = np.zeros(3), np.zeros(3)
        self._error = _FIRST_ERROR
        self._doubt = self._explained = self._peak = 0.0
        self.is_felt = False
        """Whether a force stands out now."""

    def follow(self, load: Array, pressures: Array, state: Array, compliance: Array) -> None:
        """Take the next tick's load, felt pressures and shape."""
        if self._is_measured:
            self.is_felt = math.hypot(*load) > _FAINTEST * self._size
            return
        points = self._outputs.backbone(state, compliance)
        chord = points[-2] - points[1]
        turned = min(self._tick / _TURNING_SECONDS[self.is_felt], 1)
        stiff = self._stiff + turned * (chord / math.hypot(*chord) - self._stiff)
        self._stiff = stiff / math.hypot(*stiff)
        if not self.is_felt:
            self._baseline += self._stiff * (self._stiff @ (load - self._baseline))
        bending = self._bending @ pressures
        change, self._last = 0 if self._last is None else bending - self._last, bending
        self._leads = self._leads * (1 - self._tick / _RECENT_SECONDS)
        self._leads += change * (_ANSWERING if self.is_felt else 1)
        recent, jumped = np.linalg.norm(self._leads, axis=1)
        moved = recent + jumped**2 / (_JUMP * self._size)
        allowed = min(_ALLOWANCE * self._error, _MOST_ERROR) * moved + 1e-9
        excess = math.hypot(*self.spread @ (load - self._baseline))
        faint = max(_FAINTEST * self._size, _LEFT_OVER * self._peak)
        self._explained, creeps = (math.exp(-(min(excess / x, 9) ** 4)) for x in (allowed, faint))
        rate = self._explained / _SETTLING_SECONDS + creeps / _CREEP_SECONDS
        self._baseline += (load - self._baseline) * min(self._tick * rate, 1)
        # A small error in past motion is no promise for the next pose, so at rest it is forgotten.
        lively = min(moved / (_LIVELY * self._size), 1)
        seen = self._explained * (excess / (moved + 1e-9) - self._error)
        unproven = max(_FIRST_ERROR - self._error, 0)
        self._error += (lively * seen + (1 - lively) * unproven) * self._tick / _FORGETTING_SECONDS
        self._peak = max(
            self._peak * (1 - self._tick / _CREEP_SECONDS), excess * (1 - self._explained)
        )
        self._doubt, self.is_felt = (
            math.hypot(allowed, faint) / 2,
            max(self._explained, creeps) < 0.5,
        )

    @property
    def spread(self) -> Array:
        """The shape (3, 3) of the load's process noise.

        A push along the line from base to tip hardly moves the tip, so the slightest error of the
        model would pass for a large one. Without a force sensor, the load does not change that
        way, and what it holds of that from before a push is no force.
        """
        return np.eye(3) - np.outer(self._stiff, self._stiff)

    def stale(self, load: Array) -> Array:
        """What to take off the load in this tick: pushes leave some along the arm as it turns."""
        return self._stiff * (self._stiff @ load) * (not self.is_felt) * self._tick / _CREEP_SECONDS

    def force(self, load: Array, variances: Array) -> tuple[Array, Array]:
        """The force and its standard deviations, from the filter's load and its variances."""
        force = (load - self._baseline) * (1 - self._explained)
        unseen = self._stiff * math.hypot(*force)
        return force, np.sqrt(variances + self._doubt**2 + unseen**2)
