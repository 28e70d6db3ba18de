"""Timing that is fair on a machine whose speed wanders."""

from __future__ import annotations

import dataclasses
import statistics
import time
from collections.abc import Callable, Mapping


@dataclasses.dataclass(frozen=True)
class SpeedFigure:
    """A figure, and the range that it should lie in."""

    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool | None:
        """Whether the target is met, if there is one."""
        if self.at_least is not None:
            return bool(self.value >= self.at_least)
        return None if self.at_most is None else bool(self.value <= self.at_most)


def cpu_seconds(calls: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, list[float]]:
    """Each call's CPU times. They take turns, each timed after a call that warms it up."""
    samples: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            call()
            started = time.process_time()
            call()
            samples[name].append(time.process_time() - started)
    return samples


def median_seconds(calls: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The median of each call's `cpu_seconds`."""
    return {name: statistics.median(times) for name, times in cpu_seconds(calls, rounds).items()}
