"""What a command hands back, and where it may write.

`new_file` and `new_folder` refuse a taken place before any long work. `save` writes the result
afterwards, and loses neither it nor a file that has appeared in the meantime.
"""

from __future__ import annotations

import contextlib
import dataclasses
import fcntl
import filecmp
import itertools
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cosserat_model.errors import InputError

_until_the_end = contextlib.ExitStack()


@dataclasses.dataclass(frozen=True)
class Outcome:
    """A command's result: `values` for `--json`, `text` for a person, and the exit status."""

    values: dict[str, Any]
    text: str
    status: int = 0


def tidy_outputs() -> contextlib.ExitStack:
    """Run a command in this. At its end, the folders made for it that are still empty go."""
    return _until_the_end


def new_file(path: Path) -> Path:
    """Check, before any long work, that a file can be written without overwriting one."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists already: remove it, or choose another --out")
    _make_folder(path.parent)
    return path


def new_folder(path: Path | None, label: str) -> Path:
    """An empty folder for this command alone: `path`, or else `runs/<label>-<date and time>`."""
    if path is None:
        names = _numbered(Path("runs", f"{label}-{time.strftime('%Y%m%d-%H%M%S')}"))
        return next(name for name in names if not os.path.lexists(name) and _claim(name))
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists and is not empty: remove it, or choose another --out")
    return reopen_folder(path)


def reopen_folder(path: Path) -> Path:
    """A folder for this command alone, whatever it holds already."""
    if not _claim(path):
        raise InputError(f"another softrod is about to write into {path}: choose another --out")
    return path


def save(path: Path, content: str | Callable[[Path], object], replace: bool = False) -> Path:
    """Write a text, or have `content` write the file that it is given. Returns where it went.

    The file appears whole or not at all. If `path` holds something else by now, that stays
    unless `replace` is set, and the result gets a number, as in `robot-2.yaml`.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".softrod-", dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            if isinstance(content, str):
                draft.write_text(content, encoding="utf-8")
            else:
                content(draft)
            if replace:
                return draft.replace(path)
            place = next(name for name in _numbered(path) if _move(draft, name))
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from error
    if place != path:
        print(f"{path} has appeared meanwhile, and stays. Wrote {place} instead.", file=sys.stderr)
    return place


def _numbered(path: Path) -> Iterator[Path]:
    yield path
    for number in itertools.count(2):
        yield path.with_name(f"{path.stem}-{number}{path.suffix}")


def _move(draft: Path, place: Path) -> bool:
    """Whether `place` now holds the draft. Only an exclusive create tells safely if it is free."""
    try:
        place.touch(exist_ok=False)
    except FileExistsError:
        return os.access(place, os.R_OK) and filecmp.cmp(draft, place, shallow=False)
    draft.replace(place)
    return True


def _make_folder(folder: Path) -> None:
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    for each in reversed(missing):
        _until_the_end.callback(_remove_if_empty, each.absolute())
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{folder} cannot be written to: choose another --out")


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


def _claim(folder: Path) -> bool:
    """Make a folder and lock it. The lock leaves no file, and ends with a killed process too."""
    _make_folder(folder)
    descriptor = os.open(folder, os.O_RDONLY)
    _until_the_end.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # on a file system without locks, `save` still overwrites nothing
        return not isinstance(error, BlockingIOError)
    return True
