"""A whole run of a graph, from its request to its report. Call these on the main thread."""

from __future__ import annotations

import argparse
import dataclasses
import sys

from softrod.loop.configuration import Configuration
from softrod.ros.attendance import attend, describe_exit
from softrod.ros.request import RunRequest
from softrod.ros.runs import prepare
from softrod.runs.interrupts import INTERRUPTED
from softrod.runs.outputs import Outcome


def operate(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    """`run_graph`, from the flags of `softrod up`."""
    return run_graph(RunRequest.from_arguments(args), configuration)


def run_graph(request: RunRequest, configuration: Configuration) -> Outcome:
    """The status is 0, 1 after a fault, 2 if a node refused to start, or `INTERRUPTED`.

    The values are those of `up --json`. In open loop, `log` names the table for `identify`.
    """
    run = prepare(request, configuration)
    print(run.announcement())
    failed, was_interrupted = attend(run, request.graph == "bench" and sys.stdin.isatty())
    outcome = run.report([describe_exit(name, status) for name, status in failed.items()])
    if 2 in failed.values():  # a node refused its settings or its device, and has said why
        return dataclasses.replace(outcome, status=2)
    if was_interrupted:
        # Ctrl-C is how a run without a duration, on the bench or with --view, is meant to end.
        is_cut_short = request.graph == "replay" or run.duration is not None
        return dataclasses.replace(outcome, status=INTERRUPTED) if is_cut_short else outcome
    if request.or_lockstep and outcome.values.get("starved"):
        print(f"{outcome.text}\n\nRepeating the run in lockstep, where time waits for the nodes.")
        out = request.out and request.out / "lockstep"
        repeated = run_graph(dataclasses.replace(request, lockstep=True, out=out), configuration)
        values = {**repeated.values, "real_time_folder": run.folder}
        return dataclasses.replace(repeated, values=values)
    return outcome
