"""The pressure map as a robot file holds it. `pressure_map` applies it."""

from __future__ import annotations

import dataclasses

from cosserat_model.errors import InputError
from cosserat_model.settings import REQUIRED, Settings, setting

HIGHEST_DEGREE = 3


@dataclasses.dataclass(frozen=True, kw_only=True)
class MapTerm(Settings):
    """A product of pressures, each divided by the map's highest, and what it adds."""

    of: tuple[int, ...] = setting((), "The chambers multiplied; none: a constant", at_least=1)
    adds: tuple[float, ...] = setting(REQUIRED, "To each chamber where the product is 1, Pa")


@dataclasses.dataclass(frozen=True, kw_only=True)
class MapSettings(Settings):
    """What the rod feels beyond the pressures in its chambers. The default is nothing."""

    creep: float = setting(
        0.0, "The share by which a lasting pressure's effect grows", at_least=0, at_most=3
    )
    creep_time: float = setting(2.0, "The time constant of the creep, s", at_least=0.01)
    hysteresis: float = setting(
        0.0, "The share of a pressure's effect that sticks at a reversal", at_least=0, at_most=0.9
    )
    hysteresis_span: float = setting(
        15e3, "Times that share, the width of a wide hysteresis loop, Pa", above=0
    )
    lowest: tuple[float, ...] = setting((), "Each chamber's lowest pressure in the fit, Pa")
    highest: tuple[float, ...] = setting((), "Each chamber's highest pressure in the fit, Pa")
    terms: tuple[MapTerm, ...] = setting((), "The [polynomial](identification.md#the-pressure-map)")

    def check(self, chambers: int) -> None:
        """Refuse a map that does not suit a robot with this many chambers."""
        if not self.terms:
            return
        lists = {"lowest": self.lowest, "highest": self.highest}
        for number, term in enumerate(self.terms, 1):
            lists[f"terms.{number}.adds"] = term.adds
            if len(term.of) > HIGHEST_DEGREE or max(term.of, default=1) > chambers:
                raise InputError(
                    f"pressure_map.terms.{number}.of: expected up to {HIGHEST_DEGREE} chambers "
                    f"from 1 to {chambers}, got {list(term.of)}"
                )
        for name, values in lists.items():
            if len(values) != chambers:
                raise InputError(
                    f"pressure_map.{name}: has {len(values)} values, and the robot has {chambers} "
                    "chambers. Fit this robot again, or remove its pressure_map."
                )
        pairs = zip(self.lowest, self.highest, strict=True)
        if any(low > high for low, high in pairs) or max(self.highest) <= 0:
            raise InputError(
                f"pressure_map.highest: expected values above 0 and above `lowest`, got "
                f"{list(self.highest)}"
            )
