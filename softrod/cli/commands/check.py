"""`softrod check`: test a bench before it is pressurised."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
from pathlib import Path

from cosserat_model.errors import InputError
from hardware_bridge import backends
from softrod.commissioning.checks import check_bench
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import Outcome, new_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=float, default=2.0, help="how long to watch each device (%(default)s)"
    )
    parser.add_argument("--emulate", action="store_true", help="use emulators for all devices")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="for a camera's picture; default: a new folder in runs/",
    )


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    if not 0.1 <= args.seconds <= 3600:
        raise InputError(f"--seconds: expected 0.1 to 3600, got {args.seconds:g}")
    backends.check_choice(configuration)
    has_camera = configuration.mocap.source == "camera"
    picture = new_folder(args.out, "check") / "camera.png" if has_camera else None
    print("Checking the bench. The valves are only ever told to vent.")
    with contextlib.ExitStack() as devices:
        if args.emulate:
            from softrod.ros.emulated_bench import EmulatedBench

            bench = devices.enter_context(contextlib.closing(EmulatedBench(configuration)))
            configuration = bench.configuration
        findings = list(check_bench(configuration, args.seconds, picture))
    failed = [finding.name for finding in findings if finding.result == "failed"]
    lines = [
        f"{'FAILED' if finding.result == 'failed' else finding.result:<9}"
        f"{finding.name:<14}{finding.detail}"
        for finding in findings
    ]
    lines.append(f"Not ready. Fix: {', '.join(failed)}." if failed else "No check failed.")
    values = {"ready": not failed, "checks": [dataclasses.asdict(each) for each in findings]}
    return Outcome(values, "\n".join(lines), status=int(bool(failed)))
