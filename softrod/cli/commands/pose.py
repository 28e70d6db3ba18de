"""`softrod pose`: the static shape."""

from __future__ import annotations

import argparse

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.statics import equilibrium
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import Outcome

_VACUUM_KPA = -101.325


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kpa",
        metavar="P1,P2,...",
        help="each chamber's gauge pressure, from the base on, such as 60,30,0 (default: all 0)",
    )


def _pascals(text: str | None, chambers: int) -> Array:
    if text is None:
        return np.zeros(chambers)
    try:
        values = np.array([float(part) for part in text.split(",")])
    except ValueError:
        values = np.array([np.nan])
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
    robot = configuration.robot
    pressures = _pascals(args.kpa, robot.chambers)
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
        "tip_m": tip,
        "tip_quaternion_xyzw": orientation,
        "base_force_n": wrench[:3],
        "base_torque_nm": wrench[3:],
        "section_ends_m": outputs.section_ends(state)[0],
        "backbone_m": outputs.backbone(state),
    }
    return Outcome(
        values,
        f"Tip: {_listed(1e3 * tip, 2)} mm, tilted by {tilt:.1f}°\n"
        f"On the base: {_listed(wrench[:3], 3)} N and {_listed(wrench[3:], 4)} N m",
    )
