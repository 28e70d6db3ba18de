"""`--help` with a command's own flags first, and the many for reading logs last."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from typing import Any


def _is_for_logs(action: argparse.Action) -> bool:
    return action.dest.startswith("log_")


class _Formatter(argparse.HelpFormatter):
    def add_usage(
        self, usage: str | None, actions: Iterable[argparse.Action], *others: Any, **named: Any
    ) -> None:
        actions = list(actions)
        shown = [action for action in actions if not _is_for_logs(action)]
        if len(shown) < len(actions):
            shown.append(argparse.Action(["LOG FLAGS"], "", nargs=0))
        super().add_usage(usage, shown, *others, **named)


class Parser(argparse.ArgumentParser):
    """Subcommands' parsers are of this class too."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(formatter_class=_Formatter, **settings)

    def format_help(self) -> str:
        self._action_groups.sort(key=lambda group: any(map(_is_for_logs, group._group_actions)))
        return super().format_help()
