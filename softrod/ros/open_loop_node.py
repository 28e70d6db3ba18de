"""Commands given pressures in the controller's place. It needs no model, and no filter."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from hardware_bridge.bridge_settings import MocapSettings
from ros_common import messages, topics, wire
from ros_common.loop_node import LoopNode
from ros_common.orders import Orders
from ros_common.topics import Topic

_LOOK_AHEAD = 0.4
"""The length of each plan, s."""
_SIMULATED_PATIENCE = 0.5
"""Seconds of real time that a tick waits for poses under simulated time, unless in a gap."""


class OpenLoopNode:
    """Row 0 of `pressures` belongs to the first armed tick. As a goal's, the clock then runs on.

    Simulated time waits for each command. So there a command waits for the poses, as the filter
    would: else time runs away from the MoCap bridge, and the valves take the marker for hidden.
    """

    def __init__(
        self, node: LoopNode, robot: Robot, rate: float, pressures: Array, mocap: MocapSettings
    ) -> None:
        self._rate, self._rows, self._start = rate, pressures, math.nan
        self._ahead = np.arange(1, 2 + round(_LOOK_AHEAD * rate))
        self._measured, self._orders = messages.Pressures(robot), Orders(node, robot, rate)
        self._report_fault = node.fault_reporter()
        ticks = Topic(topics.MEASURED.name, topics.MEASURED.type, topics.NEWEST)
        node.listen(topics.MEASURED if node.simulated_time else ticks, self._on_tick, raw=True)
        self._due: tuple[float, Array | None] | None = None
        self._oldest_pose = mocap.delay_at(rate) + mocap.timeout / 2
        self._newest_pose, self._is_in_gap = -math.inf if node.simulated_time else math.inf, False
        self._alarm = node.alarm(_SIMULATED_PATIENCE, self._give_up_waiting)
        self._gap_alarm = node.alarm(0.5 / rate, self._give_up_waiting)
        if node.simulated_time:
            node.listen(topics.POSE, self._on_pose, raw=True)

    def _on_tick(self, data: bytes) -> None:
        try:
            stamp, _, setpoints = self._measured.read(data)
        except InputError as flaw:
            self._report_fault(f"For the open loop, {topics.MEASURED.name} {flaw}.")
            return
        commands = None
        if setpoints is not None:
            self._start = stamp if math.isnan(self._start) else self._start
            tick = round((stamp - self._start) * self._rate)
            commands = self._rows.take(tick + self._ahead, axis=0, mode="clip")
        self._due = stamp, commands
        if stamp - self._newest_pose <= self._oldest_pose:
            self._send_due()
        else:
            (self._gap_alarm if self._is_in_gap else self._alarm).start()

    def _on_pose(self, data: bytes) -> None:
        self._newest_pose, self._is_in_gap = wire.stamp_of(data), False
        if self._due and self._due[0] - self._newest_pose <= self._oldest_pose:
            self._send_due()

    def _give_up_waiting(self) -> None:
        self._is_in_gap = True
        self._send_due()

    def _send_due(self) -> None:
        self._alarm.cancel()
        self._gap_alarm.cancel()
        if self._due:
            self._orders.send(*self._due)
        self._due = None
