"""The named values that the filter may estimate, each with its size, range and drift."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from typing import Literal

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.disturbance import MASS_RATIOS
from cosserat_model.predictor import Predictor
from cosserat_model.robot import LONGEST_DELAY, Robot
from cosserat_model.states import reach
from ukf_node.settings import UkfSettings

Evidence = Literal["bend", "motion", "any"]
"""What a reading must show to say anything of a parameter."""

_OFFSET_BEND, _OFFSET_SHARES = 0.6, (0.2, 1.0)
"""An offset may bend its section by this many radians, within these shares of max_pressure.
Beyond that, something other than a load is wrong."""
LEAST_SHIFT, _LARGEST_SHIFT = 0.025, 0.35
"""Of the base, as shares of the reach. Less is the model's error, and more is a wrong frame."""
_DAMPING_RANGE = (0.15, 6.0)
"""As multiples of the robot's."""
_DRIFT = 2e-3
"""Of the mass, the delays and the damping in a tick, per uncertainty at the start."""
_AT_RANGE_END = (
    "The rod's compliance or load is at the end of the predictor's range. Fit the robot again, or "
    "use the physics predictor, whose range is wider than a network's."
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameter:
    """One or more numbers under a name. The two uncertainties are relative to `size`."""

    name: str
    start: ArrayLike
    size: ArrayLike
    low: ArrayLike = -np.inf
    high: ArrayLike = np.inf
    deviation: float
    """At the start."""
    drift: float
    """Per tick."""
    evidence: Evidence = "any"
    is_free: bool = True
    """Otherwise it keeps its start, and is no part of the filter's state."""
    at_low: str = ""
    at_high: str = ""
    """What to tell the user when it gets there."""


def model_parameters(
    robot: Robot, predictor: Predictor, settings: UkfSettings, has_tracker: bool
) -> list[Parameter]:
    """Those of the rod, its load and its delays."""
    low, high = predictor.compliance_range
    bends = np.array([each.bending_compliance * each.length for each in robot.sections])
    bend_per_pascal = bends @ np.linalg.norm(robot.pressure_matrix[:, 1:], axis=1)
    offset = np.clip(
        _OFFSET_BEND / bend_per_pascal, *np.multiply(_OFFSET_SHARES, robot.max_pressure)
    )
    force = 3 / (bends.sum() * reach(robot))
    damping = float(np.mean(robot.damping_time))

    def delay(name: str, start: float, share: float, advice: str) -> Parameter:
        return Parameter(
            name=name,
            start=start,
            size=share,
            low=0,
            high=LONGEST_DELAY,
            deviation=settings.delay_deviation,
            drift=_DRIFT * settings.delay_deviation,
            evidence="motion",
            is_free=settings.adapt_delays,
            at_high=f"robot.{name} was learned up to its limit of {LONGEST_DELAY:g} s. {advice}",
        )

    return [
        Parameter(
            name="bending_compliance",
            start=robot.bending_compliance,
            size=robot.bending_compliance,
            low=low,
            high=high,
            deviation=settings.compliance_deviation,
            drift=settings.compliance_noise,
            evidence="bend",
            is_free=settings.adapt,
            at_low=_AT_RANGE_END,
            at_high=_AT_RANGE_END,
        ),
        Parameter(
            name="mass_ratio",
            start=1,
            size=1,
            low=MASS_RATIOS[0],
            high=MASS_RATIOS[1],
            deviation=settings.mass_deviation,
            drift=_DRIFT * settings.mass_deviation,
            evidence="bend",
            is_free=settings.disturbance,
        ),
        Parameter(
            name="pressure_offset",
            start=np.zeros(robot.chambers),
            size=robot.max_pressure,
            low=-offset,
            high=offset,
            deviation=5 * settings.offset_noise,
            drift=0,  # `ProcessNoise` gives it one that depends on what the sensors see
            is_free=settings.disturbance,
        ),
        Parameter(
            name="load",
            start=np.zeros(3),
            size=force,
            low=-2 * force,
            high=2 * force,
            deviation=settings.force_noise,
            drift=0,  # `ProcessNoise` gives it one that depends on the shape
            is_free=settings.tip_force,
        ),
        Parameter(
            name="base_shift",
            start=np.zeros(3),
            size=reach(robot),
            low=-_LARGEST_SHIFT * reach(robot),
            high=_LARGEST_SHIFT * reach(robot),
            deviation=1e-7,
            drift=0,
            is_free=settings.disturbance and has_tracker,
        ),
        Parameter(
            name="damping_time",
            start=damping,
            size=damping,
            low=_DAMPING_RANGE[0] * damping,
            high=_DAMPING_RANGE[1] * damping,
            deviation=settings.damping_deviation,
            drift=_DRIFT * settings.damping_deviation,
            evidence="motion",
            is_free=settings.adapt_delays,
            at_high="robot.damping_time was learned up to its limit. Fit the robot again.",
        ),
        delay(
            "hose_time",
            robot.hose_time,
            0.25,
            "Shorten the hoses, or move the pressure sensors to the chambers.",
        ),
        delay(
            "tip_delay",
            robot.tip_delay * has_tracker,
            1.0,
            "Check the tracker's latency, and the clock of its stamps.",
        ),
    ]


class Parameters:
    """The free parameters as the last entries of the filter's state, each divided by its size."""

    def __init__(self, parameters: Sequence[Parameter], loaded_range: Array) -> None:
        self._free = free = [each for each in parameters if each.is_free]
        self._fixed = {p.name: np.array(p.start, float, ndmin=2) for p in parameters}
        counts = [np.size(each.start) for each in free]
        self._owners = np.repeat(np.arange(len(free)), counts)
        self.count = len(self._owners)
        self.columns = {
            each.name: slice(end - count, end)
            for each, count, end in zip(free, counts, np.cumsum(counts), strict=True)
        }
        words = np.array([[p.at_low for p in free], [p.at_high for p in free]], object)
        self._words = words[:, self._owners]
        self._valid = loaded_range
        self.size, self.deviation, self.drift = map(self._each, ("size", "deviation", "drift"))
        self.start, self._low, self._high = (
            self._each(field) / self.size for field in ("start", "low", "high")
        )

    def _each(self, field: str) -> Array:
        parts = [np.broadcast_to(getattr(p, field), np.size(p.start)) for p in self._free]
        return np.concatenate([np.empty(0), *parts])

    def named(self, scaled: Array) -> dict[str, Array]:
        """Each parameter's values (batch or 1, its numbers), from rows (batch, count)."""
        values = scaled * self.size
        return self._fixed | {name: values[:, part] for name, part in self.columns.items()}

    def places(self, names: Collection[str]) -> Array:
        """Where those of them that are free lie, counted back from the state's end."""
        chosen = [index for index, each in enumerate(self._free) if each.name in names]
        return np.flatnonzero(np.isin(self._owners, chosen)) - self.count

    def needing(self, evidence: Collection[Evidence]) -> Array:
        """The `places` of the parameters that need one of these."""
        return self.places([each.name for each in self._free if each.evidence in evidence])

    def bounds(self, places: Array) -> tuple[Array, Array]:
        """The scaled ranges of the parameters there."""
        return self._low[places], self._high[places]

    def limited(self, scaled: Array) -> tuple[Array, str]:
        """One row within the ranges, and what to tell the user of it.

        The compliance times the mass ratio must stay where the predictor is valid too.
        """
        scaled = np.minimum(np.maximum(scaled, self._low), self._high)
        at_an_end = self._words[np.array([scaled < 1.01 * self._low, scaled > 0.98 * self._high])]
        notice = next(filter(None, at_an_end), "")
        if mass := self.columns.get("mass_ratio"):
            ratios = self._valid / self.named(scaled[None])["bending_compliance"]
            lightest, heaviest = ratios[0].max(), ratios[1].min()
            if not 1.01 * lightest < scaled[mass.start] < 0.99 * heaviest:
                scaled[mass], notice = (
                    min(max(scaled[mass.start], lightest), heaviest),
                    _AT_RANGE_END,
                )
        return scaled, notice
