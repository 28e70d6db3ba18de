"""What a graph is asked to do. The flags of `softrod up` spell one, and `commission` builds one."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path
from typing import Literal

from softrod.arguments.path_options import PathOptions
from softrod.logs import LogOptions
from softrod.ros.node_settings import FirstGoal, Playback


@dataclasses.dataclass(frozen=True, kw_only=True)
class RunRequest:
    """Fields that are named as a flag of `softrod up` mean what that flag does."""

    graph: Literal["sim", "bench", "replay"]
    task: FirstGoal = dataclasses.field(default_factory=FirstGoal)
    """Of a replay, only its obstacles count."""
    playback: Playback = dataclasses.field(default_factory=Playback)
    out: Path | None = None
    namespace: str = ""
    domain: int | None = None
    network: bool = False
    only: str | None = None
    lockstep: bool = False
    or_lockstep: bool = False
    emulate: bool = False
    view: bool = False
    enable: bool = False
    open_loop: bool = False
    end_on_fault: bool = False
    agreed: bool = False
    """Whether the caller has asked for consent already."""

    @classmethod
    def from_arguments(cls, args: argparse.Namespace) -> RunRequest:
        """From the flags of `add_graph_arguments`."""
        names = {field.name for field in dataclasses.fields(cls)}
        request = cls(**{name: value for name, value in vars(args).items() if name in names})
        log, task = LogOptions.from_arguments(args), FirstGoal(obstacles=args.obstacle)
        if args.graph == "replay":
            playback = Playback(file=str(args.log), speed=args.speed, laps=args.laps, log=log)
            return dataclasses.replace(request, task=task, playback=playback)
        task = task.replace(
            scenario=args.scenario,
            goal=args.goal and str(args.goal),
            path=PathOptions.from_arguments(args),
            duration=args.duration,
            log=log,
        )
        return dataclasses.replace(request, task=task)
