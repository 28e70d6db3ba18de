"""Commands given pressures in the controller's place. It needs no model, and no filter."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from hardware_bridge.supervisor import LONGEST_STALL
from ros_common import messages, topics, wire
from ros_common.arrivals import PATIENCE, Arrivals
from ros_common.loop_node import LoopNode
from ros_common.orders import Orders
from ros_common.topics import Topic

_LOOK_AHEAD = LONGEST_STALL + 0.1
"""The length of each plan, s."""


class OpenLoopNode:
    """Row 0 of `pressures` belongs to the first armed tick. As a goal's, the clock then runs on.

    Simulated time waits for each command. So there a command waits for the poses, as the filter
    would: else time runs away from the MoCap bridge, and the valves take the marker for hidden.
    """

    def __init__(self, node: LoopNode, robot: Robot, rate: float, pressures: Array) -> None:
        self._rate, self._rows, self._start = rate, pressures, math.nan
        self._ahead = np.arange(1, 2 + round(_LOOK_AHEAD * rate))
        self._measured, self._orders = messages.Pressures(robot), Orders(node, robot, rate)
        self._report_fault = node.fault_reporter()
        ticks = Topic(topics.MEASURED.name, topics.MEASURED.type, topics.NEWEST)
        node.listen(topics.MEASURED if node.simulated_time else ticks, self._on_tick, raw=True)
        self._due: tuple[float, Array | None] | None = None
        self._newest_pose = -math.inf
        self._arrivals = Arrivals(node, self._send_if_settled)
        self._alarm = node.alarm(PATIENCE, self._send)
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
        self._send_if_settled()

    def _on_pose(self, data: bytes) -> None:
        self._newest_pose = wire.stamp_of(data)
        self._send_if_settled()

    def _send_if_settled(self) -> None:
        if self._due and self._arrivals.are_announced:
            sent = self._arrivals.of_tick(self._due[0])
            awaited = math.inf if sent is None else sent.get("tip_position", -math.inf)
            if awaited > self._newest_pose + 0.5 / self._rate:
                self._alarm.start()
                return
        self._send()

    def _send(self) -> None:
        self._alarm.cancel()
        if self._due:
            self._orders.send(*self._due)
        self._due = None
