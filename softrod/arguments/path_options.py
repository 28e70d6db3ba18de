"""The flags that size a circle or an eight, and those of waypoints."""

from __future__ import annotations

import argparse
import dataclasses

from cosserat_model.errors import InputError
from cosserat_model.settings import Settings, setting

DWELL = 0.5
SPEED = 0.3
"""Between waypoints, unless given: this share of the reach in a second."""
_PLACEHOLDERS = ("R", "F", "FILE", "S", "V")


@dataclasses.dataclass(frozen=True, kw_only=True)
class PathOptions(Settings):
    """Each field is a flag of the same name."""

    radius_mm: float | None = setting(None, "the size of circle or eight, in x and y", above=0)
    hz: float | None = setting(None, "laps per second of circle or eight", above=0, at_most=20)
    waypoints: str | None = setting(None, "a file of tips without times, to visit in turn")
    dwell: float | None = setting(
        None, f"seconds to hold each waypoint; default: {DWELL:g}", at_least=0
    )
    speed_mm_s: float | None = setting(
        None,
        f"between waypoints; default: {SPEED:g} of the reach per second",
        above=0,
        at_most=5e3,
    )

    @classmethod
    def from_arguments(cls, args: argparse.Namespace) -> PathOptions:
        """Errors name the flag."""
        try:
            return cls(**{name: getattr(args, name) for name in cls.known_keys()})
        except InputError as error:
            name, _, reason = str(error).partition(":")
            raise InputError(f"{_flag(name)}:{reason}") from None


def add_path_arguments(parser: argparse.ArgumentParser) -> None:
    for field, placeholder in zip(dataclasses.fields(PathOptions), _PLACEHOLDERS, strict=True):
        kind, text = str if placeholder == "FILE" else float, field.metadata["description"]
        parser.add_argument(_flag(field.name), type=kind, metavar=placeholder, help=text)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
