"""What the viewer shows of one tick."""

from __future__ import annotations

import dataclasses

from cosserat_model.arrays import Array


@dataclasses.dataclass(frozen=True)
class Snapshot:
    """SI units, in the base frame. What is not known is NaN."""

    time: float
    body: Array
    """The estimated centre line (points, 3)."""
    tip: Array
    goal: Array
    plan: Array
    """The tip's planned path (points, 3), which may be empty."""
    pressures: Array
    bending_compliance: Array
    """One for each section."""
    force: Array | None = None
    """On the tip, if the filter estimates it."""
    force_line: Array | None = None
    """Its picture (2, 3), from the tip on."""
