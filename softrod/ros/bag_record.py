"""A run's record, from the bag that its graph left."""

from __future__ import annotations

import array
import collections
import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from rclpy.serialization import deserialize_message

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.frames import BaseFrame
from cosserat_model.measurement import VALUES, kind_and_section
from hardware_bridge.supervisor import FAULT
from nempc_node.obstacles.markers import read_picture
from nempc_node.obstacles.obstacle import Obstacle
from ros_common import messages, senses, topics, wire
from ros_common.states import States
from ros_common.topics import Topic
from softrod.logs import Series, bag_messages
from softrod.logs.names import is_quaternion
from softrod.loop.configuration import Configuration
from softrod.loop.obstacle_record import Changes
from softrod.loop.run_record import ESTIMATED_PRESSURE, RunRecord, learned_columns
from softrod.runs.sensor_table import further_columns, sensor_columns
from softrod.runs.tables import chamber_columns

_MOST_COMPLAINTS = 10


class _Table:
    """One topic's rows of the stamp, the time of sending, and `width` values."""

    def __init__(self, width: int, decode: Callable[[bytes], Sequence[float]]) -> None:
        self._width, self._decode, self._numbers = width, decode, array.array("d")

    def add(self, data: bytes, sent: float) -> None:
        with contextlib.suppress(InputError):  # the node that needed it has said why
            if len(values := self._decode(data)) == self._width:
                self._numbers.extend([wire.stamp_of(data), sent, *values])

    def __len__(self) -> int:
        return len(self._numbers) // (2 + self._width)

    @property
    def rows(self) -> Array:
        return np.frombuffer(self._numbers).reshape(-1, 2 + self._width)


def _reading(sensor: str, frame: BaseFrame, data: bytes) -> Sequence[float]:
    values = senses.read(sensor, frame, data)
    return () if values is None else values.tolist()


def namespace_of(path: Path) -> str:
    """That of the graph which recorded this bag."""
    ticks = f"/{topics.MEASURED.name}"
    names = (message.topic for message in bag_messages(path))
    return next((name.removesuffix(ticks) for name in names if name.endswith(ticks)), "").strip("/")


class GraphBag:
    """What the graph's topics held in each tick."""

    def __init__(self, path: Path, namespace: str, configuration: Configuration) -> None:
        self._robot = robot = configuration.robot
        self._rate, self._faults = configuration.rate, list[tuple[str, int]]()
        """Each reason, with the number of ticks that had begun by then."""
        self._pressures, self._states = messages.Pressures(robot), States(robot)
        self._learned = collections.defaultdict[float, dict[str, float]](dict)
        self._reports, self._avoided = wire.Reader(), list[tuple[float, list[Obstacle]]]()
        estimated = robot.state_size + np.size(robot.bending_compliance) + robot.chambers
        self._tables = {
            topics.MEASURED.name: _Table(2 * robot.chambers, self._read_measured),
            topics.COMMAND.name: _Table(robot.chambers, lambda d: self._pressures.read(d)[1]),
            topics.STATE.name: _Table(estimated, self._read_state),
            topics.TICK.name: _Table(len(messages.TICK_NAMES), self._read_report),
            topics.POSE.name: _Table(7, lambda data: wire.read_numbers(data, 7)[2]),
            topics.WRENCH.name: _Table(6, lambda data: wire.read_numbers(data, 6)[2]),
            topics.SIM_TIP.name: _Table(3, lambda data: wire.read_numbers(data, 3)[2]),
        }
        self._further, frame = senses.possible_sensors(len(robot.sections)), BaseFrame(robot)
        for sensor in self._further:
            width = VALUES[kind_and_section(sensor)[0]]
            self._tables[sensor] = _Table(width, functools.partial(_reading, sensor, frame))
        self._read(path, f"/{namespace}/".replace("//", "/"))
        self._ticks = self._tables[topics.MEASURED.name].rows
        self._measured, self._setpoints = np.hsplit(self._ticks[:, 2:], 2)
        self._is_armed = np.isfinite(self._setpoints[:, 0])

    def record(self, duration: float | None = None) -> RunRecord:
        """From the first armed tick, if there is one. While the valves vent there is no goal."""
        time, kept = self._run_time(duration)
        size, shape = self._robot.state_size, np.shape(self._robot.bending_compliance)
        states, reports = (self._per_tick(each)[kept, 2:] for each in (topics.STATE, topics.TICK))
        has_truth = len(self._tables[topics.SIM_TIP.name]) > 0
        tip = self._per_tick(topics.SIM_TIP)[:, 2:] if has_truth else self._at_ticks(topics.POSE)
        stamps = self._ticks[kept, 0].tolist()
        states, pressures = np.hsplit(states, [-self._robot.chambers])
        estimated = chamber_columns(ESTIMATED_PRESSURE, pressures)
        fault, fault_time = self.faults[0] if self._faults else ("", np.nan)
        return RunRecord(
            time=time,
            pressures=self._measured[kept],
            commands=self._per_tick(topics.COMMAND)[kept, 2:],
            tip=tip[kept, :3],
            goal=np.where(self._is_armed[kept, None], reports[:, :3], np.nan),
            states=states[:, :size],
            bending_compliance=states[:, size:].reshape(len(time), *shape),
            tick_seconds=reports[:, 3],
            columns={
                **(estimated if np.isfinite(pressures).any() else {}),
                **learned_columns([self._learned[round(stamp, 5)] for stamp in stamps]),
            },
            fault=fault,
            fault_time=fault_time,
        )

    @property
    def faults(self) -> list[tuple[str, float]]:
        """Each reason, and its tick on the time of `record`."""
        times = [np.nan, *self._tick_times().tolist()]
        return [(reason, times[ticks]) for reason, ticks in self._faults]

    def obstacles(self) -> Changes:
        """What the controller avoided, on the time of `record`. Each change has a tick's stamp."""
        stamps = [round(stamp, 5) for stamp in self._ticks[:, 0].tolist()]
        times = dict(zip(stamps, self._tick_times().tolist(), strict=True))
        first = min(times.values(), default=0.0)
        return [(times.get(round(stamp, 5), first), each) for stamp, each in self._avoided]

    def sensor_table(self, duration: float | None = None) -> dict[str, Array]:
        """The same ticks as a log of the sensors, and of the setpoints held from each tick on."""
        time, kept = self._run_time(duration)
        position, turn = np.hsplit(self._at_ticks(topics.POSE)[kept], [3])
        with np.errstate(invalid="ignore"):
            pose = position, turn / np.linalg.norm(turn, axis=1, keepdims=True)
        wrench = self._at_ticks(topics.WRENCH)[kept]
        columns = sensor_columns(self._robot, time, self._measured[kept], pose, wrench)
        further = {name: self._at_ticks(senses.topic_of(name))[kept] for name in self._further}
        columns |= further_columns(self._robot, further)
        columns |= chamber_columns("command{}_pa", np.nan_to_num(self._setpoints[kept]))
        return {name: values for name, values in columns.items() if np.isfinite(values).any()}

    def punctuality(self) -> dict[str, float | None]:
        """In real time: the rate of armed ticks, and the share whose command was sent in time.

        A tick that never happened counts as late. Also the longest wait for a newer command.
        """
        both_armed = self._is_armed[:-1] & self._is_armed[1:]
        steps = np.diff(self._ticks[:, 0])[both_armed]
        if not len(steps):
            return {"rate_hz": None, "ticks_on_time": None, "oldest_plan_ms": None}
        stamps, sent = self._ticks[:-1, 0][both_armed], self._per_tick(topics.COMMAND)[:-1, 1]
        sent = sent[both_armed]
        due = np.maximum(np.round(steps * self._rate), 1).sum()
        commands = self._tables[topics.COMMAND.name].rows
        ages = (commands[1:, 1] - commands[:-1, 0])[np.isin(commands[:-1, 1], sent)]
        return {
            "rate_hz": len(steps) / due * self._rate,
            "ticks_on_time": float((sent - stamps < 1 / self._rate).sum() / due),
            "oldest_plan_ms": 1e3 * float(ages.max()) if len(ages) else None,
        }

    def _read(self, path: Path, prefix: str) -> None:
        complaints, has_valves = dict[str, int](), False
        ticks = self._tables[topics.MEASURED.name]
        for message in bag_messages(path):
            name, data = message.topic.removeprefix(prefix), bytes(message.data)
            if name in self._tables:
                self._tables[name].add(data, 1e-9 * message.received_ns)
            elif name == topics.AVOIDED.name:
                picture = deserialize_message(data, topics.AVOIDED.type)
                stamp = messages.seconds(picture.markers[0].header.stamp)
                self._avoided.append((stamp, read_picture(picture)))
            elif name == topics.FAULT.name:
                complaints.setdefault(deserialize_message(data, topics.FAULT.type).data, len(ticks))
            elif name == topics.STATUS.name:
                status, has_valves = deserialize_message(data, topics.STATUS.type).data, True
                if status.startswith(FAULT):
                    self._faults.append((status.removeprefix(FAULT), len(ticks)))
        if not has_valves:  # a replay: what would have vented a bench
            self._faults = list(complaints.items())[:_MOST_COMPLAINTS]

    def _read_measured(self, data: bytes) -> Sequence[float]:
        _, pressures, setpoints = self._pressures.read(data)
        return [*pressures, *(setpoints or [np.nan] * len(pressures))]

    def _read_state(self, data: bytes) -> Sequence[float]:
        estimate = self._states.read(data)
        self._note(estimate.time, estimate.learned)
        unknown = np.full(self._robot.chambers, np.nan)
        pressures = unknown if estimate.pressures is None else estimate.pressures
        return np.hstack([estimate.state, estimate.bending_compliance, pressures]).tolist()

    def _read_report(self, data: bytes) -> Sequence[float]:
        report, count = self._reports.joints(data), len(messages.TICK_NAMES)
        learned = zip(report.names[count:], report.position[count:], strict=False)
        self._note(report.stamp, dict(learned))
        return report.position[:count]

    def _note(self, stamp: float, learned: Mapping[str, float]) -> None:
        self._learned[round(stamp, 5)].update(learned)

    def _run_time(self, duration: float | None) -> tuple[Array, Array]:
        """The run's own time, and which ticks belong to it."""
        time = self._tick_times()
        kept = (time >= 0) & (time <= (duration or np.inf) + 0.01 / self._rate)
        return time[kept], kept

    def _tick_times(self) -> Array:
        steps = np.diff(self._ticks[:, 0], prepend=self._ticks[:1, 0])
        # Time runs on through a loop back, or a jump of the clock.
        time = np.cumsum(np.where(steps < 0, 1 / self._rate, steps))
        if self._is_armed.any():
            time -= time[self._is_armed.argmax()]
        return time.round(6)

    def _per_tick(self, topic: Topic) -> Array:
        """A topic's row with each tick's stamp, or NaN. A stamp that recurs is taken in turn."""
        rows = self._tables[topic.name].rows
        waiting = collections.defaultdict(list)
        for index, stamp in reversed(list(enumerate(rows[:, 0].round(5).tolist()))):
            waiting[stamp].append(index)
        chosen = [(waiting[stamp] or [-1]).pop() for stamp in self._ticks[:, 0].round(5).tolist()]
        return np.vstack([rows, np.full(rows.shape[1], np.nan)])[chosen]

    def _at_ticks(self, topic: Topic) -> Array:
        """A sensor's values, interpolated to the ticks; NaN in its gaps."""
        rows, stamps = self._tables[topic.name].rows, self._ticks[:, 0]
        if not len(rows):
            return np.full((len(stamps), rows.shape[1] - 2), np.nan)
        times, first = np.unique(rows[:, 0], return_index=True)
        values = rows[first, 2:]
        if topic is topics.POSE or is_quaternion(topic.name):
            # q and −q are one rotation, but have no mean.
            is_flipped = (values[1:, -4:] * values[:-1, -4:]).sum(axis=1) < 0
            values[1:, -4:] *= np.cumprod(np.where(is_flipped, -1, 1))[:, None]
        series = Series(times, values)
        return np.where(series.covers(stamps)[:, None], series.at(stamps), np.nan)
