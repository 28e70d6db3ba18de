"""What a fit says of one parameter."""

from __future__ import annotations

import dataclasses
import math
from typing import Literal

UNDETERMINED = 0.2
"""The standard deviation past which the data does not fix an unknown: 20 %, 11°, 5 ms or L / 10."""

Status = Literal["fitted", "uncertain", "implausible", "undetermined", "kept"]


@dataclasses.dataclass(frozen=True)
class FittedValue:
    """`uncertain` is fitted, but loosely or against a bound. `implausible` is fitted, but suspect.

    `undetermined` keeps its start since the data cannot tell, and `kept` since fitting it did not
    pay.
    """

    name: str
    unit: str
    start: float
    value: float
    deviation: float
    """One standard deviation. NaN if it keeps its start."""
    status: Status

    @classmethod
    def undetermined(cls, name: str, unit: str, start: float) -> FittedValue:
        """A parameter that the data says too little of."""
        return cls(name, unit, start, start, math.nan, "undetermined")

    @property
    def is_fitted(self) -> bool:
        """Whether its value comes from the data."""
        return self.status not in ("undetermined", "kept")
