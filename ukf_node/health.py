"""What the filter tells of itself."""

from __future__ import annotations

import collections
import dataclasses

import numpy as np

from cosserat_model.arrays import Array


@dataclasses.dataclass
class FilterHealth:
    """How the filter is doing. The counts run from its construction."""

    innovation: Array = dataclasses.field(default_factory=lambda: np.full(3, np.nan))
    """Measured minus expected tip in the last step, m; NaN without a reading."""
    unseen: float = 0.0
    """Seconds since a sensor that sees the shape was last of use."""
    missing: int = 0
    outliers: int = 0
    repairs: int = 0
    divergences: int = 0
    problem: str = ""
    """A restart, a frozen sensor or an empty chamber, for a second more. Do not control on it."""
    notice: str = ""
    """Why the estimate may be poor, as of the last reading."""
    events: collections.deque[str] = dataclasses.field(
        default_factory=lambda: collections.deque(maxlen=100)
    )
    """What the filter has handled by itself, each with its time."""
