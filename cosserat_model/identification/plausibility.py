"""Fitted values that no real actuator is likely to have, and what usually causes them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array
from cosserat_model.identification.estimates import FittedValue
from cosserat_model.identification.unknowns import swinging_mass
from cosserat_model.robot import Robot
from cosserat_model.swing import swing_period

_MODULI = (2e3, 2e9)
"""Young's modulus, from a gel to a hard plastic, Pa."""
_FORCE = "chamber_area, chamber_radius and the unit of pressure"
_COMMANDS = "The log's pressures may be commands, or its signals may not share one clock."


def judged(
    estimates: Iterable[FittedValue], start: Robot, robot: Robot
) -> tuple[list[FittedValue], list[str]]:
    """The estimates with the implausible ones marked, and a sentence on each of those."""
    marked, doubts = [], []
    for estimate in estimates:
        if estimate.is_fitted and (doubt := _doubt(estimate, start, robot)):
            estimate = dataclasses.replace(estimate, status="implausible")
            doubts.append(f"{estimate.name} {doubt}")
        marked.append(estimate)
    return marked, doubts


def map_doubts(robot: Robot, pressures: Array) -> list[str]:
    """A sentence for each chamber that the map turns around, at some of these pressures."""
    felt_map, nudge, doubts = PressureMap(robot), 1e-3 * robot.max_pressure, []
    for chamber, section in enumerate(robot.chamber_sections):
        moments, raised = robot.pressure_matrix[section, 1:], pressures.copy()
        raised[:, chamber] += nudge
        bends = (felt_map.at_rest(raised) - felt_map.at_rest(pressures)) @ moments.T
        if np.mean(bends @ moments[:, chamber] <= 0) > 0.1:
            doubts.append(
                f"Chamber {chamber + 1} does not always bend the arm away from itself. Check it "
                "for a leak, its sensor, and its place in chamber_angles_deg."
            )
    return doubts


def _doubt(estimate: FittedValue, start: Robot, robot: Robot) -> str | None:
    *owner, key = estimate.name.split(".")
    section = robot.sections[int(owner[1]) - 1 if owner[:1] == ["sections"] else 0]
    value, change = estimate.value, estimate.value - estimate.start
    factor = value / estimate.start if estimate.start else math.inf
    if key == "length" and not 1 / 1.5 < factor < 1.5:
        return (
            f"is {factor:.2g} times the start's. Check the starting length, the log's unit of "
            "length, and that tip_offset holds any rigid piece before the marker."
        )
    if key.startswith("tip_offset") and abs(change) > start.length / 2:
        return (
            f"is {1e3 * abs(change):.0f} mm from the start's, on an arm of "
            f"{1e3 * start.length:.0f} mm. Check that the tracked body is the tip, and enter "
            "where it sits."
        )
    if key == "tip_mass" and factor < 0.4 and -change > 0.2 * swinging_mass(start):
        return (
            f"is {factor:.2g} times the start's: the arm swings faster or sags less than its file "
            f"says. Check the starting tip_mass, gravity, density, {_FORCE}."
        )
    if key == "tip_mass" and change > 5 * swinging_mass(start):
        return (
            "is far above the start's: the arm swings slower or sags more than its file says. "
            f"Check for a load or a passive section, and check gravity, {_FORCE}."
        )
    if key == "density" and not 0.4 < factor < 2.5:
        return f"is {factor:.2g} times the start's. Check the diameters, gravity, {_FORCE}."
    if key == "bending_compliance":
        modulus = 1 / (value * section.area_moment)
        if not _MODULI[0] < modulus < _MODULI[1] or not 1 / 250 < factor < 250:
            return f"means a Young's modulus of {modulus:.2g} Pa. Check the diameters, {_FORCE}."
    if key == "axial_compliance":
        strain = value * section.chambers * section.chamber_area * robot.max_pressure
        if strain > 2:
            return (
                f"means a stretch of {strain:.0%} at max_pressure. Check the length, max_pressure "
                "and the unit of length."
            )
    if key == "damping_time" and math.pi * value / swing_period(robot) > 2:
        return f"is over twice the critical damping, and may stand in for a lag. {_COMMANDS}"
    if key == "creep" and value > 1:
        return f"more than doubles the bend, and may stand in for a lag. {_COMMANDS}"
    if key in ("tip_delay", "hose_time") and abs(value) > 0.1:
        return f"is {1e3 * value:.0f} ms. {_COMMANDS}"
    return None
