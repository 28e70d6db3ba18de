"""`softrod workspace`: what the resting tip can reach."""

from __future__ import annotations

import argparse
from pathlib import Path

from softrod.loop.configuration import Configuration
from softrod.loop.robot_warnings import warn_of_robot
from softrod.runs.outputs import Outcome, new_file, new_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="a .pdf, .svg or .png picture, or a folder for one; default: a new folder in runs/",
    )


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    from softrod.runs.figures.files import PICTURES, check_suffix
    from softrod.studies.workspace_survey import WorkspaceSurvey

    if args.out and args.out.suffix and not args.out.is_dir():
        check_suffix(args.out, PICTURES)
        path = new_file(args.out)
    else:
        path = new_folder(args.out, "workspace") / "workspace.png"
    warn_of_robot(configuration)
    survey = WorkspaceSurvey(configuration.robot)
    values, picture = survey.figures(), survey.write_picture(path)
    spans = zip("xyz", 1e3 * values["lowest_m"], 1e3 * values["highest_m"], strict=True)
    centre = ", ".join(f"{value:.1f}" for value in (1e3 * values["centre_m"]).round(1) + 0.0)
    volume = values["volume_m3"]
    lines = [
        f"With up to {configuration.robot.max_pressure / 1e3:g} kPa, the resting tip reaches:",
        *(f"  {axis} from {low:.1f} to {high:.1f} mm" for axis, low, high in spans),
        f"Volume: about {float(f'{1e6 * volume:.2g}'):g} cm³",
        f"Centre, at half pressure: {centre} mm",
        f"Largest circle round it: radius {1e3 * values['largest_circle_radius_m']:.1f} mm",
        f"Picture: {picture}",
    ]
    return Outcome({**values, "picture": picture}, "\n".join(lines))
