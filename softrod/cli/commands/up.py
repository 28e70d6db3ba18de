"""`softrod up`: the ROS 2 nodes, in simulation, on the bench, or over a log."""

from __future__ import annotations

import argparse

from softrod.loop.configuration import Configuration
from softrod.ros.arguments import add_graph_arguments
from softrod.runs.outputs import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_graph_arguments(parser)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    from softrod.ros.operation import operate

    return operate(args, configuration)
