"""How the chambers may be numbered and turned, from the direction in which each moves the tip.

Six chambers can be numbered in 720 ways, so the search cannot try them all. A linear fit gives
each chamber's direction but for one thing: from which side the plane of bending is seen.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.identification.experiments import Experiment
from cosserat_model.robot import Robot


def arrangements(
    start: Robot, poses: Experiment, free: Collection[str]
) -> list[tuple[Robot, Array]]:
    """Robots to search from, the start's order first, each with its sections' likely azimuths.

    The azimuths are in radians, and count from the first section that has chambers.
    """
    found = {start: np.zeros(len(start.sections))}
    directions = _directions(start, poses)
    shifts = 1 if "azimuth" in free else max(section.chambers for section in start.sections)
    for measured, shift in ((sign * directions, n) for sign in (1, -1) for n in range(shifts)):
        orders, azimuths = {}, np.zeros(len(start.sections))
        for index in sorted(set(start.chamber_sections)):
            own = measured[np.array(start.chamber_sections) == index]
            angles, azimuths[index] = _matched(start.sections[index].chamber_angles_deg, own, shift)
            orders[index + 1] = {"chamber_angles_deg": angles}
        robot = start.replace(sections=orders)
        if robot == start or "chamber_order" in free:
            found[robot] = np.angle(np.exp(1j * (azimuths - azimuths[start.chamber_sections[0]])))
    return list(found.items())


def _directions(robot: Robot, poses: Experiment) -> Array:
    """(chambers,): the angle at which each moves the tip, in the plane of all their moves."""
    inputs = poses.pressures / np.abs(poses.pressures).max()
    inputs = np.column_stack([inputs, poses.logs[:, None] == np.unique(poses.logs)])
    tips = poses.measured[:, :3] - poses.measured[:, :3].mean(axis=0)
    moves = np.linalg.lstsq(inputs, tips, rcond=1e-3)[0][: robot.chambers]
    for index, section in enumerate(robot.sections):
        own = np.array(robot.chamber_sections) == index
        if (
            section.chambers
            and abs(np.exp(1j * np.radians(section.chamber_angles_deg)).mean()) < 0.2
        ):
            moves[own] -= moves[own].mean(axis=0)  # What all have in common is the stretch.
    plane = np.linalg.svd(moves)[2][:2]
    return np.arctan2(*(plane @ moves.T))


def _matched(angles: tuple[float, ...], measured: Array, shift: int) -> tuple[list[float], float]:
    """The given angles in the order of the measured ones, and the turn between the two."""
    ranks, ordered = (
        np.argsort(np.argsort(measured)),
        np.array(sorted(angles, key=lambda a: a % 360)),
    )

    def dealt(first: int) -> Array:
        return ordered[(ranks + first) % len(angles)]

    def agreement(first: int) -> complex:
        return np.exp(1j * (measured - np.radians(dealt(first)))).mean()

    def merit(first: int) -> tuple[float, int, bool]:
        same = dealt(first) == angles
        return round(abs(agreement(first)), 2), same.sum(), same[0]

    best = max(range(len(angles)), key=merit) + shift
    return dealt(best).tolist(), float(np.angle(agreement(best)))
