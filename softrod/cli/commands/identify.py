"""`softrod identify`: fit a robot file to logs."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path

from cosserat_model.errors import InputError, suggestion
from cosserat_model.identification.unknowns import CHOICES
from softrod.logs import LogOptions, add_log_arguments, read_log
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import Outcome, new_file, save


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log",
        type=Path,
        nargs="+",
        help="one or more logs of tip positions, with pressures or commands; --robot is the start",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the fitted robot file; its report goes beside it, ending in .html",
    )
    parser.add_argument(
        "--free",
        action="append",
        metavar="NAMES",
        help=f"fit only these, with commas between: {', '.join(CHOICES)}",
    )
    parser.add_argument(
        "--hold-out",
        action="append",
        default=[],
        metavar="FROM:TO",
        help="seconds of the first log to leave out of the fit and to judge it on (repeatable)",
    )
    parser.add_argument("--dynamic", type=Path, metavar="LOG", help="the same as one more log")
    add_log_arguments(parser)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    from softrod.fitting.outcome import ROW_SETS, identify_from_logs
    from softrod.fitting.report import TABLE_HEADER, fit_page, table_row

    free, windows = _free(args.free), [_window(text) for text in args.hold_out]
    if args.out.suffix == ".html" or not args.out.name:
        raise InputError(f"--out {args.out}: expected the robot file's name, such as robot.yaml")
    options = LogOptions.from_arguments(args)
    first, *others = args.log + ([args.dynamic] if args.dynamic else [])
    alone = options.replace(pressures=None, pressures_offset=None)
    logs = [read_log(first, options, configuration.camera)]
    logs += [read_log(path, alone, configuration.camera) for path in others]
    out, report = new_file(args.out), new_file(args.out.with_suffix(".html"))
    identified = identify_from_logs(
        configuration.robot.replace(name=out.stem),
        logs,
        free=free,
        held_out=windows,
        seed=configuration.seed,
        progress=lambda stage: print(f"fitting: {stage}", flush=True),
    )
    if args.robot is None:
        identified.notes.append(
            "No --robot was given, so the cross-section, gravity and max_pressure are "
            "the default robot's. For another actuator, start from a file of its own."
        )
    out = save(out, identified.robot_file())
    report = save(report, fit_page(identified).write)

    errors, verdict = identified.tip_errors_mm(), identified.verdict
    values = {
        "robot_file": out,
        "report": report,
        "tip_error_mm": errors,
        "parameters": {each.name: dataclasses.asdict(each) for each in identified.estimates},
        "undetermined": identified.undetermined,
        "pressure_map": identified.map_kinds,
        "verdict": {
            **dataclasses.asdict(verdict),
            "good_enough": verdict.good_enough,
            "next_steps": verdict.next_steps,
        },
        "notes": identified.notes,
    }
    rows = [TABLE_HEADER, *map(table_row, identified.estimates)]
    width = 2 + max(len(row[0]) for row in rows)
    lines = [
        *(f"{name:<{width}}" + "{:<10}{:>10}{:>11}{:>10}  {}".format(*row) for name, *row in rows),
        "",
        identified.map_in_words(),
        *(f"Mean tip error, {ROW_SETS[name]}: {error:.2f} mm" for name, error in errors.items()),
        *(f"note: {note}" for note in identified.notes),
        "",
        *verdict.sentences(),
        f"Wrote {out} and {report}",
    ]
    return Outcome(values, "\n".join(lines))


def _free(lists: list[str] | None) -> list[str] | None:
    if lists is None:
        return None
    names = [name.strip() for text in lists for name in text.split(",")]
    for name in names:
        if name not in CHOICES:
            raise InputError(f"--free: '{name}' cannot be fitted. {suggestion(name, CHOICES)}")
    return names


def _window(text: str) -> tuple[float, float]:
    try:
        begin, end = map(float, text.split(":"))
    except ValueError:
        begin = end = 0.0
    if not begin < end:
        raise InputError(f"--hold-out {text}: expected two rising times in seconds, such as 25:37")
    return begin, end
