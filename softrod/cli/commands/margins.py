"""`softrod margins`: what the loop tolerates, found in simulation before any air flows."""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from cosserat_model.errors import InputError
from softrod.arguments.task import add_predictor_argument
from softrod.cli.text_table import text_table
from softrod.loop.configuration import Configuration, format_configuration
from softrod.runs.json_text import to_json
from softrod.runs.outputs import Outcome, new_folder, save

_MOST_BENCHES = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if the loop fails with no flaw added, or on a bench."
    study = parser.add_mutually_exclusive_group()
    study.add_argument(
        "--tolerance",
        type=float,
        metavar="MM",
        help="the largest mean tip error that passes; default: 2 %% of the arm's length",
    )
    study.add_argument(
        "--random",
        type=int,
        metavar="N",
        help="instead, take N random MuJoCo benches through identify and the loop",
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="processes; default: one per core")
    add_predictor_argument(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    from softrod.studies.margins import benches, report, search

    if args.tolerance is not None and not 0 < args.tolerance < math.inf:
        raise InputError(f"--tolerance: expected millimetres above 0, got {args.tolerance:g}")
    if args.random is not None and not 1 <= args.random <= _MOST_BENCHES:
        raise InputError(f"--random: expected 1 to {_MOST_BENCHES} benches, got {args.random}")
    if args.jobs is not None and args.jobs < 1:
        raise InputError(f"--jobs: expected at least 1, got {args.jobs}")
    folder = new_folder(args.out, "margins")
    if args.random:
        seeds = range(configuration.seed, configuration.seed + args.random)
        drawn = [benches.random_bench(configuration, seed) for seed in seeds]
        summary = report.summarise_benches(benches.run_benches(configuration, drawn, args.jobs))
        holds = not summary.values["failed"]
    else:
        found = search.find_margins(configuration, tolerance_mm=args.tolerance, jobs=args.jobs)
        summary, holds = report.summarise_margins(found), found.holds
    values = {"format_version": 1, **summary.values}
    save(folder / "summary.json", to_json(values) + "\n")
    summary.page.listing("Configuration", format_configuration(configuration))
    page = save(folder / "report.html", summary.page.write)
    table = [text_table(summary.header, summary.rows)] if summary.rows else []
    text = "\n".join([*table, summary.verdict, f"Report: {page}"])
    return Outcome({**values, "folder": folder}, text, int(not holds))
