"""`softrod commission`: from a rough robot file to a loop that tracks, step by step."""

from __future__ import annotations

import argparse
from pathlib import Path

from cosserat_model.errors import InputError
from softrod.arguments.task import add_predictor_argument
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It checks the bench, records with rising pressures, fits the robot file, finds the "
        "margins, and tracks a gentle goal. The exit status is 0 only if all five pass."
    )
    parser.add_argument(
        "where",
        nargs="?",
        choices=["bench", "sim"],
        default="bench",
        help="the bench, which is the default, or the simulated plant",
    )
    parser.add_argument("--emulate", action="store_true", help="use emulators for all devices")
    parser.add_argument(
        "--lockstep",
        action="store_true",
        help="with --emulate: run on simulated time, as sim always does",
    )
    parser.add_argument("--yes", action="store_true", help="pressurise without asking")
    parser.add_argument("--more", action="store_true", help="add a recording at the top level")
    parser.add_argument("--jobs", type=int, metavar="N", help="for the margins; default: all cores")
    parser.add_argument(
        "--namespace", default="", metavar="NAME", help="of all nodes and topics, as for up"
    )
    parser.add_argument(
        "--network", action="store_true", help="talk to a tracker or regulators on other computers"
    )
    add_predictor_argument(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="a new folder, or an earlier one to go on from; default: a new folder in runs/",
    )


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    from softrod.commissioning.folder import Folder
    from softrod.commissioning.report import conclude
    from softrod.commissioning.rig import Kind, Rig
    from softrod.commissioning.steps import Commissioning

    if args.jobs is not None and args.jobs < 1:
        raise InputError(f"--jobs: expected at least 1, got {args.jobs}")
    kind: Kind = "emulated bench" if args.emulate else "bench"
    if args.where == "sim":
        if args.emulate:
            raise InputError("--emulate is for the bench: leave out either it or 'sim'")
        kind = "simulated plant"
    if args.network and kind != "bench":
        raise InputError("--network is for a real bench: a rehearsal keeps to this computer")
    rig = Rig(kind, args.lockstep, args.yes, args.namespace, args.network)
    rig.refuse_unless_ready(configuration)
    folder = Folder(args.out, kind, configuration)
    commissioning = Commissioning(configuration, rig, folder, args.more, args.jobs)
    commissioning.run()
    return conclude(commissioning)
