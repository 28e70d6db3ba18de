"""Where the shipped robots, presets, scenarios and networks are."""

from __future__ import annotations

import functools
from pathlib import Path

from cosserat_model.errors import InputError, suggestion


@functools.cache
def config_folder() -> Path:
    """`config/` in a checkout; `share/softrod/config` under a pip or colcon prefix."""
    here = Path(__file__).resolve()
    installed = [parent / "share" / "softrod" / "config" for parent in here.parents]
    for folder in [here.parents[1] / "config", *installed]:
        if (folder / "robots" / "default.yaml").is_file():
            return folder
    raise InputError(f"softrod's config folder is missing near {here.parent}: install it again")


def shipped_names(kind: str) -> list[str]:
    """The names of the shipped YAML files of one kind: 'robots', 'presets' or 'scenarios'."""
    return sorted(path.stem for path in (config_folder() / kind).glob("*.yaml"))


def find_file(kind: str, name: str | Path) -> Path:
    """The user's file at `name`, or else the shipped file of that name."""
    if Path(name).is_file():
        return Path(name)
    names = shipped_names(kind)
    if str(name) in names:
        return config_folder() / kind / f"{name}.yaml"
    raise InputError(
        f"{name}: no such file, nor one of the shipped {kind}. {suggestion(str(name), names)}"
    )
