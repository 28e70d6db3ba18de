"""What the viewer shows of one tick."""

from __future__ import annotations

import dataclasses
import math

from cosserat_model.arrays import Array
from softrod.runs.report.shape import Solid


@dataclasses.dataclass(frozen=True)
class Snapshot:
    """SI units, in the base frame. What is not known is NaN."""

    time: float
    body: list[Solid]
    """The estimated sections and caps, each with one centre line (points, 3)."""
    tip: Array
    goal: Array
    plan: Array
    """The tip's planned path (points, 3), which may be empty."""
    readings: Array
    """The gauges' raw readings."""
    pressures: Array
    """As estimated."""
    bending_compliance: Array
    """One for each section."""
    force: Array | None = None
    """On the tip, if the filter estimates it."""
    force_line: Array | None = None
    """Its picture (2, 3), from the tip on."""

    @property
    def error(self) -> float:
        """From the estimated tip to the goal, m."""
        return math.dist(self.tip, self.goal)
