"""The simulated plant as a node. It looks like a lab's tracker and pressure regulators."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import time

from rosgraph_msgs.msg import Clock

from cosserat_model.errors import InputError
from cosserat_model.frames import BaseFrame
from cosserat_model.measurement import Measurement
from cosserat_model.settings import Settings, setting
from hardware_bridge.bridge_settings import ValveSettings
from hardware_bridge.limits import PressureLimits
from hardware_bridge.plans import PlanFollower, Row
from hardware_bridge.plant.plant import Plant
from ros_common import messages, senses, topics, wire
from ros_common.arrivals import announcer
from ros_common.diagnostics import Diagnosis, Rhythm
from ros_common.loop_node import SIMULATED_START, LoopNode

_WATCHDOG = 2.0
"""Like a good regulator, the plant vents when it has had no setpoint for this long, s."""
_LONGEST_CATCH_UP = 1.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class PlantInput(Settings):
    sim_plans: bool = setting(False, "Follow the plans on sim/plan, and not sim/setpoint")


class PlantNode:
    """Follows the wall clock. Under simulated time it is the clock, and waits for each command.

    Like the bench's pressure loop, it goes on along the newest plan while no other comes.
    """

    def __init__(self, node: LoopNode, plant: Plant, rate: float, settings: PlantInput) -> None:
        self._node, self._plant, self._period, robot = node, plant, 1 / rate, plant.robot
        self._frame, self._rhythm = BaseFrame(robot), Rhythm("compute")
        self._origin, self._late_ticks = SIMULATED_START, 0
        self._pressures, self._has_plans = messages.Pressures(robot), settings.sim_plans
        limits = PressureLimits.of(robot, ValveSettings())
        self._follower = PlanFollower(limits, robot.chambers, self._period)
        self._vented = [0.0] * robot.chambers
        self._setpoints: Row = self._vented
        self._announced: Row = ()
        self._set_at, self._awaited = -math.inf, set[str]()
        self._send_pose = node.sender(topics.SIM_POSE, wire.numbers("tracker"))
        self._send_pressures = node.sender(topics.SIM_PRESSURE, self._pressures.encode)
        self._send_tip = node.sender(topics.SIM_TIP, wire.numbers())
        self._senses = senses.Senders(node, {*plant.sensors, "base_wrench"})
        self._plans = messages.Plans(robot, rate, first=0)
        orders = topics.SIM_PLAN if settings.sim_plans else topics.SIM_SETPOINT
        self._obey = self._on_plan if settings.sim_plans else self._on_setpoint
        if not node.simulated_time:
            self._take_orders = node.inbox(orders)
        else:
            node.listen(orders, self._obey, raw=True)
            self._announce = announcer(node)
            self._clock = node.create_publisher(Clock, topics.CLOCK.name, 1)
            node.listen(topics.COMMAND, lambda data: self._answered("controller", data), raw=True)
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
        for data, _ in self._take_orders():
            self._obey(data)
        behind = self._node.now() - self._stamp
        if not -self._period < behind < _LONGEST_CATCH_UP:
            self._origin += behind - self._period
            behind = self._period
        ticks = math.floor(behind / self._period + 0.25)
        self._late_ticks += max(ticks - 1, 0)
        for _ in range(ticks):
            self._step()

    def _on_plan(self, data: bytes) -> None:
        with contextlib.suppress(InputError):
            start, _, rows = self._plans.read(data)
            if not rows:
                self._follower.reset()
            elif math.isfinite(sum(map(sum, rows))):
                self._follower.follow(start, rows)
                self._set_at = self._plant.time
        self._answered("valves", data)

    def _on_setpoint(self, data: bytes) -> None:
        try:
            setpoints = self._pressures.read(data)[1]
            if math.isfinite(sum(setpoints)):
                self._setpoints, self._set_at = setpoints, self._plant.time
        except InputError as flaw:
            self._node.complain(f"A setpoint {flaw}.")
        self._answered("valves", data)

    def _answered(self, node: str, data: bytes) -> None:
        if self._awaited and abs(wire.stamp_of(data) - self._stamp) < self._period / 2:
            self._awaited.discard(node)
            if not self._awaited:
                self._step()

    def _held(self) -> Row:
        if self._plant.time - self._set_at >= _WATCHDOG:
            self._follower.reset()
            return self._vented
        return self._follower.at(self._stamp) if self._has_plans else self._setpoints

    def _step(self) -> None:
        started = time.perf_counter()
        # Simulated time stands still within a tick, so a late change waits for the next.
        is_settled = self._node.simulated_time and self._has_plans
        self._plant.step(self._announced if is_settled else self._held())
        self._rhythm.add(self._stamp, time.perf_counter() - started)
        self._publish()

    def _publish(self) -> None:
        stamp, readings = self._stamp, self._plant.sense()
        if self._node.simulated_time:
            self._awaited = {"valves", "controller"}
            self._clock.publish(Clock(clock=messages.to_stamp(stamp)))
        if pose := readings.pose:
            seen = self._frame.to_tracker(pose.position, pose.orientation)
            self._send_pose(self._origin + pose.captured, *seen)
        self._senses.send(self._origin, readings.measurements)
        if self._node.simulated_time:
            sent = {each.sensor: self._origin + each.captured for each in readings.measurements}
            self._announce(stamp, sent)
        self._announced = self._held() if self._has_plans else ()
        self._send_pressures(stamp, readings.pressures, self._announced)
        self._send_tip(stamp, self._plant.tip)
        if "base_wrench" not in self._plant.sensors:  # then it is only there to be recorded
            self._senses.send(0.0, [Measurement("base_wrench", readings.wrench, stamp)])

    def _diagnose(self) -> Diagnosis:
        return Diagnosis(figures={**self._rhythm.report(), "missed_ticks": self._late_ticks})
