"""What a command hands back, and where it may write."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import time
from pathlib import Path
from typing import Any

from cosserat_model.errors import InputError


@dataclasses.dataclass(frozen=True)
class Outcome:
    """A command's result: `values` for `--json`, `text` for a person, and the exit status."""

    values: dict[str, Any]
    text: str
    status: int = 0


def new_file(path: Path) -> Path:
    """Check, before any long work, that a file can be written without overwriting one."""
    if path.exists():
        raise InputError(f"{path} exists already: remove it, or choose another --out")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def new_folder(path: Path | None, label: str) -> Path:
    """An empty folder for results: `path`, or else `runs/<label>-<date and time>`."""
    if path is not None:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(f"{path} exists and is not empty: remove it, or choose another --out")
        path.mkdir(parents=True, exist_ok=True)
        return path
    stem = f"{label}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in itertools.count(1):
        folder = Path("runs") / (stem if attempt == 1 else f"{stem}-{attempt}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    return folder
