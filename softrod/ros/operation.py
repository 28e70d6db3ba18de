"""A whole run of a graph, from its flags to its report. Call these on the main thread."""

from __future__ import annotations

import argparse
import dataclasses
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cosserat_model.arrays import ArrayLike
from cosserat_model.errors import InputError
from softrod.loop.configuration import Configuration
from softrod.ros.attendance import attend, describe_exit
from softrod.ros.runs import prepare, up_parser
from softrod.runs.interrupts import INTERRUPTED
from softrod.runs.outputs import Outcome
from softrod.runs.tables import chamber_columns, write_csv


def up(flags: Sequence[object], configuration: Configuration) -> Outcome:
    """As `softrod up` with these words, but `configuration` replaces --robot, --preset and --set.

    The status is the command's: 0, 1 after a fault, 2 if a node refused to start, or `INTERRUPTED`.
    The values are those of --json, with `folder` and `faults`.
    """
    return operate(up_parser().parse_args([str(flag) for flag in flags]), configuration)


def record_pressures(
    flags: Sequence[object], configuration: Configuration, times: ArrayLike, pressures: ArrayLike
) -> Outcome:
    """`up` in open loop, along pressures (times, chambers) in Pa that are joined by lines.

    The value `log` names the table for `identify`, if any tick was recorded.
    """
    times, pressures = np.asarray(times, float), np.asarray(pressures, float)
    if pressures.ndim != 2 or times.shape != pressures.shape[:1]:
        raise InputError(f"expected pressures for each time, got {pressures.shape}, {times.shape}")
    if not (np.isfinite(pressures).all() and (np.diff(times) > 0).all()):
        raise InputError("expected finite pressures, at times that increase")
    with tempfile.TemporaryDirectory(prefix="softrod-") as folder:
        path = Path(folder, "pressures.csv")
        write_csv(path, {"t_s": times, **chamber_columns("p{}_pa", pressures)})
        return up([*flags, "--open-loop", "--goal", path], configuration)


def operate(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    """`up`, from parsed flags."""
    run = prepare(args, configuration)
    print(run.announcement())
    failed, was_interrupted = attend(run, args.graph == "bench" and sys.stdin.isatty())
    outcome = run.report([describe_exit(name, status) for name, status in failed.items()])
    if 2 in failed.values():  # a node refused its settings or its device, and has said why
        return dataclasses.replace(outcome, status=2)
    if was_interrupted:
        # Ctrl-C is how a run without a duration, on the bench or with --view, is meant to end.
        is_cut_short = args.graph == "replay" or run.duration is not None
        return dataclasses.replace(outcome, status=INTERRUPTED) if is_cut_short else outcome
    if getattr(args, "or_lockstep", False) and outcome.values.get("starved"):
        print(f"{outcome.text}\n\nRepeating the run in lockstep, where time waits for the nodes.")
        again = {"lockstep": True, "out": args.out and args.out / "lockstep"}
        repeated = operate(argparse.Namespace(**{**vars(args), **again}), configuration)
        values = {**repeated.values, "real_time_folder": run.folder}
        return dataclasses.replace(repeated, values=values)
    return outcome
