"""Commands given pressures in the controller's place. It needs no model, and no filter."""

from __future__ import annotations

import math

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from ros_common import messages, topics
from ros_common.loop_node import LoopNode
from ros_common.orders import Orders
from ros_common.topics import Topic

_LOOK_AHEAD = 0.4
"""The length of each plan, s."""


class OpenLoopNode:
    """Row 0 of `pressures` belongs to the first armed tick. As a goal's, the clock then runs on."""

    def __init__(self, node: LoopNode, robot: Robot, rate: float, pressures: Array) -> None:
        self._rate, self._rows, self._start = rate, pressures, math.nan
        self._ahead = np.arange(1, 2 + round(_LOOK_AHEAD * rate))
        self._measured, self._orders = messages.Pressures(robot), Orders(node, robot, rate)
        self._report_fault = node.fault_reporter()
        ticks = Topic(topics.MEASURED.name, topics.MEASURED.type, topics.NEWEST)
        node.listen(topics.MEASURED if node.simulated_time else ticks, self._on_tick, raw=True)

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
        self._orders.send(stamp, commands)
