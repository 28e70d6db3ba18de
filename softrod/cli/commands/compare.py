"""`softrod compare`: several controllers on one goal, as a table."""

from __future__ import annotations

import argparse
import csv
import io
import typing
from collections.abc import Mapping, Sequence
from typing import Any

from cosserat_model.errors import InputError, suggestion
from cosserat_model.settings import field_types
from softrod.arguments.obstacles import obstacles_to_avoid
from softrod.arguments.task import Task, add_task_arguments, read_task, task_from_arguments
from softrod.cli.text_table import text_table
from softrod.loop.assembly import with_predictor_chosen
from softrod.loop.configuration import Configuration
from softrod.runs.json_text import to_json
from softrod.runs.outputs import Outcome, new_folder, save
from softrod.runs.report.page import format_value
from softrod.runs.run_folder import write_run

_CONTROLLERS = typing.get_args(field_types(Configuration)["controller"])
_MOST_SEEDS = 1000
_NUMBERS = ("mean_error_mm", "std_error_mm", "max_error_mm", "chatter_pa")
_HEADER = ("Controller", "Mean tip error, mm", "Largest, mm", "Chatter, Pa", "Faults")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_task_arguments(parser)
    parser.add_argument(
        "--controllers",
        default=",".join(_CONTROLLERS),
        metavar="A,B",
        help=f"any of {', '.join(_CONTROLLERS)}; default: all",
    )
    parser.add_argument(
        "--seeds", type=int, default=3, metavar="N", help="runs of each (%(default)s)"
    )
    parser.add_argument("--no-tuning", action="store_true", help="take the baselines as configured")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes; default: one per core")
    parser.set_defaults(open_loop=False)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    from softrod.studies.comparison import compare, contenders

    names = list(dict.fromkeys(name.strip() for name in args.controllers.split(",")))
    for name in names:
        if name not in _CONTROLLERS:
            raise InputError(
                f"--controllers: {name!r} is unknown. {suggestion(name, _CONTROLLERS)}"
            )
    if not 1 <= args.seeds <= _MOST_SEEDS:
        raise InputError(f"--seeds: expected 1 to {_MOST_SEEDS}, got {args.seeds}")
    if args.jobs is not None and args.jobs < 1:
        raise InputError(f"--jobs: expected at least 1, got {args.jobs}")
    weakest = next((name for name in names if name != "nempc"), "nempc")
    obstacles = obstacles_to_avoid(args, configuration.replace(controller=weakest))
    task, folder = task_from_arguments(args, configuration), new_folder(args.out, "compare")

    def task_for(seed: int) -> Task:
        is_file = args.goal or args.waypoints
        return task if is_file else read_task(args, configuration.replace(seed=seed))

    seeds = list(range(configuration.seed, configuration.seed + args.seeds))
    field = contenders(with_predictor_chosen(configuration), names, obstacles)
    standings = compare(field, task_for, seeds, not args.no_tuning, args.jobs)
    figures = {name: standing.figures() for name, standing in standings.items()}
    values = {"format_version": 1, "title": task.title, "seeds": seeds, "controllers": figures}
    rows = [_row(name, each) for name, each in figures.items()]
    save(folder / "summary.json", to_json(values) + "\n")
    save(folder / "comparison.csv", _csv(figures))
    save(folder / "comparison.tex", _latex(rows))
    for name, standing in standings.items():
        if standing.first is not None:
            write_run(
                folder / name, standing.first, standing.configuration, f"{name}: {task.title}"
            )
    lines = [
        text_table(_HEADER, rows),
        f"Mean ± standard deviation over {len(seeds)} seed{'s' * (len(seeds) > 1)}.",
        *(f"{name}, {fault}" for name, each in figures.items() for fault in each["faults"][:1]),
        f"Tables as CSV and LaTeX, and each controller's first run: {folder}",
    ]
    return Outcome({**values, "folder": folder}, "\n".join(lines))


def _row(name: str, figures: Mapping[str, Any]) -> list[str]:
    mean, deviation, largest, chatter = (figures[key] for key in _NUMBERS)
    runs, faults = len(figures["errors_mm"]), len(figures["faults"])
    error = "-" if mean is None else f"{mean:.2f}" + f" ± {deviation:.2f}" * (runs - faults > 1)
    rest = ["-" if value is None else format_value(value) for value in (largest, chatter)]
    return [name, error, *rest, f"{faults} of {runs}"]


def _csv(figures: Mapping[str, Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["controller", *_NUMBERS, "runs", "faults"])
    for name, each in figures.items():
        counts = len(each["errors_mm"]), len(each["faults"])
        writer.writerow([name, *(each[key] for key in _NUMBERS), *counts])
    return text.getvalue()


def _latex(rows: Sequence[Sequence[str]]) -> str:
    """It needs no package."""
    head, *body = (
        " & ".join(row).replace("_", r"\_").replace("±", r"$\pm$") + r" \\"
        for row in (_HEADER, *rows)
    )
    lines = r"\begin{tabular}{lrrrr}", r"\hline", head, r"\hline", *body, r"\hline"
    return "\n".join([*lines, r"\end{tabular}", ""])
