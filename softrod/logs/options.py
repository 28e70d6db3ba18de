"""What a file cannot say about itself, and the flags that say it."""

from __future__ import annotations

import argparse
import dataclasses
import typing
from collections.abc import Collection, Sequence
from typing import Any, Literal

from cosserat_model.errors import InputError, suggestion
from cosserat_model.settings import Settings, field_types, setting
from softrod.logs.names import SIGNALS, is_further
from softrod.logs.units import UNITS, unit_named


@dataclasses.dataclass(frozen=True, kw_only=True)
class LogOptions(Settings):
    """Each field is a flag of the same name. A unit applies where the file states none."""

    time_unit: str | None = setting(None, "s, ms, us, ns, min or day")
    length_unit: str | None = setting(None, "m, cm, mm or in")
    pressure_unit: str | None = setting(
        None, "pa, hpa, kpa, mpa, mbar, bar or psi; with _abs, such as bar_abs, if absolute"
    )
    ambient_kpa: float | None = setting(
        None, "what absolute sensors read when vented", at_least=30, at_most=200
    )
    decimal: Literal["point", "comma"] | None = setting(None, "the decimal mark of a table")
    rate: float | None = setting(
        None, "samples per second of a log with no time, or a coarse one", above=0
    )
    sheet: str | None = setting(None, "the sheet of an Excel workbook, by name or number")
    column: tuple[str, ...] = setting(
        (),
        "read a column as NAME: by its header (tip_x_mm=PosX), its number (t_s=2), or as a "
        "variable (t_s=log.time, p1_kpa=data:4) (repeatable)",
    )
    body: str | None = setting(None, "the tip's rigid body, marker, tool or tf frame")
    topic: tuple[str, ...] = setting(
        (),
        "the topic of tip, orientation, pressures, commands, wrench, imu, imu_N or marker_N; or "
        "one per chamber, with commas (repeatable)",
    )
    stamps: Literal["header", "receive"] | None = setting(None, "the clock to trust in a bag")
    pressures: str | None = setting(None, "a second log, which holds the pressures")
    pressures_offset: float | None = setting(None, "seconds to add to the second log's stamps")
    up_axis: Literal["y", "z"] | None = setting(None, "the tracker's; y in Motive exports, else z")
    frame: Literal["tracker", "base"] | None = setting(
        None, "the frame of the poses; base in softrod's own recordings, else tracker"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for quantity in ("time", "length", "pressure"):
            given = getattr(self, f"{quantity}_unit")
            if given is not None:
                unit = unit_named(given.casefold())
                if unit not in UNITS[quantity]:
                    choices = ", ".join(UNITS[quantity])
                    raise InputError(f"--{quantity}-unit: {given!r} is none of {choices}")
                object.__setattr__(self, f"{quantity}_unit", unit)
        if self.pressures_offset is not None and self.pressures is None:
            raise InputError("--pressures-offset shifts a second log: name it with --pressures")
        _pairs("--column", self.column)
        _pairs("--topic", self.topic, SIGNALS)

    @property
    def headers(self) -> list[tuple[str, str]]:
        """Our column name, and the header that the file has instead."""
        return _pairs("--column", self.column)

    @property
    def topics(self) -> dict[str, list[str]]:
        """The topics that were named for each signal."""
        pairs = _pairs("--topic", self.topic)
        return {signal: [name.strip() for name in names.split(",")] for signal, names in pairs}

    def as_flags(self) -> list[str]:
        """The words of a command line that gives these options."""
        return [
            word
            for name, value in self.to_mapping().items()
            for each in (value if isinstance(value, list) else [value] * (value is not None))
            for word in (_flag(name), f"{each:.15g}" if isinstance(each, float) else each)
        ]

    @classmethod
    def from_arguments(cls, args: argparse.Namespace) -> LogOptions:
        """The options that the flags of `add_log_arguments` spell."""
        given = {
            field.name: getattr(args, f"log_{field.name}") for field in dataclasses.fields(cls)
        }
        return cls(**{name: value for name, value in given.items() if value is not None})


_PLACEHOLDERS = {
    "column": "NAME=COLUMN",
    "topic": "SIGNAL=TOPIC",
    "body": "NAME",
    "sheet": "NAME",
    "rate": "HZ",
    "pressures": "FILE",
    "ambient_kpa": "KPA",
    "pressures_offset": "SECONDS",
}


def add_log_arguments(parser: argparse.ArgumentParser) -> None:
    """One flag for each field of `LogOptions`."""
    group = parser.add_argument_group(
        "log flags, for what a file leaves open (softrod inspect says which)"
    )
    for field in dataclasses.fields(LogOptions):
        kind = typing.get_args(field_types(LogOptions)[field.name])[0]
        details: dict[str, Any] = {"action": "append" if field.default == () else "store"}
        if choices := typing.get_args(kind):
            details["choices"] = choices
        else:
            details.update(type=kind, metavar=_PLACEHOLDERS.get(field.name, "UNIT"))
        description = field.metadata["description"]
        group.add_argument(_flag(field.name), dest=f"log_{field.name}", help=description, **details)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _pairs(
    flag: str, texts: Sequence[str], known: Collection[str] | None = None
) -> list[tuple[str, str]]:
    pairs = []
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"{flag} {text}: expected {_PLACEHOLDERS[flag[2:]]}")
        if known is not None and name not in known and not is_further(name):
            raise InputError(f"{flag} {text}: '{name}' is no signal. {suggestion(name, known)}")
        pairs.append((name, value))
    return pairs
