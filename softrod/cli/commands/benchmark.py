"""`softrod benchmark`: speed, side by side on one core."""

from __future__ import annotations

import argparse
import dataclasses
import os
import platform
import re
from pathlib import Path

from cosserat_model.errors import InputError, suggestion
from cosserat_model.extras import import_extra
from softrod.cli.text_table import text_table
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import Outcome
from softrod.studies.speed.timing import SpeedFigure

PARTS = ("steps", "gain", "threads", "elastica", "filter", "ticks")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"default: {', '.join(PARTS)}")
    parser.add_argument("--rounds", type=int, default=30, help="timings of each (default 30)")


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor()


def _row(measured: SpeedFigure) -> list[object]:
    bounds = [("≥", measured.at_least), ("≤", measured.at_most)]
    target = "".join(f"{sign} {bound:.3g}" for sign, bound in bounds if bound is not None)
    verdict = {None: "", True: "yes", False: "NO"}[measured.met]
    return [measured.name, measured.value, measured.unit, target, verdict]


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    for part in set(args.parts) - set(PARTS):
        raise InputError(f"{part}: no such part. {suggestion(part, PARTS)}")
    if args.rounds < 1:
        raise InputError(f"--rounds: expected at least 1, got {args.rounds}")
    modules = {
        p: import_extra(f"softrod.studies.speed.{p}", "benchmark") for p in args.parts or PARTS
    }
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    results: list[SpeedFigure] = []
    left_out: list[str] = []
    try:
        for part, module in modules.items():
            if cores:
                os.sched_setaffinity(0, cores if part == "threads" else {max(cores)})
            print(f"Timing {part} ...", flush=True)
            try:
                results += module.measure(configuration, args.rounds)
            except InputError as error:
                if args.parts:
                    raise
                left_out.append(f"Left out {part}: {error}")
    finally:
        if cores:
            os.sched_setaffinity(0, cores)
    values = [{**dataclasses.asdict(result), "met": result.met} for result in results]
    table = text_table(["Figure", "Value", "Unit", "Target", "Met"], map(_row, results))
    if not results:
        raise InputError("\n".join(left_out))
    text = "\n".join([f"{_processor()}, on one core unless said", table, *left_out])
    return Outcome({"processor": _processor(), "measurements": values, "left_out": left_out}, text)
