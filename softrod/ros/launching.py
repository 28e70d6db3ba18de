"""The graphs as `ros2 launch` actions. Launch arguments are the flags of `softrod up`."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from cosserat_model.errors import InputError
from softrod.ros.attendance import describe_exit
from softrod.ros.graphs import RECORDER, RECORDING_STOPPED
from softrod.ros.runs import Run, prepare_from_flags, up_parser

PACKAGE = "softrod"
_LISTS = ("preset", "set", "log_column", "log_topic", "obstacle")
"""These repeatable flags take several values, with spaces between."""
_LEFT_OUT = ("help", "json", "or_lockstep")


def _options(graph: str) -> dict[str, argparse.Action]:
    """By launch argument's name."""
    graphs: Any = up_parser()._actions[-1].choices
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
    words = [graph]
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
            raise InputError(f"{name}:={value}: expected true or false")
    if graph == "bench" and "--lockstep" in words:
        raise InputError("an emulated bench runs in lockstep under 'softrod up' only")
    return prepare_from_flags(words)


def launch_description(graph: str) -> Any:
    """What `generate_launch_description` returns."""
    from launch.actions import DeclareLaunchArgument, OpaqueFunction
    from launch.launch_description import LaunchDescription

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
    failures: list[str] = []

    def on_exit(name: str, is_essential: bool) -> Any:
        def handle(event: Any, context: Any) -> list[Any]:
            remaining.discard(name)
            if event.returncode == RECORDING_STOPPED or (
                event.returncode and not context.is_shutdown
            ):
                failures.append(describe_exit(name, event.returncode))
            if not remaining:
                run.resources.close()
                has_bag = any(node.name == RECORDER for node in run.local_nodes)
                return [LogInfo(msg=run.report(failures).text)] if has_bag else []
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
