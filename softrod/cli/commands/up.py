"""`softrod up`: the ROS 2 nodes, in simulation, on the bench, or over a log."""

from __future__ import annotations

import argparse
import dataclasses
import sys

from softrod.loop.configuration import Configuration
from softrod.ros.arguments import add_graph_arguments
from softrod.runs.outputs import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_graph_arguments(parser)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    from softrod.ros.attendance import attend, describe_exit
    from softrod.ros.runs import prepare

    prepared = prepare(args, configuration)
    print(prepared.announcement())
    failed, was_interrupted = attend(prepared, args.graph == "bench" and sys.stdin.isatty())
    outcome = prepared.report([describe_exit(name, status) for name, status in failed.items()])
    if 2 in failed.values():  # a node refused its settings or its device, and has said why
        return dataclasses.replace(outcome, status=2)
    # Ctrl-C is how a run without a duration, on the bench or with --view, is meant to end.
    if was_interrupted and (args.graph == "replay" or prepared.duration is not None):
        return dataclasses.replace(outcome, status=130)
    return outcome
