"""`softrod calibrate`: a bench's base frame, IMU mounting and lens, and its valves' form."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.extras import import_extra
from cosserat_model.frames import BaseFrame
from cosserat_model.measurement import sees_whole_arm
from cosserat_model.robot import Robot, format_robot
from cosserat_model.yaml_files import format_yaml
from hardware_bridge.ethercat.calibration import blank_calibration
from softrod.commissioning.base_frame import fit_base_frame
from softrod.commissioning.imu_mounting import find_mountings
from softrod.commissioning.survey import SURVEY_LEVEL, survey
from softrod.logs import Log, add_log_arguments, log_from_arguments
from softrod.logs.plausibility import check_chambers
from softrod.loop.configuration import FORMAT_VERSION, Configuration
from softrod.loop.pressure_limit import assumed_limit_warning
from softrod.runs.outputs import Outcome, new_file, save

_STEADY_TIME = 0.5  # s
_STEADY_SHARE = 0.03  # of robot.max_pressure
_MOST_POSES = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "what",
        choices=["base", "imu", "lens", "valves"],
        help="base: write a robot file with the base frame; imu: write a preset with the IMU's "
        "mounting; lens: write a preset with the camera's lens; valves: write the form to fill in",
    )
    parser.add_argument(
        "log",
        nargs="?",
        type=Path,
        help="for base: the tip at rest and held under each chamber; for imu: a motion, with "
        "pressures, tip positions and the IMU; for lens: a video of the board, in place of the "
        "camera",
    )
    parser.add_argument(
        "--pressurise",
        action="store_true",
        help="for base, instead of a log: fill each chamber of the bench in turn to "
        f"{100 * SURVEY_LEVEL:.0f} %% of robot.max_pressure",
    )
    parser.add_argument(
        "--emulate", action="store_true", help="with --pressurise: use emulators for all devices"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the new file")
    add_log_arguments(parser)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    if args.emulate and not args.pressurise:
        raise InputError("--emulate is for calibrate base --pressurise")
    if args.what == "lens":
        return _calibrate_lens(args, configuration)
    if args.what == "imu":
        return _calibrate_imu(args, configuration)
    if args.what == "valves":
        if args.log or args.pressurise:
            raise InputError("calibrate valves only writes a form: give it --out alone")
        out = save(new_file(args.out), blank_calibration(configuration.robot))
        return Outcome(
            {"out": out}, f"Wrote {out}. Measure and fill in its blanks, as its top says."
        )
    if bool(args.log) == args.pressurise:
        raise InputError(
            "calibrate base needs one of two: a log of the tip at rest and under each chamber, or "
            "--pressurise, which moves the robot on the bench"
        )
    new_file(args.out)
    robot = configuration.robot
    if args.log:
        pressures, tips = _steady_poses(_spatial_log(args), robot)
    else:
        pressures, tips = survey(configuration, args.emulate)
    fit = fit_base_frame(robot, pressures, tips)
    out = save(args.out, format_robot(fit.robot))
    if args.log and (warning := assumed_limit_warning(robot)):
        print(warning)
    values = {
        "out": out,
        "max_pressure_assumed": robot.max_pressure_assumed,
        "base_position": fit.robot.base_position,
        "base_orientation": fit.robot.base_orientation,
        "residual_m": fit.residual,
        "response": fit.response,
    }
    place = ", ".join(f"{1e3 * value:.1f}" for value in fit.robot.base_position)
    text = (
        f"The base stands at ({place}) mm. The model fits {len(tips)} poses within "
        f"{1e3 * fit.residual:.2f} mm (RMS),\nat {fit.response:.2f} times its response to "
        f"pressure; `softrod identify` fits the rest.\nWrote {out}: pass it as --robot."
    )
    return Outcome(values, text)


def _calibrate_imu(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    if not args.log or args.pressurise:
        raise InputError("calibrate imu needs a log with pressures, tip positions and the IMU")
    new_file(args.out)
    found = find_mountings(_spatial_log(args), configuration)
    is_enough = any(sees_whole_arm(name, configuration.robot) for name in found)
    ukf: dict[str, list[Any]] = {
        "sensors": ["tip_position"] * (not is_enough) + list(found),
        "imu_mounting_deg": [angle for each in found.values() for angle in each.rotation_deg],
    }
    out = save(args.out, format_yaml({"format_version": FORMAT_VERSION, "ukf": ukf}))
    lines = [
        f"{name} is turned by ({', '.join(f'{angle:.1f}' for angle in each.rotation_deg)})°, which "
        f"fits within {each.misfit_deg:.2f}° (RMS). Its heading drifts by "
        f"{each.drift_deg_per_s:.2f}°/s."
        for name, each in found.items()
    ]
    lines.append(f"Wrote {out}: pass it as --preset, to run on {', '.join(ukf['sensors'])}.")
    mountings = {name: dataclasses.asdict(each) for name, each in found.items()}
    return Outcome({"out": out, **ukf, "mountings": mountings}, "\n".join(lines))


def _calibrate_lens(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    if args.pressurise:
        raise InputError("calibrate lens moves no air: leave out --pressurise")
    new_file(args.out)
    camera = configuration.camera
    lens = import_extra("hardware_bridge.camera.lens", "camera")
    fit = lens.calibrate_lens(camera.replace(source=str(args.log)) if args.log else camera)
    out = save(args.out, format_yaml({"format_version": FORMAT_VERSION, "camera": fit.values}))
    values = {"out": out, **fit.values, "residual_px": fit.residual, "views": fit.views}
    return Outcome(values, f"{fit.summary}\nWrote {out}: pass it as --preset.")


def _spatial_log(args: argparse.Namespace) -> Log:
    log = log_from_arguments(args.log, args)
    if log.missing_axis is not None:
        raise InputError(f"{args.log}: calibrate needs all three axes of the tip. Use identify.")
    return log


def _steady_poses(log: Log, robot: Robot) -> tuple[Array, Array]:
    """Pressures and tips in the tracker's frame, where the pressures have been holding still."""
    (tip,) = log.with_z_up().require("tip")
    pressures = log.pressures or log.commands or log.require("pressures")[0]
    try:
        check_chambers({"pressures": pressures}, robot)
    except InputError as error:
        raise InputError(f"{log.path}: {error}") from None
    now = pressures.at(tip.time)
    steady = pressures.covers(tip.time)
    for age in np.linspace(0, _STEADY_TIME, 6)[1:]:
        change = np.abs(pressures.at(tip.time - age) - now).max(axis=1)
        steady &= change < _STEADY_SHARE * robot.max_pressure
    rows = np.flatnonzero(steady)
    if not len(rows):
        raise InputError(f"{log.path}: no pressures hold still for {_STEADY_TIME} s under a pose")
    rows = rows[:: 1 + len(rows) // _MOST_POSES]
    tips = tip.values[rows]
    if log.is_in_base_frame:
        tips = BaseFrame(robot).position_to_tracker(tips)
    return now[rows], tips
