"""`softrod tune`: search settings, and write them as a file for `--preset`."""

from __future__ import annotations

import argparse
from pathlib import Path

from cosserat_model.errors import InputError
from cosserat_model.extras import import_extra
from cosserat_model.yaml_files import format_yaml
from softrod.arguments.task import add_predictor_argument
from softrod.logs import add_log_arguments, log_from_arguments
from softrod.loop.configuration import FORMAT_VERSION, Configuration
from softrod.runs.outputs import Outcome, new_file, save

_TRIALS = {"ukf": 100, "nempc": 40, "ddpinn": 16}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The same command resumes a search, or joins it from another machine."
    parser.add_argument("part", choices=list(_TRIALS), help="what to tune")
    parser.add_argument("--trials", type=int, metavar="N", help=f"default: {_TRIALS}")
    parser.add_argument(
        "--storage", metavar="URL", help="Optuna's; default: tuning.db beside --out"
    )
    parser.add_argument("--log", type=Path, help="for ukf: a recording, in place of a simulation")
    add_predictor_argument(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: tuned_<part>.yaml")
    add_log_arguments(parser)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    trials = _TRIALS[args.part] if args.trials is None else args.trials
    if trials < 1:
        raise InputError(f"--trials: expected at least 1, got {trials}")
    if args.log and args.part != "ukf":
        raise InputError("--log: only the filter can be tuned on a recording")
    path = new_file(args.out or Path(f"tuned_{args.part}.yaml"))
    search = import_extra("softrod.studies.tuning.studies", "tune").Search(
        configuration,
        args.storage or f"sqlite:///{path.resolve().with_name('tuning.db')}",
        trials,
        log_from_arguments(args.log, args) if args.log else None,
    )
    tuned = import_extra(f"softrod.studies.tuning.{args.part}", "tune").tune(search)
    section = getattr(configuration, tuned.section).replace(**tuned.changes).to_mapping()
    text = format_yaml({"format_version": FORMAT_VERSION, tuned.section: section})
    path = save(path, text)
    values = {
        "file": path,
        "changes": tuned.changes,
        "initial_cost": tuned.initial_cost,
        "cost": tuned.cost,
    }
    return Outcome(
        values, f"Cost {tuned.initial_cost:.4g} → {tuned.cost:.4g}. Use it with --preset {path}"
    )
