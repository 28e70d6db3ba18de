"""`softrod pose`: the static shape under given pressures, or for a given tip."""

from __future__ import annotations

import argparse

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from cosserat_model.statics import equilibrium
from cosserat_model.workspace import workspace_of
from softrod.arguments.obstacles import allow_negative_lists
from softrod.loop.configuration import Configuration
from softrod.loop.robot_warnings import warn_of_robot
from softrod.runs.outputs import Outcome

_VACUUM_KPA = -101.325
_FARTHEST = 100
"""Times the reach."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    given = parser.add_mutually_exclusive_group()
    given.add_argument(
        "--kpa",
        metavar="P1,P2,...",
        help="each chamber's gauge pressure, from the base on, such as 60,30,0 (default: all 0)",
    )
    given.add_argument(
        "--tip-mm",
        metavar="X,Y,Z",
        help="instead, find the pressures that bring the tip nearest to this point",
    )
    allow_negative_lists(parser)


def _numbers(text: str) -> Array:
    try:
        return np.array([float(part) for part in text.split(",")])
    except ValueError:
        return np.array([np.nan])


def _point(text: str, robot: Robot) -> Array:
    point = _numbers(text) / 1e3
    if len(point) != 3 or not np.isfinite(point).all():
        example = f"10,0,{1e3 * (robot.base_offset + reach(robot)):.0f}"
        raise InputError(f"--tip-mm {text}: expected x, y and z in mm, such as {example}")
    if np.abs(point).max() > _FARTHEST * reach(robot):
        raise InputError(f"--tip-mm {text}: the arm's reach is {1e3 * reach(robot):.0f} mm")
    return point


def _pascals(text: str | None, chambers: int) -> Array:
    if text is None:
        return np.zeros(chambers)
    values = _numbers(text)
    if not np.isfinite(values).all() or values.min() < _VACUUM_KPA:
        example = ",".join(["60", "30", *["0"] * chambers][:chambers])
        raise InputError(f"--kpa {text}: expected gauge pressures in kPa, such as {example}")
    if len(values) != chambers:
        raise InputError(
            f"--kpa {text}: expected {chambers} pressures, one for each of the robot's chambers, "
            f"got {len(values)}"
        )
    return 1e3 * values


def _listed(values: Array, decimals: int) -> str:
    return ", ".join(f"{value:.{decimals}f}" for value in values.round(decimals) + 0.0)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    warn_of_robot(configuration)
    robot = configuration.robot
    pressures, inverse, lines = _pascals(args.kpa, robot.chambers), {}, []
    if args.tip_mm is not None:
        workspace = workspace_of(robot)
        (pressures,), _, (miss,) = workspace.nearest(_point(args.tip_mm, robot))
        inverse, lines = {"miss_m": miss}, [f"Pressures: {_listed(pressures / 1e3, 2)} kPa"]
        if miss > workspace.tolerance:
            lines.insert(0, f"Out of reach by {1e3 * miss:.1f} mm. This is the nearest pose.")
    if pressures.max() > 10 * robot.max_pressure:
        raise InputError(
            f"--kpa {args.kpa}: the limit is {robot.max_pressure / 1e3:g} kPa. Are these Pa?"
        )
    if pressures.max() > robot.max_pressure:
        print(f"This is above the robot's max_pressure of {robot.max_pressure / 1e3:g} kPa.")
    state, outputs = equilibrium(robot, pressures), RodOutputs(robot)
    (tip, orientation), wrench = outputs.pose(state), outputs.base_wrench(state)
    tilt = np.degrees(2 * np.arctan2(np.hypot(*orientation[:2]), np.hypot(*orientation[2:])))
    values = {
        "pressures_pa": pressures,
        **inverse,
        "tip_m": tip,
        "tip_quaternion_xyzw": orientation,
        "base_force_n": wrench[:3],
        "base_torque_nm": wrench[3:],
        "section_ends_m": outputs.section_ends(state)[0],
        "backbone_m": outputs.backbone(state),
    }
    lines += [
        f"Tip: {_listed(1e3 * tip, 2)} mm, tilted by {tilt:.1f}°",
        f"On the base: {_listed(wrench[:3], 3)} N and {_listed(wrench[3:], 4)} N m",
    ]
    return Outcome(values, "\n".join(lines))
