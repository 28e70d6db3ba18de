"""The simulated plant as a node. It looks like a lab's tracker and pressure regulators."""

from __future__ import annotations

import math
import time

import numpy as np
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from cosserat_model.frames import BaseFrame
from cosserat_model.robot import CHAMBERS
from hardware_bridge.plant import Plant
from ros_common import messages, topics
from ros_common.diagnostics import Diagnosis, Rhythm
from ros_common.loop_node import SIMULATED_START, LoopNode

_WATCHDOG = 2.0
"""Like a sound regulator, the plant vents when it has had no setpoint for this long, s."""
_LONGEST_CATCH_UP = 1.0


class PlantNode:
    """Follows the wall clock. Under simulated time it is the clock, and waits for each command."""

    def __init__(self, node: LoopNode, plant: Plant, rate: float) -> None:
        self._node, self._plant, self._period = node, plant, 1 / rate
        self._frame, self._rhythm = BaseFrame(plant.robot), Rhythm("compute")
        self._origin, self._late_ticks = SIMULATED_START, 0
        self._setpoints, self._set_at = np.zeros(CHAMBERS), -math.inf
        self._awaited: set[str] = set()
        self._send_pose = node.sender(topics.SIM_POSE, messages.fill_pose, frame="tracker")
        self._send_pressures = node.sender(topics.SIM_PRESSURE, messages.fill_pressures)
        self._send_tip = node.sender(topics.SIM_TIP, messages.fill_point)
        self._send_wrench = node.sender(topics.WRENCH, messages.fill_wrench)
        node.listen(topics.SIM_SETPOINT, self._on_setpoint)
        if node.simulated_time:
            self._clock = node.create_publisher(Clock, topics.CLOCK.name, 1)
            node.listen(topics.COMMAND, lambda message: self._answered("command", message))
        node.report_diagnostics(self._diagnose)
        node.on_begin(self._begin)

    @property
    def _stamp(self) -> float:
        return self._origin + self._plant.time

    def _begin(self) -> None:
        if not self._node.simulated_time:
            self._origin = self._node.now()
            self._node.steady_timer(self._period, self._follow_wall_clock)
        self._publish()

    def _follow_wall_clock(self) -> None:
        behind = self._node.now() - self._stamp
        if not -self._period < behind < _LONGEST_CATCH_UP:
            self._origin += behind - self._period
            behind = self._period
        ticks = math.floor(behind / self._period + 0.25)
        for _ in range(ticks - 1):
            self._step()
            self._plant.sense()
            self._late_ticks += 1
        if ticks > 0:
            self._step()
            self._publish()

    def _on_setpoint(self, message: JointState) -> None:
        setpoints = messages.read_pressures(message)
        if setpoints is not None and np.isfinite(setpoints).all():
            self._setpoints, self._set_at = setpoints, self._plant.time
        if self._node.simulated_time:
            self._answered("setpoint", message)

    def _answered(self, answer: str, message: JointState) -> None:
        if abs(messages.seconds(message.header.stamp) - self._stamp) < self._period / 2:
            self._awaited.discard(answer)
            if not self._awaited:
                self._step()
                self._publish()

    def _step(self) -> None:
        started, plant = time.perf_counter(), self._plant
        is_fed = plant.time - self._set_at < _WATCHDOG
        plant.step(self._setpoints if is_fed else np.zeros(CHAMBERS))
        self._rhythm.add(self._stamp, time.perf_counter() - started)

    def _publish(self) -> None:
        stamp, readings = self._stamp, self._plant.sense()
        if self._node.simulated_time:
            self._awaited = {"setpoint", "command"}
            self._clock.publish(Clock(clock=messages.to_stamp(stamp)))
        if pose := readings.pose:
            seen = self._frame.to_tracker(pose.position, pose.orientation)
            self._send_pose(self._origin + pose.captured, *seen)
        self._send_pressures(stamp, readings.pressures)
        self._send_tip(stamp, self._plant.tip)
        self._send_wrench(stamp, readings.wrench)

    def _diagnose(self) -> Diagnosis:
        return Diagnosis(figures={**self._rhythm.report(), "missed_ticks": self._late_ticks})
