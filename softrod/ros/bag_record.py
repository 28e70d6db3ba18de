"""A run's record, from the bag that its graph left."""

from __future__ import annotations

import array
import collections
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from cosserat_model.arrays import Array
from hardware_bridge.supervisor import FAULT
from softrod.logs import Series, bag_messages
from softrod.logs.bag_topics import chamber_values
from softrod.loop.configuration import Configuration
from softrod.loop.run_record import RunRecord

_MOST_COMPLAINTS = 10


def _xyz(point: Any) -> list[float]:
    return [point.x, point.y, point.z]


_VALUES: dict[str, Callable[[Any], Sequence[float]]] = {
    "pressure/measured": lambda message: [*message.effort, len(message.position)],
    "pressure/command": chamber_values,
    "state": lambda message: message.position[: message.name.index("bending_compliance") + 1],
    "control/tick": lambda message: message.position,
    "mocap/pose": lambda message: _xyz(message.pose.position),
    "sim/true_tip": lambda message: _xyz(message.point),
}


class GraphBag:
    """Per topic, rows of the stamp, the time of sending, and the values."""

    def __init__(self, path: Path, namespace: str, configuration: Configuration) -> None:
        self._rate, self.faults = configuration.rate, list[str]()
        widths = dict.fromkeys(_VALUES, 3) | {"pressure/measured": 4, "control/tick": 4}
        widths["state"] = configuration.robot.state_size + 1
        numbers = {name: array.array("d") for name in _VALUES}
        types, prefix = get_typestore(Stores.ROS2_HUMBLE), f"/{namespace}/".replace("//", "/")
        complaints, has_valves = dict[str, None](), False
        for message in bag_messages(path):
            name = message.topic.removeprefix(prefix)
            if name not in ("status", "fault", *_VALUES):
                continue
            decoded: Any = types.deserialize_cdr(message.data, message.type)
            if name == "fault":
                complaints[decoded.data] = None
            elif name == "status":
                has_valves = True
                if decoded.data.startswith(FAULT):
                    self.faults.append(decoded.data.removeprefix(FAULT))
            elif len(values := _VALUES[name](decoded)) == widths[name]:
                stamp = decoded.header.stamp.sec + 1e-9 * decoded.header.stamp.nanosec
                numbers[name].extend([stamp, 1e-9 * message.received_ns])
                numbers[name].frombytes(np.asarray(values, float).tobytes())
        if not has_valves:  # a replay: what would have vented a bench
            self.faults = list(complaints)[:_MOST_COMPLAINTS]
        self._rows = {
            name: np.frombuffer(numbers[name]).reshape(-1, 2 + widths[name]) for name in _VALUES
        }
        self._ticks = self._rows["pressure/measured"]
        self._is_armed = self._ticks[:, -1] > 0

    def record(self, duration: float | None = None) -> RunRecord:
        """From the first armed tick, if there is one. While the valves vent there is no goal."""
        steps = np.diff(self._ticks[:, 0], prepend=self._ticks[:1, 0])
        # Time runs on through a loop back, or a jump of the clock.
        time = np.cumsum(np.where(steps < 0, 1 / self._rate, steps))
        if self._is_armed.any():
            time -= time[self._is_armed.argmax()]
        kept = (time >= 0) & (time <= (duration or np.inf) + 0.01 / self._rate)
        states, reports = (
            self._per_tick("state")[kept, 2:],
            self._per_tick("control/tick")[kept, 2:],
        )
        has_truth = len(self._rows["sim/true_tip"]) > 0
        return RunRecord(
            time=time[kept].round(6),
            pressures=self._ticks[kept, 2:5],
            commands=self._per_tick("pressure/command")[kept, 2:],
            tip=(self._per_tick("sim/true_tip")[:, 2:] if has_truth else self._measured_tip())[
                kept
            ],
            goal=np.where(self._is_armed[kept, None], reports[:, :3], np.nan),
            states=states[:, :-1],
            bending_compliance=states[:, -1],
            tick_seconds=reports[:, 3],
        )

    def punctuality(self) -> dict[str, float | None]:
        """In real time: the rate of armed ticks, and the share whose command was sent in time.

        A tick that never happened counts as late.
        """
        both_armed = self._is_armed[:-1] & self._is_armed[1:]
        steps = np.diff(self._ticks[:, 0])[both_armed]
        if not len(steps):
            return {"rate_hz": None, "ticks_on_time": None}
        latency = (self._per_tick("pressure/command")[:, 1] - self._ticks[:, 0])[:-1][both_armed]
        due = np.maximum(np.round(steps * self._rate), 1).sum()
        return {
            "rate_hz": len(steps) / due * self._rate,
            "ticks_on_time": float((latency < 1 / self._rate).sum() / due),
        }

    def _per_tick(self, name: str) -> Array:
        """A topic's row with each tick's stamp, or NaN. A stamp that recurs is taken in turn."""
        rows = self._rows[name]
        waiting = collections.defaultdict(list)
        for index, stamp in reversed(list(enumerate(rows[:, 0].round(5).tolist()))):
            waiting[stamp].append(index)
        chosen = [(waiting[stamp] or [-1]).pop() for stamp in self._ticks[:, 0].round(5).tolist()]
        return np.vstack([rows, np.full(rows.shape[1], np.nan)])[chosen]

    def _measured_tip(self) -> Array:
        poses, stamps = self._rows["mocap/pose"], self._ticks[:, 0]
        if not len(poses):
            return np.full((len(stamps), 3), np.nan)
        times, first = np.unique(poses[:, 0], return_index=True)
        tip = Series(times, poses[first, 2:])
        return np.where(tip.covers(stamps)[:, None], tip.at(stamps), np.nan)
