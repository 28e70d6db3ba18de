"""The description of a robot, and its file."""

from __future__ import annotations

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.actuation.map_settings import MapSettings
from cosserat_model.errors import InputError
from cosserat_model.settings import REQUIRED, Settings, setting
from cosserat_model.shipped import find_file
from cosserat_model.yaml_files import format_yaml

FORMAT_VERSION = 1
CHAMBERS = 3
CHAMBER_NAMES = ("chamber_1", "chamber_2", "chamber_3")

LONGEST_DELAY = 0.15
"""The limit of each of a robot's three delays, s."""

Vector = tuple[float, float, float]


def delay(default: float | None, description: str) -> Any:
    """A setting for one of the three delays."""
    limits = f", 0 to {LONGEST_DELAY:g} s"
    return setting(default, description + limits, at_least=0, at_most=LONGEST_DELAY)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Robot(Settings):
    """A three-chamber actuator, in SI units. Its base frame has +z along the straight rod.

    What no robot may inherit from another, such as its pressure limit, has no default.
    """

    name: str = setting("robot", "A label for reports")
    length: float = setting(REQUIRED, "Unloaded length of the soft part, m", above=0)
    outer_diameter: float = setting(REQUIRED, "Outer diameter, m", above=0)
    inner_diameter: float = setting(0.0, "Diameter of the central bore, m", at_least=0)
    chamber_area: float = setting(REQUIRED, "Cross-section of one chamber, m²", above=0)
    chamber_radius: float = setting(REQUIRED, "From the axis to a chamber's centre, m", above=0)
    chamber_angles_deg: Vector = setting(
        (0.0, 120.0, 240.0),
        "Azimuth of chambers 1 to 3 from +x; each bends the tip away from itself",
    )
    density: float = setting(REQUIRED, "Density of the material, kg/m³", above=0)
    tip_mass: float = setting(0.0, "Cap and markers, spread over the last interval, kg", at_least=0)
    bending_compliance: float = setting(REQUIRED, "Curvature per moment, 1/(N m²)", above=0)
    axial_compliance: float = setting(REQUIRED, "Stretch per force, 1/N", above=0)
    shear_compliance: float | None = setting(None, "1/N; unset: 3 × axial", above=0)
    torsion_compliance: float | None = setting(None, "1/(N m²); unset: 1.5 × bending", above=0)
    damping_time: float = setting(0.005, "Kelvin-Voigt time of all six strains, s", above=0)
    base_offset: float = setting(0.0, "Rigid length along z from the base frame to the rod, m")
    tip_offset: Vector = setting(
        (0.0, 0.0, 0.0), "From the rod's end to the marker, in its frame, m"
    )
    gravity: Vector = setting((0.0, 0.0, -9.81), "In the base frame, m/s²; +z means hanging")
    nodes: int = setting(6, "Nodes along the rod, of 12 states each", at_least=2, at_most=200)
    max_pressure: float = setting(REQUIRED, "The largest command, gauge Pa", at_least=100)
    max_pressure_assumed: bool = setting(
        False, "Nobody gave that limit for this actuator, so a bench asks before air flows"
    )
    ramp_time: float = setting(0.05, "The least time for a command to cross that range, s", above=0)
    lag_rate: float = setting(10.94, "Pole of the pressure loop, 1/s", above=0)
    lag_gain: float = setting(1.0, "Settled chamber pressure per command", at_least=0.5, at_most=2)
    command_delay: float = delay(0.0, "From a command's taking effect until the valve responds")
    hose_time: float = delay(0.0, "First-order lag from the pressure sensor to the chamber")
    tip_delay: float = delay(0.0, "The tracker's latency that its stamps do not show")
    base_position: Vector = setting((0.0, 0.0, 0.0), "The base frame's origin for the tracker, m")
    base_orientation: tuple[float, float, float, float] = setting(
        (0.0, 0.0, 0.0, 1.0), "The base frame's orientation for the tracker, quaternion x, y, z, w"
    )
    pressure_map: MapSettings = setting(MapSettings(), "What the rod feels of its pressures")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.pressure_map.check(self.chambers)
        if self.inner_diameter >= self.outer_diameter:
            raise InputError(
                f"inner_diameter: expected less than outer_diameter ({self.outer_diameter}), "
                f"got {self.inner_diameter}"
            )
        if self.solid_area <= 0:
            raise InputError(
                f"chamber_area: three chambers of {self.chamber_area} m² do not fit in the "
                f"cross-section of {self.ring_area:.4g} m²"
            )
        if self.chamber_radius > self.outer_diameter / 2 * (1 + 1e-9):
            raise InputError(
                f"chamber_radius: expected at most the outer radius ({self.outer_diameter / 2}), "
                f"got {self.chamber_radius}"
            )
        angles = np.radians(self.chamber_angles_deg)
        if abs(np.linalg.det([np.ones(CHAMBERS), np.cos(angles), np.sin(angles)])) < 1e-3:
            raise InputError(
                f"chamber_angles_deg: two chambers coincide: {self.chamber_angles_deg}"
            )
        if abs(math.hypot(*self.base_orientation) - 1) > 1e-2:
            raise InputError(
                f"base_orientation: expected a unit quaternion, got {self.base_orientation}"
            )

    @property
    def chambers(self) -> int:
        """The number of chambers."""
        return len(self.chamber_angles_deg)

    @property
    def chamber_names(self) -> tuple[str, ...]:
        """`chamber_1` and so on, counted from the base."""
        return tuple(f"chamber_{number}" for number in range(1, self.chambers + 1))

    @property
    def ring_area(self) -> float:
        """The cross-section with its chambers, m²."""
        return math.pi / 4 * (self.outer_diameter**2 - self.inner_diameter**2)

    @property
    def solid_area(self) -> float:
        """The cross-section without its chambers, m²."""
        return self.ring_area - CHAMBERS * self.chamber_area

    @property
    def area_moment(self) -> float:
        """The ring's second moment of area, scaled by the solid fraction, m⁴."""
        ring = math.pi / 64 * (self.outer_diameter**4 - self.inner_diameter**4)
        return ring * self.solid_area / self.ring_area

    @property
    def command_rate_limit(self) -> float:
        """The fastest change of a command, Pa/s."""
        return self.max_pressure / self.ramp_time

    @property
    def state_size(self) -> int:
        """The number of rod states."""
        return 12 * self.nodes


def load_robot(name: str | Path = "default") -> Robot:
    """The robot in a file, or a shipped robot by name."""
    return Robot.from_file(find_file("robots", name), FORMAT_VERSION)


def format_robot(robot: Robot) -> str:
    """The text of a robot file."""
    return format_yaml({"format_version": FORMAT_VERSION, **robot.to_mapping()})
