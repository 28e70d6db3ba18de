"""What the plant asks of the mechanics that move its rod, and the creep that they share."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from cosserat_model.arrays import Array
from hardware_bridge.plant.settings import PlantSettings

Push = Callable[[int, Array], Array]
"""The force (3,) on the rod's end in a substep, given the marker's position at its start."""


class Engine(Protocol):
    """Built from a robot, the settings, a tick, substeps, and the pressures that it rests under."""

    @property
    def state(self) -> Array:
        """The rod now, in the model's layout of states."""

    def advance(self, pressures: Array, push: Push | None) -> None:
        """One tick under each substep's pressures (substeps, chambers).

        A failed step raises `SolverError`.
        """

    def set_tip_mass(self, mass: float) -> None:
        """Change it from now on, with its weight and inertia. Its velocity stays."""

    def poses(self, substeps: Sequence[int]) -> Array:
        """The marker's position and quaternion (len, 7) after so many of the last substeps."""

    def section_ends(self, substeps: Sequence[int]) -> Array:
        """Likewise (len, sections, 7), of the end of each section's cap."""

    def base_wrench(self) -> Array:
        """Force and moment (6,) on the mount, about the base frame's origin."""


class Creep:
    """A standard linear solid: under a steady load the strain grows by `creep` in `creep_time`.

    The crept strain takes `relief` off the springs: τ ṙ = creep (load − r) − r, where the load is
    stiffness × strain. It counts from the shape at rest, whose creep is long over.
    """

    def __init__(self, settings: PlantSettings, tick: float, load_at_rest: Array) -> None:
        self._share, self._rest = settings.creep / (1 + settings.creep), load_at_rest
        self._pace = -math.expm1(-tick * (1 + settings.creep) / settings.creep_time)
        self.relief: Array = np.zeros_like(load_at_rest)

    def follow(self, load: Array) -> None:
        """Creep for one tick."""
        self.relief += self._pace * (self._share * (load - self._rest) - self.relief)
