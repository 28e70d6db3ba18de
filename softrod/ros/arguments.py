"""The flags of `softrod up`, which are also the launch files' arguments."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from softrod.arguments.common import add_common_arguments
from softrod.arguments.obstacles import TO_MEASURE, add_obstacle_argument
from softrod.arguments.task import add_predictor_argument, add_task_arguments
from softrod.logs import add_log_arguments

_GRAPHS = {
    "sim": "the closed loop on the simulated plant",
    "bench": "the closed loop on the bench, which starts vented",
    "replay": "the filter over a bag or another log, on simulated time",
}
_LOCKSTEP = "run on simulated time, each tick waiting for the nodes, however busy the computer"


class _GraphFirst(argparse._SubParsersAction):
    """argparse would silently drop an option, such as --robot, that precedes the graph's name."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        if any(value for name, value in vars(namespace).items() if name != "run"):
            parser.error(f"put the options after '{values[0]}'")
        super().__call__(parser, namespace, values, option)


def add_graph_arguments(parser: argparse.ArgumentParser) -> None:
    graphs = parser.add_subparsers(dest="graph", required=True, metavar="GRAPH", action=_GraphFirst)
    sim, bench, replay = parsers = [
        graphs.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for name, summary in _GRAPHS.items()
    ]
    add_task_arguments(sim)
    sim.add_argument("--lockstep", action="store_true", help=_LOCKSTEP)
    sim.add_argument("--view", action="store_true", help="show it in a browser, until Ctrl-C")

    sim.add_argument(
        "--or-lockstep",
        action="store_true",
        help="repeat it in lockstep if the computer is too busy",
    )

    add_task_arguments(bench)
    bench.add_argument("--enable", action="store_true", help="pressurise as soon as all is healthy")
    bench.add_argument("--emulate", action="store_true", help="use emulators for all devices")
    bench.add_argument("--lockstep", action="store_true", help=f"with --emulate: {_LOCKSTEP}")
    bench.add_argument("--network", action="store_true", help="talk to other computers' nodes")
    bench.add_argument("--only", metavar="NODE,NODE", help="start just these nodes here")

    for each in (sim, bench):
        each.add_argument(
            "--open-loop",
            action="store_true",
            help="send the pressures of the scenario or of --goal, with no filter, controller or "
            "model, and log the sensors for identify",
        )
        each.add_argument(
            "--end-on-fault",
            action="store_true",
            help="end at the first fault, or if enabling is refused for 5 s",
        )

    replay.add_argument("log", type=Path, help="a log with chamber pressures and tip positions")
    replay.add_argument("--speed", type=float, default=1.0, help="times real time (%(default)g)")
    replay.add_argument("--laps", type=int, default=1, metavar="N", help="play it N times")
    add_obstacle_argument(replay, TO_MEASURE)
    add_predictor_argument(replay)
    replay.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")
    add_log_arguments(replay)

    for each in parsers:
        each.add_argument("--namespace", default="", metavar="NAME", help="of all nodes and topics")
        each.add_argument(
            "--domain",
            type=int,
            metavar="ID",
            help="the ROS domain; default: ROS_DOMAIN_ID for a real bench, else an unused one",
        )
        add_common_arguments(each)
