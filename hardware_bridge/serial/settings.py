"""Settings of `valves.backend=serial`."""

from __future__ import annotations

import dataclasses
import math

from cosserat_model.errors import InputError, suggestion
from cosserat_model.settings import Settings, setting
from cosserat_model.units import PASCALS_PER_UNIT


@dataclasses.dataclass(frozen=True, kw_only=True)
class SerialSettings(Settings):
    """A board with softrod's firmware, or with a lab's own sketch if `send` is set."""

    port: str | None = setting(None, "The board's device, such as /dev/ttyACM0")
    baud: int = setting(115200, "Its speed, bit/s", at_least=300, at_most=12_000_000)
    send: str | None = setting(
        None, "Your own sketch's command line, such as 'A,{p1},{p2},{p3},Z'; unset: our firmware"
    )
    receive: str | None = setting(None, "Its line of measured pressures, such as '{p1};{p2};{p3}'")
    unit: str | None = setting(
        None, "Of the numbers in those lines: Pa, kPa, bar, psi and so on, or pascals per count"
    )
    vents_on_silence: bool = setting(False, "Your word that your sketch vents when lines stop")
    timeout: float = setting(
        0.25, "Vent when the board is silent this long, s", unit="s", above=0, at_most=2
    )

    def __post_init__(self) -> None:
        if isinstance(self.unit, float):
            object.__setattr__(self, "unit", repr(self.unit))
        super().__post_init__()
        if self.unit is not None:
            self.scale()

    def scale(self) -> tuple[float, bool]:
        """The pascals in one `unit`, and whether the lines hold whole counts."""
        if self.unit is None:
            raise InputError(
                "serial.unit: give the unit of the numbers in serial.send, such as kPa"
            )
        name = self.unit.strip().lower()
        name = {"psig": "psi", "barg": "bar"}.get(name, name)
        if name in PASCALS_PER_UNIT:
            return PASCALS_PER_UNIT[name], False
        try:
            pascals = float(name)
        except ValueError:
            raise InputError(
                f"unit: expected a unit of gauge pressure, or pascals per count, got "
                f"{self.unit!r}. {suggestion(name, PASCALS_PER_UNIT)}"
            ) from None
        if not 0 < pascals < math.inf:
            raise InputError(f"unit: expected pascals per count above 0, got {self.unit}")
        return pascals, True
