"""What a fit says of one parameter."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection
from typing import Literal

from cosserat_model.identification.polish import UNDETERMINED, Solution


@dataclasses.dataclass(frozen=True)
class Estimate:
    """`uncertain` is fitted, but loosely or against a bound. `undetermined` keeps its start."""

    name: str
    unit: str
    start: float
    value: float
    deviation: float
    """One standard deviation. NaN if undetermined."""
    status: Literal["fitted", "uncertain", "undetermined"]

    @classmethod
    def undetermined(cls, name: str, unit: str, start: float) -> Estimate:
        """A parameter that the data says too little of."""
        return cls(name, unit, start, start, math.nan, "undetermined")


def estimates_of(solution: Solution, offered: Collection[int]) -> list[Estimate]:
    """One estimate for each unknown that was free when the fit began."""
    spreads = dict(zip(solution.free, solution.deviations(), strict=True)) if solution.free else {}
    estimates = []
    for index in offered:
        unknown, x = solution.problem.unknowns.all[index], float(solution.point[index])
        if index not in spreads:
            estimates.append(Estimate.undetermined(unknown.name, unknown.unit, unknown.start))
            continue
        at_bound = min(x - unknown.lowest, unknown.highest - x) < 1e-3
        estimates.append(
            Estimate(
                unknown.name,
                unknown.unit,
                unknown.start,
                unknown.value(x),
                unknown.deviation(x, float(spreads[index])),
                "uncertain" if at_bound or spreads[index] > UNDETERMINED else "fitted",
            )
        )
    return estimates
