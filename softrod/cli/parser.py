"""The `softrod` command. Only the chosen command's module is imported, so `--help` is quick."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import io
import os
import sys
from collections.abc import Sequence

from cosserat_model.errors import InputError, SolverError
from softrod import __version__
from softrod.arguments.common import add_common_arguments
from softrod.cli.help_layout import Parser
from softrod.runs.json_text import to_json
from softrod.runs.outputs import tidy_outputs

COMMANDS = {
    "pose": "the static shape under given pressures, or the pressures for a tip",
    "workspace": "what the tip can reach",
    "predict": "open-loop motion from a log's chamber pressures",
    "sim": "the closed loop in one process, as fast as it goes",
    "up": "the ROS 2 nodes: in simulation, on the bench, or over a bag",
    "report": "write a run's report again, from what its folder holds",
    "compare": "several controllers on one goal, as a table",
    "plot": "figures and videos of runs",
    "inspect": "what a log holds",
    "replay": "the filter over a log, offline",
    "identify": "fit a robot file to a log",
    "tags": "a page of tags to print, for tracking with a webcam",
    "margins": "how much delay and model error the loop tolerates",
    "train": "train the DD-PINN for a robot",
    "tune": "search the filter's, controller's or network's settings",
    "reproduce": "the paper's experiments, in simulation",
    "benchmark": "speed, side by side on one core",
    "commission": "from a rough robot file to control: check, record, fit, margins, track",
    "check": "test a bench before it is pressurised",
    "calibrate": "find a bench's base frame or an IMU's mounting, or start a valve calibration",
}


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        prog="softrod", description="Model, estimate and control a pneumatic soft continuum robot."
    )
    parser.add_argument("--version", action="version", version=f"softrod {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        # Abbreviations would become promises that a later option could break.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if arguments and arguments[0] == name:
            module = importlib.import_module(f"softrod.cli.commands.{name}")
            module.add_arguments(command)
            add_common_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(arguments)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Exit status: 0 done, 1 failed, 2 the user's mistake, 130 interrupted."""
    # The matrices are small: more threads only wait for each other.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # an ASCII terminal has no "°" or "²"
        sys.stdout.reconfigure(errors="replace")
    try:
        args = _parse(sys.argv[1:] if arguments is None else list(arguments))
        from softrod.loop.configuration import load_configuration

        if getattr(args, "predictor", None):
            args.set.append(f"predictor={args.predictor}")
        configuration = load_configuration(args.robot, args.preset, args.set)
        args.camera = configuration.camera  # a video is a log, and needs the lens
        with contextlib.redirect_stdout(sys.stderr), tidy_outputs():
            outcome = args.run(args, configuration)
    except (InputError, OSError, SolverError) as error:
        print(f"softrod: {error}", file=sys.stderr)
        return 1 if isinstance(error, SolverError) else 2
    except KeyboardInterrupt:
        print("softrod: interrupted", file=sys.stderr)
        return 130
    try:
        print(to_json(outcome.values) if args.json else outcome.text, flush=True)
    except BrokenPipeError:  # as after `| head`; Python would fail again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return int(outcome.status)
