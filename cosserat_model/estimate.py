"""What the filter hands to the controller."""

from __future__ import annotations

import dataclasses

from cosserat_model.arrays import Array


@dataclasses.dataclass(frozen=True)
class Estimate:
    """The rod at one instant, as far as the sensors tell."""

    time: float
    """The instant, s."""
    state: Array
    """The rod states (12 × nodes,)."""
    bending_compliance: float
    """1/(N m²)."""
    drift: Array
    """The disturbance estimate: how fast each state moves beyond what the model predicts, per s."""
