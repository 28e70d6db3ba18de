"""What the filter hands to the controller."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.disturbance import NONE


@dataclasses.dataclass(frozen=True)
class Estimate:
    """The rod at one instant, as far as the sensors tell."""

    time: float
    """The instant, s."""
    state: Array
    """The rod states (robot.state_size,)."""
    bending_compliance: float | Array
    """1/(N m²): a number for one section, and one value for each of several."""
    disturbance: Array = dataclasses.field(default_factory=lambda: np.array(NONE))
    """How the rod differs from its model: the mass ratio, and an offset per chamber in Pa."""
    learned: Mapping[str, float] = dataclasses.field(default_factory=dict)
    """What else the filter has learned, by name. A robot's key that is left out is as it was."""
    pressures: Array | None = None
    """The estimated pressures at the valves (chambers,), Pa. The filter always gives them."""

    def vector(self, name: str) -> Array | None:
        """The learned `name_x`, `name_y` and `name_z`, such as of "force" or "base_shift"."""
        if f"{name}_x" not in self.learned:
            return None
        return np.array([self.learned[f"{name}_{axis}"] for axis in "xyz"])
