"""The force sensor's node. The loop does not need it, so its faults do not vent."""

from __future__ import annotations

import numpy as np

from hardware_bridge.netft.client import NetFtSensor
from ros_common import topics, wire
from ros_common.diagnostics import Diagnosis
from ros_common.loop_node import LoopNode


class ForceBridge:
    """Publishes the mean of each tick's readings, of which the box sends up to a hundred."""

    def __init__(self, node: LoopNode, rate: float, sensor: NetFtSensor) -> None:
        self._node, self._sensor = node, sensor
        self._send = node.sender(topics.WRENCH, wire.numbers())
        node.on_begin(lambda: node.every(1 / rate, self._poll))
        node.on_end(sensor.close)
        node.report_diagnostics(self._diagnose)

    def _poll(self, now: float) -> None:
        if readings := self._sensor.poll():
            middle = (readings[0].captured + readings[-1].captured) / 2
            wrench = np.mean([(each.force, each.torque) for each in readings], axis=0).ravel()
            stamp = now if self._node.simulated_time else middle
            self._send(stamp, wrench)

    def _diagnose(self) -> Diagnosis:
        health = self._sensor.health()
        return Diagnosis(health.problem, health.notice, health.figures)
