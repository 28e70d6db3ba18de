"""The graphs as `ros2 launch` actions. A launch argument is the flag of `softrod up` of its name."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from softrod.commands import up
from softrod.configuration import load_configuration
from softrod.ros.graphs import RECORDER
from softrod.ros.runs import Run, prepare

PACKAGE = "softrod"
_LISTS = ("preset", "set", "log_column", "log_topic")
"""These repeatable flags take several values, with spaces between."""
_LEFT_OUT = ("help", "json")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ros2 launch softrod")
    up.add_arguments(parser)
    return parser


def _options(graph: str) -> dict[str, argparse.Action]:
    """By launch argument's name."""
    graphs: Any = _parser()._actions[-1].choices
    return {
        (action.option_strings or [action.dest])[0].lstrip("-").replace("-", "_"): action
        for action in graphs[graph]._actions
        if action.dest not in _LEFT_OUT
    }


def launch_arguments(graph: str) -> dict[str, str]:
    """Each argument's name and description. An empty value leaves it unset."""
    descriptions = {}
    for name, action in _options(graph).items():
        hint = "; true or false" if action.nargs == 0 else ""
        hint = "; several with spaces between" if action.dest in _LISTS else hint
        descriptions[name] = str(action.help) % vars(action) + hint
    return descriptions


def prepare_launch(graph: str, values: Mapping[str, str]) -> Run:
    """As `softrod up` does with the same flags."""
    parser, words = _parser(), [graph]
    for name, action in _options(graph).items():
        if not (value := values.get(name, "")):
            continue
        if not action.option_strings:
            words.append(value)
        elif action.nargs != 0:
            parts = shlex.split(value) if action.dest in _LISTS else [value]
            words += [f"{action.option_strings[0]}={part}" for part in parts]
        elif value.lower() == "true":
            words.append(action.option_strings[0])
        elif value.lower() != "false":
            parser.error(f"{name}:={value}: expected true or false")
    args = parser.parse_args(words)
    if graph == "bench" and args.lockstep:
        parser.error("an emulated bench runs in lockstep under 'softrod up' only")
    changes = [*args.set, *([f"predictor={args.predictor}"] if args.predictor else [])]
    return prepare(args, load_configuration(args.robot, args.preset, changes))


def launch_description(graph: str) -> Any:
    """What `generate_launch_description` returns."""
    from launch import LaunchDescription
    from launch.actions import DeclareLaunchArgument, OpaqueFunction

    arguments = launch_arguments(graph)

    def start(context: Any) -> Sequence[Any]:
        values = {name: context.launch_configurations[name] for name in arguments}
        return _actions(prepare_launch(graph, values))

    declared = [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _actions(run: Run) -> Sequence[Any]:
    from launch.actions import LogInfo, Shutdown
    from launch_ros.actions import Node

    remaining = {node.name for node in run.local_nodes}

    def on_exit(name: str, is_essential: bool) -> Any:
        def handle(_event: Any, context: Any) -> list[Any]:
            remaining.discard(name)
            if not remaining:
                run.resources.close()
                has_bag = any(node.name == RECORDER for node in run.local_nodes)
                return [LogInfo(msg=run.report().text)] if has_bag else []
            is_first = is_essential and not context.is_shutdown
            return [Shutdown(reason=f"{name} has ended")] if is_first else []

        return handle

    nodes = [
        Node(
            package=PACKAGE,
            executable=node.name,
            arguments=run.graph.ros_arguments(node),
            additional_env=run.environment,
            output="screen",
            on_exit=on_exit(node.name, node.is_essential),
        )
        for node in run.local_nodes
    ]
    return [LogInfo(msg=run.announcement()), *nodes]
