"""The unknowns of a fit, as one vector that is zero at the starting robot.

A step of 1 is large in every coordinate: a factor of e, a radian, or half the arm's length. So
one threshold on the uncertainty serves them all.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.linalg import helmert
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.identification.map_terms import MapTerms
from cosserat_model.robot import LONGEST_DEAD_TIME, LONGEST_DELAY, Robot
from cosserat_model.sections import Section
from cosserat_model.states import typical_sizes

ROD = ("length", "tip_mass", "bending_compliance", "axial_compliance")
"""The paper's static parameters."""
SET_UP = ("base_position", "base_orientation", "azimuth", "chamber_order", "tip_offset", "tare")
MATERIAL = ("density", "shear_compliance", "torsion_compliance")
DEFAULT_FREE = (
    *ROD,
    *SET_UP,
    *MATERIAL,
    "damping_time",
    "lag",
    "creep",
    "hysteresis",
    "pressure_map",
)
CHOICES = (*DEFAULT_FREE, "chamber_spacing")

_DELAY_SCALE = 0.025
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
    spread: float = 1e3
    """The prior's standard deviation of x. The default only keeps the equations solvable."""
    option: str
    """The unknowns of one option are fitted together, or else all keep their start."""
    is_basic: bool = False
    """Fitted wherever the data determines it. Any other must reduce the cross-validated error."""
    price: str = "usual"
    """By how much. It is "unlikely" if its start is seldom wrong, or if it mimics others well."""
    is_term: bool = False
    """One of a set that is shrunk together, and not reported alone."""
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

    def coordinate(self, value: float) -> float:
        """The x of a value."""
        return (value - self.start) / self.scale if self.scale else math.log(value / self.start)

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
    """Every unknown of a robot and its set-up."""

    start: Robot
    logs: int = 1
    """The base frame is that of the last log. In the others it may have stood elsewhere."""
    mounting: Rotation = dataclasses.field(default_factory=Rotation.identity)
    """Lays the rod along another axis. The base's turn counts from there."""
    is_tilted: bool = False
    """Otherwise the rod is expected within a few degrees of that axis."""
    terms: MapTerms | None = None
    """Without them, the start's polynomial stays."""
    is_gauged: bool = False
    """Whether gauges show the valves. The tip cannot tell a valve's gain from its chamber's."""
    all: list[Unknown] = dataclasses.field(init=False)
    index: dict[str, int] = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        own: dict[str, Any] = {"group": "pressure_map", "scale": 1, "is_term": True}
        kinds = self.terms.kinds if self.terms else []
        terms = [Unknown(key=f"term_{i}", option="map", **own) for i in range(len(kinds))]
        listed = [*self._valves(), *self._dynamic(), *self._static(), *terms]
        object.__setattr__(self, "all", listed)
        object.__setattr__(self, "index", {each.name: i for i, each in enumerate(listed)})

    @functools.cached_property
    def _attributes(self) -> dict[str, Array]:
        names = ("group", "option", "lowest", "highest", "spread", "is_term")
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

    def point(self, values: Mapping[str, float]) -> Array:
        """The x that has these values, and is the start otherwise."""
        return np.array(
            [u.coordinate(values[u.name]) if u.name in values else 0.0 for u in self.all]
        )

    def valves(self, x: Array) -> dict[str, Array]:
        """The keys of the valves and gauges that differ from the start's, by chamber.

        Each has one unknown for the chambers' mean, followed by those for their differences.
        """
        values, contrasts = {}, helmert(self.start.chambers)
        for index in self._valve_means:
            if (own := x[index : index + self.start.chambers]).any():
                unknown, change = self.all[index], own[0] + own[1:] @ contrasts
                change = np.clip(change, unknown.lowest, unknown.highest)
                start, scale = self.start.per_chamber(unknown.key), unknown.scale
                values[unknown.key] = start + scale * change if scale else start * np.exp(change)
        return values

    @functools.cached_property
    def _valve_means(self) -> list[int]:
        return self.of(["lag"])[:: self.start.chambers]

    def rod(self, x: Array) -> Robot:
        """The robot at `x`, but with the start's base frame and tip delay, which come later."""
        start = self.start
        memory = ("creep", "creep_time", "hysteresis", "hysteresis_span")
        names = ("tip_mass", "hose_time", *memory)
        values: dict[str, Any] = {name: max(self.value(name, x), 0.0) for name in names}
        values["hose_time"] = min(values["hose_time"], LONGEST_DELAY)
        material = {name: values.pop(name) for name in memory}
        if valves := self.valves(x):
            valves.setdefault("vent_rate", start.per_chamber("vent_rate"))
        for key, each in valves.items():
            each = np.clip(each, *_valve_limits(start)[key])
            values[key] = each.tolist() if np.ptp(each) else float(each[0])
        return start.replace(
            **values,
            sections=[self._section(number, x) for number, _ in self._prefixes()],
            tip_offset=[self.value(f"tip_offset_{axis}", x) for axis in "xyz"],
            pressure_map=self.terms.settings(x[len(x) - len(self.terms.kinds) :], **material)
            if self.terms
            else material,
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

    def _section(self, number: int, x: Array) -> Section:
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
                values["chamber_angles_deg"] = tuple((section.chamber_angles_deg + turns) % 360)
        return _changed(section, **values)

    def _valves(self) -> Iterator[Unknown]:
        start, limits, most = self.start, _valve_limits(self.start), self.start.max_pressure
        limits["command_delay"] = (-LONGEST_DELAY, LONGEST_DEAD_TIME)
        # The unit, the scale, the spread of the mean, and that between chambers.
        kinds: dict[str, tuple[str, float | None, float, float]] = {
            "lag_rate": ("1/s", None, 2, 0.3),
            "vent_rate": ("1/s", None, 2, 0.3),
            "command_delay": ("s", _DELAY_SCALE, 20, 2),
            "vent_delay": ("s", _DELAY_SCALE, 10, 2),
            "dead_band": ("Pa", most / 20, 1, 0.2),
            "pressure_floor": ("Pa", most / 10, 1, 0.2),
        }
        if self.is_gauged:
            kinds |= {"lag_gain": ("", None, 0.2, 0.1), "gauge_offset": ("Pa", most / 10, 1, 1)}
        for key, (unit, scale, spread, between) in kinds.items():
            value = float(start.per_chamber(key).mean())
            is_basic = key.endswith(("rate", "gain")) or key == "command_delay"
            yield _bounded(key, unit, value, limits[key], spread, scale, "lag", is_basic=is_basic)
            own: dict[str, Any] = {"group": "lag", "option": f"{key} by chamber", "spread": between}
            own["price"] = "usual" if self.is_gauged else "unlikely"
            yield from (
                Unknown(key=f"{key}_{n}", is_term=True, **own) for n in range(1, start.chambers)
            )

    def _dynamic(self) -> Iterator[Unknown]:
        start, mass, creep = self.start, swinging_mass(self.start), self.start.pressure_map
        # A slow hose looks much like a late tracker. Then a delay that was entered stays.
        basic = "hose_time" if start.tip_delay else "tip_delay"
        for key, shortest in (("hose_time", 0), ("tip_delay", -LONGEST_DELAY)):
            value, limits = getattr(start, key), (shortest, LONGEST_DELAY)
            is_basic = key == basic and not value
            flags: dict[str, Any] = {
                "is_basic": is_basic,
                "price": "usual" if is_basic else "unlikely",
            }
            yield _bounded(key, "s", value, limits, 2, _DELAY_SCALE, "damping_time", **flags)
        yield _factor("creep_time", "s", creep.creep_time, 20, 1, group="creep", option="creep")
        for key in ("shear_compliance", "torsion_compliance"):
            yield _factor(key, "× assumed", 1, 20, 1, price="unlikely")
        yield _factor("density", "kg/m³", start.sections[0].density, 5, 0.4, price="unlikely")
        masses = 0, start.tip_mass + 20 * mass
        yield _bounded("tip_mass", "kg", start.tip_mass, masses, 1.5, mass, is_basic=True)
        yield _factor("damping_time", "s", start.sections[0].damping_time, 100, 1.5, is_basic=True)
        yield _bounded("creep", "", creep.creep, (0, 2), 0.6, 0.5)
        yield _bounded("hysteresis", "", creep.hysteresis, (0, 0.8), 1, 0.2)
        span, most = creep.hysteresis_span, start.max_pressure
        own: dict[str, Any] = {"group": "hysteresis", "option": "hysteresis"}
        yield _bounded("hysteresis_span", "Pa", span, (most / 20, 0.8 * most), 1, **own)

    def _static(self) -> Iterator[Unknown]:
        start, half, sizes = self.start, self.half_length, typical_sizes(self.start)
        sections = [(prefix, start.sections[n - 1]) for n, prefix in self._prefixes()[::-1]]
        angle: dict[str, Any] = {"unit": "°", "scale": math.degrees(1)}
        own: dict[str, Any]
        place: dict[str, Any] = {"unit": "m", "scale": half, "group": "base_position"}

        def vector(key: str, axes: str, **more: Any) -> list[Unknown]:
            return [Unknown(key=f"{key}_{axis}", **more) for axis in axes]

        turn = angle | {"group": "base_orientation", "option": "base_orientation"}
        yield from vector("base_turn", "z", **turn | {"option": "twist"}, is_basic=True)
        spread = Unknown.spread if self.is_tilted else 0.05
        yield from vector("base_turn", "yx", **turn, spread=spread, price="unlikely")
        for prefix, section in sections:
            for number in range(section.chambers, 1, -1):
                limits = -120 / section.chambers, 120 / section.chambers
                own = angle | {"group": "chamber_spacing", "prefix": prefix, "is_basic": True}
                yield _bounded(f"chamber_{number}_turn", start=0, limits=limits, spread=0.3, **own)
        for prefix, section in sections:
            own = {"prefix": prefix, "option": "length", "price": "unlikely"}
            yield _factor("length", "m", section.length, 4, 0.1, **own)
        for axis, value in zip("zyx", start.tip_offset[::-1], strict=True):
            key, limits = f"tip_offset_{axis}", (value - 2 * half, value + 2 * half)
            own = {"group": "tip_offset", "option": "tip_offset", "is_basic": True}
            yield _bounded(key, "m", value, limits, 0.3, half, **own)
        for prefix, section in sections:
            own = {"prefix": prefix, "is_basic": True}
            yield _factor("axial_compliance", "1/N", section.axial_compliance, 100, 2, **own)
            value = section.bending_compliance
            yield _factor("bending_compliance", "1/(N m²)", value, 300, 3, **own)
            if section.chambers:
                yield Unknown(
                    key="azimuth", group="azimuth", option=f"{prefix}azimuth", **angle, **own
                )
        for log in range(1, self.logs + 1):
            prefix = f"log.{log}."
            for index, scale in enumerate([sizes.axial_force] * 3 + [sizes.moment] * 3):
                key = f"tare_{index}"
                yield Unknown(key=key, group="tare", scale=scale, option="tare", prefix=prefix)
            if log < self.logs:
                own = {"prefix": prefix, "option": f"moved_{log}", "price": "unlikely"}
                yield from vector("base_moved", "zyx", **place, **own)
        # A shift of the base and the opposite one of the marker mend the tip, but spoil its angle.
        yield from vector("base_shift", "zyx", **place, option="base_position", price="origin")


@functools.lru_cache(maxsize=256)
def _changed(section: Section, **values: Any) -> Section:
    """Checking one takes a while, and most candidates of a batch share theirs."""
    return section.replace(**values)


def _valve_limits(robot: Robot) -> dict[str, tuple[float, float]]:
    """What a fit may make of each key. A robot file allows all of that."""
    most, rates, delays = robot.max_pressure, (0.05, 2000.0), (0.0, LONGEST_DEAD_TIME)
    return {
        "lag_rate": rates,
        "vent_rate": rates,
        "lag_gain": (0.5, 2.0),
        "command_delay": delays,
        "vent_delay": delays,
        "dead_band": (0.0, most / 4),
        "pressure_floor": (0.0, most / 2),
        "gauge_offset": (-0.9 * most, 0.9 * most),
    }


def _factor(key: str, unit: str, start: float, reach: float, spread: float, **more: Any) -> Unknown:
    """Between start / reach and start × reach."""
    return _bounded(key, unit, start, (start / reach, start * reach), spread, **more)


def _bounded(
    key: str,
    unit: str,
    start: float,
    limits: tuple[float, float],
    spread: float,
    scale: float | None = None,
    group: str | None = None,
    **more: Any,
) -> Unknown:
    """Between `limits`, which are in its unit. Unless told, it is a group and an option alone."""
    low, high = ((each - start) / scale if scale else math.log(each / start) for each in limits)
    more.setdefault("option", more.get("prefix", "") + key)
    more |= {"lowest": min(low, 0), "highest": max(high, 0), "group": group or key}
    return Unknown(key=key, unit=unit, start=start, scale=scale, spread=spread, **more)
