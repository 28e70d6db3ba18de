"""Progress and notes on standard error."""

from __future__ import annotations

import functools
import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


@functools.cache
def note_once(note: str) -> None:
    """Work of many runs would otherwise repeat it for each."""
    print(note, file=sys.stderr)


def progress_bar(
    items: Iterable[T], label: str, shown: bool = True, total: int | None = None
) -> Iterable[T]:
    """A bar that appears if the work takes over a second. A log file gets few updates."""
    interval = 0.2 if sys.stderr.isatty() else 10
    return tqdm(items, label, total, leave=False, disable=not shown, delay=1, mininterval=interval)
