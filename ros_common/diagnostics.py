"""What a node tells about itself on /diagnostics."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Mapping

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue


@dataclasses.dataclass(frozen=True)
class Diagnosis:
    error: str = ""
    warning: str = ""
    figures: Mapping[str, float] = dataclasses.field(default_factory=dict)

    def to_message(self, name: str) -> DiagnosticStatus:
        status = DiagnosticStatus
        return status(
            level=status.ERROR if self.error else status.WARN if self.warning else status.OK,
            name=name,
            message=self.error or self.warning or "ok",
            hardware_id="softrod",
            values=[KeyValue(key=k, value=f"{v:.7g}") for k, v in self.figures.items()],
        )


class Rhythm:
    """The rate of a recurring event, and a duration that goes with it, between two reports."""

    def __init__(self, duration_name: str) -> None:
        self._name = duration_name
        self._events: collections.deque[tuple[float, float]] = collections.deque(maxlen=2000)

    def add(self, time: float, duration: float) -> None:
        self._events.append((time, duration))

    def report(self) -> dict[str, float]:
        if not self._events:
            return {"rate_hz": 0.0}
        times, durations = np.array(self._events).T
        self._events.clear()
        return {
            "rate_hz": (len(times) - 1) / (times[-1] - times[0]) if times[-1] > times[0] else 0.0,
            f"{self._name}_mean_s": float(durations.mean()),
            f"{self._name}_max_s": float(durations.max()),
        }
