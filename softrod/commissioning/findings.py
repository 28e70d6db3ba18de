"""What a check of the bench finds, and how it watches a device."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, TypeVar

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Check:
    name: str
    result: Literal["ok", "failed", "skipped"]
    detail: str


def skipped(names: Sequence[str], reason: str) -> Iterator[Check]:
    return (Check(name, "skipped", reason) for name in names)


def watch(poll: Callable[[], Sequence[T]], seconds: float, period: float = 0.005) -> list[T]:
    """All that `poll` returns over `seconds`."""
    items: list[T] = []
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        time.sleep(period)
        items += poll()
    return items
