"""Plays a log's pressures and sensors on simulated time. Only the filter hears its commands."""

from __future__ import annotations

import time

import numpy as np
from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock

from ros_common import messages, senses, topics, wire
from ros_common.loop_node import SIMULATED_START, LoopNode
from ros_common.topics import Topic
from softrod.logs import Series
from softrod.logs.screening import screen
from softrod.loop.configuration import Configuration
from softrod.loop.log_sensors import sensor_series, with_sensors_of
from softrod.loop.replay import arrivals, ticks_of
from softrod.ros.node_settings import Playback

_UNTURNED = (0.0, 0.0, 0.0, 1.0)
_MOST_POSES = 50
"""Per tick. More, such as all that precede the first pressure, would overflow the queues."""


class Player:
    """Sends the ticks of the offline replay, each once the filter has answered the one before."""

    def __init__(self, node: LoopNode, configuration: Configuration, playback: Playback) -> None:
        log = screen(playback.load().in_base_frame(configuration.robot))
        self._node, self._playback = node, playback
        self._origin, self._tip, self._orientation = (
            max(log.start, SIMULATED_START),
            log.tip,
            log.orientation,
        )
        self._configuration = configuration = with_sensors_of(log, configuration)
        self._times, self._pressures, self._setpoints = ticks_of(log, configuration)
        self._sensors = sensor_series(log, configuration)
        self._senders = senses.Senders(node, self._sensors)
        self._tick = self._next_pose = self._lap = 0
        self._lap_began = 0.0
        self._clock = node.create_publisher(Clock, topics.CLOCK.name, 1)
        self._send_pose = node.sender(Topic("replay/pose", PoseStamped), wire.numbers())
        encode = messages.Pressures(configuration.robot).encode
        self._send_pressures = node.sender(topics.MEASURED, encode)
        node.listen(topics.STATE, self._on_state, raw=True)
        node.on_begin(self._send_tick)

    def _on_state(self, data: bytes) -> None:
        stamp = wire.stamp_of(data)
        if self._node.finished or abs(stamp - self._origin - self._times[self._tick]) > 1e-5:
            return
        self._tick += 1
        if self._tick == len(self._times):
            self._tick, self._next_pose, self._lap = 0, 0, self._lap + 1
        if self._lap == self._playback.laps:
            self._node.finished = True
        else:
            self._send_tick()

    def _send_tick(self) -> None:
        now = self._times[self._tick]
        if self._tick == 0:
            self._lap_began = time.monotonic()
            self._arrivals = arrivals(self._sensors, self._times, self._configuration)
        due = self._lap_began + (now - self._times[0]) / self._playback.speed
        while (wait := due - time.monotonic()) > 0 and not self._node.finished:
            time.sleep(min(wait, 0.1))
        self._clock.publish(Clock(clock=messages.to_stamp(self._origin + now)))
        self._senders.send(self._origin, next(self._arrivals))
        if self._tip is not None:
            self._send_poses(self._tip, now)
        setpoints = () if self._setpoints is None else self._setpoints[self._tick]
        self._send_pressures(self._origin + now, self._pressures[self._tick], setpoints)

    def _send_poses(self, tip: Series, now: float) -> None:
        # One pose from after the tick tells the filter that it has all those before.
        last = min(int(np.searchsorted(tip.time, now)), len(tip) - 1)
        for index in range(max(self._next_pose, last - _MOST_POSES), last + 1):
            captured, turn = tip.time[index], self._orientation
            orientation = _UNTURNED if turn is None else turn.at(captured)
            self._send_pose(self._origin + captured, tip.values[index], orientation)
        self._next_pose = last + 1
