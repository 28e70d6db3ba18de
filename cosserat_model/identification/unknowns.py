"""The unknowns of a fit, as one vector that is zero at the starting robot.

A step of 1 is large in every coordinate: a factor of e, a radian, or half the rod's length. So
one threshold on the uncertainty serves them all.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.arrays import Array
from cosserat_model.robot import LONGEST_DELAY, Robot

ROD = ("length", "tip_mass", "bending_compliance", "axial_compliance")
"""The paper's static parameters."""
SET_UP = ("base_position", "base_orientation", "azimuth", "chamber_order", "tip_offset", "tare")
DEFAULT_FREE = (*ROD, *SET_UP, "damping_time", "lag")
CHOICES = (*DEFAULT_FREE, "chamber_spacing")


@dataclasses.dataclass(frozen=True)
class Unknown:
    """Its value is start × eˣ, or start + scale × x where it has a scale."""

    name: str
    group: str
    unit: str
    start: float
    lowest: float
    highest: float
    scale: float | None = None

    def value(self, x: float) -> float:
        """In its unit."""
        return self.start * math.exp(x) if self.scale is None else self.start + self.scale * x

    def deviation(self, x: float, spread: float) -> float:
        """A standard deviation of x, in the unknown's unit."""
        return spread * (self.value(x) if self.scale is None else self.scale)


def swinging_mass(robot: Robot) -> float:
    """The mass that a cantilever's first mode moves, by Rayleigh's quotient, kg."""
    return robot.tip_mass + 33 / 140 * robot.density * robot.solid_area * robot.length


def swing_period(robot: Robot) -> float:
    """Roughly the period of the slowest bending mode, s."""
    stiffness = 3 / (robot.bending_compliance * robot.length**3)
    return 2 * math.pi * math.sqrt(swinging_mass(robot) / stiffness)


class Unknowns:
    """Every unknown, in the order in which a fit gives them up when they mimic each other.

    The base's turn counts from `mounting`, which lays the rod along another axis.
    """

    def __init__(self, start: Robot, mounting: Rotation | None = None) -> None:
        self.start = start
        self.mounting = Rotation.identity() if mounting is None else mounting
        half, mass, radian = start.length / 2, swinging_mass(start), math.degrees(1)

        def factor(name: str, unit: str, reach: float) -> Unknown:
            return Unknown(
                name, name, unit, getattr(start, name), -math.log(reach), math.log(reach)
            )

        def vector(name: str, group: str, unit: str, scale: float, reach: float) -> list[Unknown]:
            origin = start.tip_offset if group == "tip_offset" else (0.0, 0.0, 0.0)
            return [
                Unknown(f"{name}_{axis}", group, unit, value, -reach, reach, scale)
                for axis, value in zip("zyx", origin[::-1], strict=True)
            ]

        def delay(name: str, shortest: float) -> Unknown:
            value, scale = getattr(start, name), swing_period(start) / 10
            limits = (shortest - value) / scale, (LONGEST_DELAY - value) / scale
            return Unknown(name, "damping_time", "s", value, *limits, scale)

        # A slow hose looks much like a late tracker. Then a latency that was entered stays.
        delays = [delay("hose_time", 0.0), delay("tip_delay", -LONGEST_DELAY)]
        self.all = [
            *(delays[::-1] if start.tip_delay else delays),
            Unknown("tip_mass", "tip_mass", "kg", start.tip_mass, -start.tip_mass / mass, 10, mass),
            factor("damping_time", "s", 100),
            *vector("base_turn", "base_orientation", "°", radian, math.inf),
            Unknown("chamber_3_turn", "chamber_spacing", "°", 0.0, -0.7, 0.7, radian),
            Unknown("chamber_2_turn", "chamber_spacing", "°", 0.0, -0.7, 0.7, radian),
            factor("length", "m", 8),
            *vector("tip_offset", "tip_offset", "m", half, 4),
            factor("axial_compliance", "1/N", 100),
            Unknown("azimuth", "azimuth", "°", 0.0, -math.inf, math.inf, radian),
            *vector("base_shift", "base_position", "m", half, math.inf),
            factor("bending_compliance", "1/(N m²)", 300),
        ]
        self.index = {unknown.name: index for index, unknown in enumerate(self.all)}
        self.lowest = np.array([unknown.lowest for unknown in self.all])
        self.highest = np.array([unknown.highest for unknown in self.all])
        self.half_length = half
        self.tilt = self.xyz("base_turn")[:2]

    def of(self, groups: Collection[str]) -> list[int]:
        """The indices of the unknowns in these groups."""
        return [index for index, unknown in enumerate(self.all) if unknown.group in groups]

    def xyz(self, name: str) -> list[int]:
        """The indices of a vector's components."""
        return [self.index[f"{name}_{axis}"] for axis in "xyz"]

    def rod(self, x: Array) -> Robot:
        """The robot at `x`, but with the start's base frame, which the equations do not use."""
        value = {
            each.name: each.value(step) for each, step in zip(self.all, x.tolist(), strict=True)
        }
        turns = value["azimuth"] + np.array([0, value["chamber_2_turn"], value["chamber_3_turn"]])
        angles = self.start.chamber_angles_deg + turns
        return self.start.replace(
            **{name: max(value[name], 0.0) for name in (*ROD, "damping_time")},
            hose_time=min(max(value["hose_time"], 0.0), LONGEST_DELAY),
            chamber_angles_deg=angles % 360 if turns.any() else angles,
            tip_offset=[value[f"tip_offset_{axis}"] for axis in "xyz"],
        )

    def robot(self, x: Array) -> Robot:
        """The robot at `x`. Its base frame is the start's, moved by the fitted turn and shift."""
        start = self.start
        old, (turn, shift) = Rotation.from_quat(start.base_orientation), self.base_correction(x)
        return self.rod(x).replace(
            base_position=start.base_position + old.apply(shift),
            base_orientation=(old * turn).as_quat() if turn.magnitude() else start.base_orientation,
        )

    def base_correction(self, x: Array) -> tuple[Rotation, Array]:
        """The fitted base frame, seen from the starting one, for one `x` or a batch."""
        turn = self.mounting * Rotation.from_rotvec(x[..., self.xyz("base_turn")])
        return turn, x[..., self.xyz("base_shift")] * self.half_length

    def tip_delay(self, x: Array) -> float:
        """How much later the tracker's stamps are than the pressures', s."""
        index = self.index["tip_delay"]
        return self.all[index].value(x[index])
