"""The sections of an arm: each is a soft rod with its chambers, and a rigid cap after it."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosserat_model.errors import InputError
from cosserat_model.settings import REQUIRED, Settings, setting

MOST_SECTIONS = 4
MOST_CHAMBERS = 6
"""In one section."""
_LEAST_SPACING_DEG = 0.02


@dataclasses.dataclass(frozen=True, kw_only=True)
class Section(Settings):
    """One section, in SI units."""

    length: float = setting(REQUIRED, "Unloaded length of the soft part, m", above=0)
    outer_diameter: float = setting(REQUIRED, "Outer diameter, m", above=0)
    inner_diameter: float = setting(0.0, "Diameter of the central bore, m", at_least=0)
    chamber_area: float = setting(
        0.0, "Cross-section of one chamber, m²; required unless there is none", at_least=0
    )
    chamber_radius: float = setting(
        0.0, "From the axis to a chamber's centre, m; required unless there is none", at_least=0
    )
    chamber_angles_deg: tuple[float, ...] = setting(
        (0.0, 120.0, 240.0),
        f"Azimuth from +x of each of 0 to {MOST_CHAMBERS} chambers; each bends the tip away from "
        "itself",
    )
    density: float = setting(REQUIRED, "Density of the material, kg/m³", above=0)
    bending_compliance: float = setting(REQUIRED, "Curvature per moment, 1/(N m²)", above=0)
    axial_compliance: float = setting(REQUIRED, "Stretch per force, 1/N", above=0)
    shear_compliance: float | None = setting(None, "1/N; unset: 3 × axial", above=0)
    torsion_compliance: float | None = setting(None, "1/(N m²); unset: 1.5 × bending", above=0)
    damping_time: float = setting(0.005, "Kelvin-Voigt time of all six strains, s", above=0)
    cap_length: float = setting(0.0, "Length of the rigid cap after the section, m", at_least=0)
    cap_mass: float = setting(0.0, "Mass of that cap, at its middle, kg", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.inner_diameter >= self.outer_diameter:
            raise InputError(
                f"inner_diameter: expected less than outer_diameter ({self.outer_diameter}), "
                f"got {self.inner_diameter}"
            )
        if self.chambers:
            self._check_chambers()

    def _check_chambers(self) -> None:
        if self.chambers > MOST_CHAMBERS:
            raise InputError(
                f"chamber_angles_deg: a section has at most {MOST_CHAMBERS} chambers, "
                f"got {self.chambers}"
            )
        for key in ("chamber_area", "chamber_radius"):
            if not getattr(self, key):
                raise InputError(
                    f"{key}: required, with a value above 0, unless chamber_angles_deg is []"
                )
        if self.solid_area <= 0:
            raise InputError(
                f"chamber_area: {self.chambers} × {self.chamber_area} m² do not fit in the "
                f"cross-section of {self.ring_area:.4g} m²"
            )
        if self.chamber_radius > self.outer_diameter / 2 * (1 + 1e-9):
            raise InputError(
                f"chamber_radius: expected at most the outer radius ({self.outer_diameter / 2}), "
                f"got {self.chamber_radius}"
            )
        for first, second in itertools.combinations(self.chamber_angles_deg, 2):
            if abs(math.remainder(first - second, 360)) < _LEAST_SPACING_DEG:
                raise InputError(
                    f"chamber_angles_deg: two chambers coincide: {self.chamber_angles_deg}"
                )

    @property
    def chambers(self) -> int:
        """The number of chambers. A section with none is passive."""
        return len(self.chamber_angles_deg)

    @property
    def ring_area(self) -> float:
        """The cross-section with its chambers, m²."""
        return math.pi / 4 * (self.outer_diameter**2 - self.inner_diameter**2)

    @property
    def solid_area(self) -> float:
        """The cross-section without its chambers, m²."""
        return self.ring_area - self.chambers * self.chamber_area

    @property
    def area_moment(self) -> float:
        """The ring's second moment of area, scaled by the solid fraction, m⁴."""
        ring = math.pi / 64 * (self.outer_diameter**4 - self.inner_diameter**4)
        return ring * self.solid_area / self.ring_area

    @property
    def shear(self) -> float:
        """The shear compliance, given or assumed, 1/N."""
        return self.shear_compliance or 3 * self.axial_compliance

    @property
    def torsion(self) -> float:
        """The torsion compliance, given or assumed, 1/(N m²)."""
        return self.torsion_compliance or 1.5 * self.bending_compliance


def build_sections(listed: Any, defaults: Mapping[str, Any]) -> tuple[Section, ...]:
    """The sections of a robot file, whose top-level `defaults` fill what each leaves out.

    With None listed, the defaults are the one section. A `Section` leaves nothing out, so for it
    they are changes.
    """
    entries = [{}] if listed is None else listed
    if not _is_list(entries):
        raise InputError(f"sections: expected a list from the base to the tip, got {listed!r}")
    if not 1 <= len(entries) <= MOST_SECTIONS:
        raise InputError(f"sections: an arm has 1 to {MOST_SECTIONS} sections, got {len(entries)}")
    sections = []
    shares = _per_section(defaults, len(entries))
    for number, (entry, shared) in enumerate(zip(entries, shares, strict=True), 1):
        if not isinstance(entry, (Section, Mapping)):
            raise InputError(f"sections.{number}: expected keys and values, got {entry!r}")
        try:
            if isinstance(entry, Section):
                sections.append(entry.replace(**shared) if shared else entry)
            else:
                sections.append(Section.from_mapping({**shared, **entry}))
        except InputError as error:
            is_flat = listed is None or (len(entries) == 1 and isinstance(entry, Section))
            raise InputError(f"{'' if is_flat else f'sections.{number}.'}{error}") from None
    return tuple(sections)


def edited_sections(
    sections: Sequence[Section], for_all: Mapping[str, Any], by_number: Mapping[Any, Any]
) -> list[dict[str, Any]]:
    """Each section's keys after the changes for all, and then its own. They count from 1."""
    shares = _per_section(for_all, len(sections))
    entries = {
        str(number): section.to_mapping() | shared
        for number, (section, shared) in enumerate(zip(sections, shares, strict=True), 1)
    }
    for number, changes in by_number.items():
        if str(number) not in entries:
            raise InputError(
                f"sections.{number}: expected a section's number, from 1 to {len(sections)}"
            )
        if not isinstance(changes, Mapping):
            raise InputError(f"sections.{number}: expected keys and values, got {changes!r}")
        entries[str(number)].update(changes)
    return list(entries.values())


def _is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple)) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _per_section(values: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
    """The values for each section, from one for all or a list with one for each."""
    shares: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, value in values.items():
        is_each = _is_list(value) and (key != "chamber_angles_deg" or any(map(_is_list, value)))
        if is_each and len(value) != count:
            wanted = "one value" + (f", or one for each of {count} sections" if count > 1 else "")
            raise InputError(f"{key}: expected {wanted}, got {value!r}")
        for index, share in enumerate(shares):
            share[key] = value[index] if is_each else value
    return shares
