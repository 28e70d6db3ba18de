"""The unknowns of a fit, as one vector that is zero at the starting robot.

A step of 1 is large in every coordinate: a factor of e, a radian, or half the arm's length. So
one threshold on the uncertainty serves them all.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.identification.map_terms import MapTerms
from cosserat_model.robot import LONGEST_DELAY, Robot
from cosserat_model.states import typical_sizes

ROD = ("length", "tip_mass", "bending_compliance", "axial_compliance")
"""The paper's static parameters."""
SET_UP = ("base_position", "base_orientation", "azimuth", "chamber_order", "tip_offset", "tare")
MATERIAL = ("density", "shear_compliance", "torsion_compliance")
DEFAULT_FREE = (*ROD, *SET_UP, *MATERIAL, "damping_time", "lag", "creep", "pressure_map")
CHOICES = (*DEFAULT_FREE, "chamber_spacing")

_DELAY_SCALE = 0.025
_RADIAN = math.degrees(1)
_SHARED = ("density", "damping_time")
"""One factor serves all sections, since the tip alone hardly tells them apart."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Unknown:
    """Its value is start × eˣ, or start + scale × x where it has a scale."""

    key: str
    group: str
    """Its name for `--free`."""
    unit: str = ""
    start: float = 0.0
    scale: float | None = None
    lowest: float = -math.inf
    highest: float = math.inf
    spread: float = math.inf
    """How far x is expected to be from 0, before the data is seen: one standard deviation."""
    option: str | None = None
    """Unknowns of one option are fitted only if that pays in cross-validation."""
    prefix: str = ""
    """The section or the log that it belongs to, where there are several."""

    @property
    def name(self) -> str:
        """Such as `tip_mass` or `sections.2.length`."""
        return self.prefix + self.key

    def value(self, x: float) -> float:
        """In its unit."""
        if self.scale is None:
            return self.start * math.exp(x)
        value = self.start + self.scale * x
        return value if abs(value) > 1e-9 * self.scale else 0.0

    def deviation(self, x: float, spread: float) -> float:
        """A standard deviation of x, in the unknown's unit."""
        return spread * (self.value(x) if self.scale is None else self.scale)


def swinging_mass(robot: Robot) -> float:
    """About the mass that the slowest swing moves, by Rayleigh's quotient for a cantilever, kg."""
    return robot.tip_mass + sum(
        33 / 140 * section.density * section.solid_area * section.length + section.cap_mass / 2
        for section in robot.sections
    )


@dataclasses.dataclass(frozen=True)
class Unknowns:
    """Every unknown, in the order in which a fit gives them up when they mimic each other."""

    start: Robot
    logs: int = 1
    """The base frame is that of the last log. In the others it may have stood elsewhere."""
    mounting: Rotation = dataclasses.field(default_factory=Rotation.identity)
    """Lays the rod along another axis. The base's turn counts from there."""
    is_tilted: bool = False
    """Otherwise the rod is expected within a few degrees of that axis."""
    terms: MapTerms | None = None
    """Without them, the start's polynomial stays."""
    all: list[Unknown] = dataclasses.field(init=False)
    index: dict[str, int] = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        kinds = self.terms.kinds if self.terms else []
        terms = [
            Unknown(key=f"term_{i}", group="pressure_map", scale=1, spread=0.1, option=kind)
            for i, kind in enumerate(kinds)
        ]
        listed = [*self._dynamic(), *self._static(), *terms]
        object.__setattr__(self, "all", listed)
        object.__setattr__(self, "index", {each.name: i for i, each in enumerate(listed)})

    @functools.cached_property
    def _attributes(self) -> dict[str, Array]:
        names = ("group", "option", "lowest", "highest", "spread")
        return {name: np.array([getattr(each, name) for each in self.all]) for name in names}

    @property
    def half_length(self) -> float:
        """The scale of positions, m."""
        return self.start.length / 2

    @property
    def tilt(self) -> list[int]:
        """The indices of the base's turns across the rod."""
        return self.xyz("base_turn")[:2]

    def each(self, attribute: str) -> Array:
        """An attribute of all unknowns."""
        return self._attributes[attribute]

    def of(self, groups: Collection[str]) -> list[int]:
        """The indices of the unknowns in these groups."""
        return [index for index, unknown in enumerate(self.all) if unknown.group in groups]

    def xyz(self, name: str) -> list[int]:
        """The indices of a vector's components."""
        return [self.index[f"{name}_{axis}"] for axis in "xyz"]

    def value(self, name: str, x: Array) -> float:
        """One unknown at `x`, in its unit."""
        index = self.index[name]
        return self.all[index].value(float(x[index]))

    def rod(self, x: Array) -> Robot:
        """The robot at `x`, but with the start's base frame and tip delay, which come later."""
        start = self.start
        names = ("tip_mass", "hose_time", "command_delay", "lag_rate", "creep", "creep_time")
        values = {name: max(self.value(name, x), 0.0) for name in names}
        for name in ("hose_time", "command_delay"):
            values[name] = min(values[name], LONGEST_DELAY)
        creep = {name: values.pop(name) for name in ("creep", "creep_time")}
        return start.replace(
            **values,
            sections={number: self._section(number, x) for number, _ in self._prefixes()},
            tip_offset=[self.value(f"tip_offset_{axis}", x) for axis in "xyz"],
            pressure_map=self.terms.settings(x[len(x) - len(self.terms.kinds) :], **creep)
            if self.terms
            else creep,
        )

    def robot(self, x: Array) -> Robot:
        """The robot at `x`. Its base frame is the start's, moved by the fitted turn and shift."""
        start = self.start
        old, turn = Rotation.from_quat(start.base_orientation), self.base_turn(x)
        return self.rod(x).replace(
            base_position=start.base_position + old.apply(self.base_shifts(x[None])[0, -1]),
            base_orientation=(old * turn).as_quat() if turn.magnitude() else start.base_orientation,
        )

    def base_turn(self, x: Array) -> Rotation:
        """The fitted base frame's axes, seen from the starting one, for one `x` or a batch."""
        return self.mounting * Rotation.from_rotvec(x[..., self.xyz("base_turn")])

    def base_shifts(self, points: Array) -> Array:
        """(points, logs, 3): its origin in each log, m."""
        moves = [points[:, self.xyz(f"log.{log}.base_moved")] for log in range(1, self.logs)]
        moves = [*moves, np.zeros((len(points), 3))]
        return (points[:, None, self.xyz("base_shift")] + np.stack(moves, 1)) * self.half_length

    def tare_indices(self) -> Array:
        """(logs, 6): where the force sensor's zero lies, in units of `tare_scales`."""
        return np.reshape(self.of(["tare"]), (self.logs, 6))

    def tare_scales(self) -> Array:
        """(6,), N and N m."""
        return np.array([self.all[index].scale for index in self.tare_indices()[0]])

    def _prefixes(self) -> list[tuple[int, str]]:
        count = len(self.start.sections)
        return [(n, f"sections.{n}." if count > 1 else "") for n in range(1, count + 1)]

    def _section(self, number: int, x: Array) -> dict[str, Any]:
        section, prefix = self.start.sections[number - 1], self._prefixes()[number - 1][1]
        own = ("length", "bending_compliance", "axial_compliance")
        values: dict[str, Any] = {key: self.value(prefix + key, x) for key in own}
        values |= {key: getattr(section, key) * math.exp(x[self.index[key]]) for key in _SHARED}
        for name, leader in (("shear", "axial_compliance"), ("torsion", "bending_compliance")):
            key = f"{name}_compliance"
            if x[self.index[key]]:
                follows = 1 if getattr(section, key) else values[leader] / getattr(section, leader)
                values[key] = getattr(section, name) * follows * self.value(key, x)
        if section.chambers:
            others = [f"{prefix}chamber_{n}_turn" for n in range(2, section.chambers + 1)]
            turns = np.array([0, *(self.value(name, x) for name in others)])
            turns = turns + self.value(prefix + "azimuth", x)
            if turns.any():
                values["chamber_angles_deg"] = ((section.chamber_angles_deg + turns) % 360).tolist()
        return values

    def _dynamic(self) -> Iterator[Unknown]:
        start, mass, creep = self.start, swinging_mass(self.start), self.start.pressure_map

        def delay(key: str, group: str, shortest: float, spread: float) -> Unknown:
            value = getattr(start, key)
            option = "entered_" + key if value else "hose_time" if key == "hose_time" else None
            limits = shortest, LONGEST_DELAY
            return _summand(key, group, "s", value, _DELAY_SCALE, limits, spread, option)

        # A slow hose looks much like a late tracker. Then a latency that was entered stays.
        hose = delay("hose_time", "damping_time", 0, 1)
        tracker = delay("tip_delay", "damping_time", -LONGEST_DELAY, 1)
        if start.tip_delay and not start.hose_time:
            yield from (tracker, dataclasses.replace(hose, option=None))
        else:
            yield from (hose, tracker)
        yield delay("command_delay", "lag", 0, 2)
        yield _factor("lag_rate", "1/s", start.lag_rate, 30, 1, group="lag")
        yield _factor("creep_time", "s", creep.creep_time, 20, 1, "creep", group="creep")
        for key in ("shear_compliance", "torsion_compliance"):
            yield _factor(key, "× assumed", 1, 20, 1, key)
        yield _factor("density", "kg/m³", start.sections[0].density, 5, 0.4, "density")
        masses = 0, start.tip_mass + 20 * mass
        yield _summand("tip_mass", "tip_mass", "kg", start.tip_mass, mass, masses, 1.5)
        yield _factor("damping_time", "s", start.sections[0].damping_time, 100, 1.5)
        yield _summand("creep", "creep", "", creep.creep, 0.5, (0, 2), 0.6, "creep")

    def _static(self) -> Iterator[Unknown]:
        start, half, sizes = self.start, self.half_length, typical_sizes(self.start)
        sections = [(prefix, start.sections[n - 1]) for n, prefix in self._prefixes()[::-1]]

        def vector(key: str, group: str, prefix: str = "", **more: Any) -> list[Unknown]:
            return [Unknown(key=f"{key}_{a}", group=group, prefix=prefix, **more) for a in "zyx"]

        twist, *tilt = vector("base_turn", "base_orientation", unit="°", scale=_RADIAN)
        yield twist
        spread = math.inf if self.is_tilted else 0.05
        yield from (dataclasses.replace(each, spread=spread, option="tilt") for each in tilt)
        for prefix, section in sections:
            for number in range(section.chambers, 1, -1):
                key, limit = f"chamber_{number}_turn", 120 / section.chambers
                turn = _summand(key, "chamber_spacing", "°", 0, _RADIAN, (-limit, limit), 0.3)
                yield dataclasses.replace(turn, prefix=prefix)
        for prefix, section in sections:
            yield _factor("length", "m", section.length, 4, 0.1, "length", prefix=prefix)
        for axis, value in zip("zyx", start.tip_offset[::-1], strict=True):
            key, limits = f"tip_offset_{axis}", (value - 2 * half, value + 2 * half)
            yield _summand(key, "tip_offset", "m", value, half, limits, 0.3, "tip_offset")
        for prefix, section in sections:
            yield _factor(
                "axial_compliance", "1/N", section.axial_compliance, 100, 2, prefix=prefix
            )
        for prefix in (prefix for prefix, section in sections if section.chambers):
            yield Unknown(key="azimuth", group="azimuth", unit="°", scale=_RADIAN, prefix=prefix)
        for log in range(1, self.logs + 1):
            prefix = f"log.{log}."
            for index, scale in enumerate([sizes.axial_force] * 3 + [sizes.moment] * 3):
                key = f"tare_{index}"
                yield Unknown(key=key, group="tare", scale=scale, option="tare", prefix=prefix)
            if log < self.logs:
                move = {"unit": "m", "scale": half, "option": f"moved_{log}"}
                yield from vector("base_moved", "base_position", prefix, **move)
        yield from vector("base_shift", "base_position", unit="m", scale=half, option="base_shift")
        for prefix, section in sections:
            value = section.bending_compliance
            yield _factor("bending_compliance", "1/(N m²)", value, 300, 3, prefix=prefix)


def _factor(
    key: str,
    unit: str,
    start: float,
    reach: float,
    spread: float,
    option: str | None = None,
    group: str | None = None,
    prefix: str = "",
) -> Unknown:
    """Between start / reach and start × reach."""
    return Unknown(
        key=key,
        group=group or key,
        unit=unit,
        start=start,
        lowest=-math.log(reach),
        highest=math.log(reach),
        spread=spread,
        option=option,
        prefix=prefix,
    )


def _summand(
    key: str,
    group: str,
    unit: str,
    start: float,
    scale: float,
    limits: tuple[float, float],
    spread: float,
    option: str | None = None,
) -> Unknown:
    """Between `limits`, which are in its unit."""
    return Unknown(
        key=key,
        group=group,
        unit=unit,
        start=start,
        scale=scale,
        lowest=min((limits[0] - start) / scale, 0),
        highest=max((limits[1] - start) / scale, 0),
        spread=spread,
        option=option,
    )
