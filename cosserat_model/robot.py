"""The description of a robot, and its file."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.map_settings import MapSettings
from cosserat_model.sections import MOST_SECTIONS, Section, build_sections, edited_sections
from cosserat_model.settings import REQUIRED, Settings, setting
from cosserat_model.shipped import find_file
from cosserat_model.yaml_files import format_yaml

FORMAT_VERSION = 3

LONGEST_DELAY = 0.15
"""The limit of a robot's `hose_time` and `tip_delay`, s."""
LONGEST_DEAD_TIME = 1.0
"""The limit of its `command_delay` and `vent_delay`, s."""
VALVE_KEYS = (
    "lag_rate",
    "vent_rate",
    "lag_gain",
    "command_delay",
    "vent_delay",
    "dead_band",
    "pressure_floor",
    "gauge_offset",
    "gauge_noise",
)
"""The keys that take one number, or one for each chamber. valves.c relies on their order."""

_NODES_OF_SEVERAL = 3
"""Sections are short and their caps are exact, so each needs fewer nodes than a single rod."""
_SECTION_KEYS = frozenset(Section.known_keys())
_PRESSURE_SHARES = {"dead_band": 0.5, "pressure_floor": 1, "gauge_offset": 1, "gauge_noise": 1}
"""Each of these stays below this share of `max_pressure`."""

Vector = tuple[float, float, float]
PerChamber = float | tuple[float, ...]


def delay(default: float | None, description: str) -> Any:
    """A setting for a delay."""
    limits = f", 0 to {LONGEST_DELAY:g} s"
    return setting(default, description + limits, unit="s", at_least=0, at_most=LONGEST_DELAY)


def _of_sections(name: str) -> Any:
    """A robot's attribute: the value of its one section, or else a tuple with each section's."""

    def values(robot: Robot) -> Any:
        each = tuple(getattr(section, name) for section in robot.sections)
        return each if len(each) > 1 else each[0]

    return functools.cached_property(values)


@dataclasses.dataclass(frozen=True, kw_only=True, init=False)
class Robot(Settings):
    """An arm of one or more sections, in SI units. Its base frame has +z along the straight arm.

    A section's key is also a key of the robot, for all its sections. Without `sections`, those
    keys describe the only one. What no robot may inherit from another, such as its pressure limit,
    has no default.
    """

    name: str = setting("robot", "A label for reports")
    sections: tuple[Section, ...] = setting(
        None, f"1 to {MOST_SECTIONS} sections, from the base; unset: one, whose keys stand here"
    )
    tip_mass: float = setting(0.0, "Cap and markers, spread over the last interval, kg", at_least=0)
    base_offset: float = setting(0.0, "Rigid length along z from the base frame to the rod, m")
    tip_offset: Vector = setting(
        (0.0, 0.0, 0.0), "From the last cap's end to the marker, in its frame, m"
    )
    gravity: Vector = setting((0.0, 0.0, -9.81), "In the base frame, m/s²; +z means hanging")
    nodes: int = setting(
        6,
        f"Nodes along each section; with several sections the default is {_NODES_OF_SEVERAL}",
        at_least=2,
        at_most=200,
    )
    max_pressure: float = setting(
        REQUIRED, "The largest command, gauge Pa", unit="Pa", at_least=100, at_most=5e6
    )
    max_pressure_assumed: bool = setting(
        False, "Nobody gave that limit for this actuator, so a bench asks before air flows"
    )
    ramp_time: float = setting(
        0.05, "The least time for a command to cross that range, s", unit="s", above=0, at_most=10
    )
    lag_rate: PerChamber = setting(10.94, "One over a valve's time constant, 1/s", above=0)
    vent_rate: PerChamber | None = setting(None, "That while venting; unset: `lag_rate`", above=0)
    lag_gain: PerChamber = setting(1.0, "Settled pressure per command", at_least=0.5, at_most=2)
    command_delay: PerChamber = setting(
        0.0, "A valve's dead time, 0 to 1 s", unit="s", at_least=0, at_most=LONGEST_DEAD_TIME
    )
    vent_delay: PerChamber = setting(
        0.0,
        "Further dead time before it vents, 0 to 1 s",
        unit="s",
        at_least=0,
        at_most=LONGEST_DEAD_TIME,
    )
    dead_band: PerChamber = setting(0.0, "The pressure error that a valve ignores, Pa", at_least=0)
    pressure_floor: PerChamber = setting(0.0, "The least pressure that it holds, Pa", at_least=0)
    gauge_offset: PerChamber = setting(0.0, "A gauge's reading minus the true pressure, Pa")
    gauge_noise: PerChamber = setting(0.0, "Its standard deviation, Pa; 0: not known", at_least=0)
    hose_time: float = delay(0.0, "First-order lag from the pressure sensor to the chamber")
    tip_delay: float = delay(0.0, "The tracker's latency that its stamps do not show")
    base_position: Vector = setting((0.0, 0.0, 0.0), "The base frame's origin for the tracker, m")
    base_orientation: tuple[float, float, float, float] = setting(
        (0.0, 0.0, 0.0, 1.0), "The base frame's orientation for the tracker, quaternion x, y, z, w"
    )
    pressure_map: MapSettings = setting(MapSettings(), "What the rod feels of its pressures")
    fit_rejected: str = setting("", "Why `identify` rejected the fit behind this file, if it did")

    outer_diameter = _of_sections("outer_diameter")
    inner_diameter = _of_sections("inner_diameter")
    chamber_area = _of_sections("chamber_area")
    chamber_radius = _of_sections("chamber_radius")
    chamber_angles_deg = _of_sections("chamber_angles_deg")
    density = _of_sections("density")
    bending_compliance = _of_sections("bending_compliance")
    axial_compliance = _of_sections("axial_compliance")
    shear_compliance = _of_sections("shear_compliance")
    torsion_compliance = _of_sections("torsion_compliance")
    damping_time = _of_sections("damping_time")
    cap_length = _of_sections("cap_length")
    cap_mass = _of_sections("cap_mass")
    ring_area = _of_sections("ring_area")
    solid_area = _of_sections("solid_area")
    area_moment = _of_sections("area_moment")

    def __init__(self, **values: Any) -> None:
        self.check_keys(values)
        defaults = {key: values.pop(key) for key in _SECTION_KEYS.intersection(values)}
        values["sections"] = build_sections(values.get("sections"), defaults)
        if len(values["sections"]) > 1:
            values.setdefault("nodes", _NODES_OF_SEVERAL)
        for field in dataclasses.fields(self):
            if (value := values.get(field.name, field.default)) is REQUIRED:
                raise InputError(f"{field.name}: required but missing")
            object.__setattr__(self, field.name, value)
        self.__post_init__()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.chambers:
            raise InputError("chamber_angles_deg: no section has a chamber, so nothing can move")
        self.pressure_map.check(self.chambers)
        self._check_valves()
        if abs(math.hypot(*self.base_orientation) - 1) > 1e-2:
            raise InputError(
                f"base_orientation: expected a unit quaternion, got {self.base_orientation}"
            )

    def _check_valves(self) -> None:
        for key in VALVE_KEYS:
            if isinstance(value := getattr(self, key), tuple) and len(value) != self.chambers:
                raise InputError(
                    f"{key}: expected one value, or one for each of {self.chambers} chambers, "
                    f"got {len(value)}"
                )
        for key, share in _PRESSURE_SHARES.items():
            if np.abs(getattr(self, key)).max() >= share * self.max_pressure:
                raise InputError(
                    f"{key}: expected less than {share * self.max_pressure:g} Pa in size, since "
                    f"max_pressure is {self.max_pressure:g}, got {getattr(self, key)}"
                )

    def per_chamber(self, key: str) -> Array:
        """The values (chambers,) of one of `VALVE_KEYS`."""
        value = getattr(self, key)
        return np.full(self.chambers, self.lag_rate if value is None else value, float)

    @classmethod
    def known_keys(cls) -> list[str]:
        """Its own keys, and those of a section."""
        return [*super().known_keys(), *Section.known_keys()]

    def replace(self, **changes: Any) -> Robot:
        """A validated copy.

        A section's key takes one value for all sections, or a list with one for each.
        `sections` takes a new list, or changes by number from 1: `{2: {"length": 0.11}}`.
        """
        for_all = {key: changes.pop(key) for key in _SECTION_KEYS.intersection(changes)}
        listed = changes.pop("sections", self.sections)
        is_edit = listed is self.sections or isinstance(listed, Mapping)
        if is_edit and len(self.sections) > 1 and np.isscalar(for_all.get("length")):
            raise InputError(
                f"length: the arm has {len(self.sections)} sections. Give one length for each, "
                "or change one as sections.1.length"
            )
        if isinstance(listed, Mapping):
            listed, for_all = edited_sections(self.sections, for_all, listed), {}
        return super().replace(sections=build_sections(listed, for_all), **changes)

    def to_mapping(self) -> dict[str, Any]:
        """A robot of one section is written flat."""
        values = super().to_mapping()
        if len(self.sections) > 1:
            return values
        return {"name": self.name, **values.pop("sections")[0], **values}

    def entries(self) -> Iterator[tuple[str, Any, str]]:
        """A robot of one section is listed flat."""
        prefix = "sections.1." if len(self.sections) == 1 else ""
        for name, value, description in super().entries():
            yield name.removeprefix(prefix), value, description

    @functools.cached_property
    def length(self) -> float:
        """The unloaded length of all sections with their caps, m."""
        return sum(section.length + section.cap_length for section in self.sections)

    @functools.cached_property
    def chambers(self) -> int:
        """The number of chambers in all sections."""
        return sum(section.chambers for section in self.sections)

    @property
    def chamber_names(self) -> tuple[str, ...]:
        """`chamber_1` and so on, counted from the base."""
        return tuple(f"chamber_{number}" for number in range(1, self.chambers + 1))

    @functools.cached_property
    def chamber_sections(self) -> tuple[int, ...]:
        """For each chamber, the index of its section."""
        return tuple(i for i, section in enumerate(self.sections) for _ in range(section.chambers))

    @property
    def pressure_matrix(self) -> Array:
        """(sections, 3, chambers): each section's axial force, moment x and moment y, per Pa.

        A chamber at r presses p A (e_z, r × e_z) on the ends of its own section.
        """
        matrix, first = np.zeros((len(self.sections), 3, self.chambers)), 0
        for rows, section in zip(matrix, self.sections, strict=True):
            angles, radius = np.radians(section.chamber_angles_deg), section.chamber_radius
            levers = [np.ones_like(angles), radius * np.sin(angles), -radius * np.cos(angles)]
            rows[:, first : first + section.chambers] = section.chamber_area * np.array(levers)
            first += section.chambers
        return matrix

    @property
    def command_rate_limit(self) -> float:
        """The fastest change of a command, Pa/s."""
        return self.max_pressure / self.ramp_time

    @property
    def state_size(self) -> int:
        """The number of rod states."""
        return len(self.sections) * (12 * self.nodes - 6) + 6


def load_robot(name: str | Path = "default") -> Robot:
    """The robot in a file, or a shipped robot by name."""
    return Robot.from_file(find_file("robots", name), FORMAT_VERSION)


def format_robot(robot: Robot) -> str:
    """The text of a robot file."""
    values = robot.to_mapping()
    if robot.pressure_map == MapSettings():
        del values["pressure_map"]
    if not robot.fit_rejected:
        del values["fit_rejected"]
    return format_yaml({"format_version": FORMAT_VERSION, **values})
