"""The flags from which every command resolves its configuration."""

from __future__ import annotations

import argparse


def add_common_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that every command takes."""
    group = parser.add_argument_group("options of every command")
    group.add_argument("--robot", metavar="FILE", help="a robot file, or a shipped robot's name")
    group.add_argument(
        "--preset",
        metavar="NAME",
        action="append",
        default=[],
        help="a shipped preset, or a configuration file (repeatable; later ones win)",
    )
    group.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change one setting, such as ukf.adapt=false (repeatable)",
    )
    group.add_argument("--json", action="store_true", help="print one JSON object, nothing else")
