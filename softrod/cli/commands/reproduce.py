"""`softrod reproduce`: the paper's experiments in simulation, and one report."""

from __future__ import annotations

import argparse
import dataclasses
import time
from pathlib import Path
from typing import Any

from cosserat_model.errors import InputError
from cosserat_model.robot import load_robot
from softrod.cli.text_table import text_table
from softrod.loop.assembly import build_predictor
from softrod.loop.configuration import Configuration, format_configuration
from softrod.runs.json_text import to_json
from softrod.runs.outputs import Outcome, new_folder
from softrod.runs.report.page import Page
from softrod.studies.experiments import (
    adaptation,
    baseline,
    compliance,
    control,
    limits,
    linear,
    surrogate,
)
from softrod.studies.experiments.lab import Lab, Result

EXPERIMENTS = dict(
    enumerate([linear, surrogate, compliance, control, baseline, adaptation, limits], 1)
)

_HEADER = [
    "No.",
    "Figure",
    "Ours",
    "Unit",
    "Paper",
    "Paper's source",
    "Target",
    "Met",
    "Chatter, Pa",
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = "; ".join(f"{number}: {module.TITLE}" for number, module in EXPERIMENTS.items())
    parser.add_argument("numbers", nargs="*", type=int, metavar="N", help=f"default: all. {names}")
    parser.add_argument("--seeds", type=int, default=5, help="how many to average over (default 5)")
    parser.add_argument("--quick", action="store_true", help="a smoke test: one seed, short runs")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")


def _row(number: int, finding: Result) -> list[Any]:
    source = "" if finding.paper is None else "hardware" if finding.on_hardware else "simulation"
    verdict = {None: "", True: "yes", False: "NO"}[finding.met]
    figures = [finding.ours, finding.unit, finding.paper, source, finding.target, verdict]
    return [number, finding.name, *figures, finding.chatter_pa]


def _report(lab: Lab, rows: list[list[Any]], sections: list[Page]) -> Page:
    page = Page("The experiments of Licher et al., in simulation", "arXiv 2508.12681")
    page.note(
        "All our figures are simulated. The paper's figures marked 'hardware' come from a real "
        "robot, so they are context and no like-for-like comparison. The paper does not publish "
        "its trajectories: ours are built from its descriptions."
    )
    if lab.configuration.robot.sections != load_robot().sections:
        page.note("The paper's figures and the targets are for its own rod, and this is another.")
    if lab.quick:
        page.note("This is a smoke test with shortened runs. Its figures are no results.")
    page.paragraph(
        f"Means over {len(lab.seeds)} seeds, with errors counted from 2 s on. Chatter is the RMS "
        "second difference of the commands from tick to tick."
    )
    page.table(_HEADER, rows)
    for section in sections:
        page.append(section)
    page.listing("Configuration", format_configuration(lab.configuration))
    return page


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    numbers = sorted(set(args.numbers)) or list(EXPERIMENTS)
    if not set(numbers) <= set(EXPERIMENTS) or not 1 <= args.seeds <= 100:
        raise InputError("the experiments are numbered 1 to 7, and --seeds takes 1 to 100")
    build_predictor(configuration)  # a refused network should leave no empty folder behind
    folder, started = new_folder(args.out, "reproduce"), time.monotonic()
    lab = Lab(configuration, 1 if args.quick else args.seeds, args.quick)
    rows: list[list[Any]] = []
    results, sections = [], []
    for number in numbers:
        title = f"Experiment {number}: {EXPERIMENTS[number].TITLE}"
        print(f"{title} ...", flush=True)
        sections.append(Page(title))
        for finding in EXPERIMENTS[number].run(lab, sections[-1]):
            rows.append(_row(number, finding))
            results.append(
                {"experiment": number, **dataclasses.asdict(finding), "met": finding.met}
            )
        # Written after each experiment, so that an interruption loses only the one under way.
        summary = {"format_version": 1, "seconds": time.monotonic() - started, "findings": results}
        (folder / "summary.json").write_text(to_json(summary) + "\n", encoding="utf-8")
        _report(lab, rows, sections).write(folder / "report.html")
    text = f"{text_table(_HEADER, rows)}\nReport: {folder / 'report.html'}"
    return Outcome({**summary, "folder": folder}, text)
