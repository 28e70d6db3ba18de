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


Calls = Mapping[str, Callable[[], object]]
Clock = Callable[[], float]


def cpu_seconds(
    calls: Calls, rounds: int, clock: Clock = time.process_time
) -> dict[str, list[float]]:
    """Each call's times on the `clock`. They take turns, each timed after a call that warms up."""
    samples: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            call()
            started = clock()
            call()
            samples[name].append(clock() - started)
    return samples


def median_seconds(calls: Calls, rounds: int, clock: Clock = time.process_time) -> dict[str, float]:
    """The median of each call's `cpu_seconds`."""
    return {
        name: statistics.median(each) for name, each in cpu_seconds(calls, rounds, clock).items()
    }
