"""The valve interface. It is the loop's clock: each `pressure/measured` is one tick."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from cosserat_model.errors import InputError
from cosserat_model.measurement import Measurement
from cosserat_model.robot import Robot
from cosserat_model.settings import Settings, setting
from hardware_bridge.bridge_settings import ValveSettings
from hardware_bridge.devices import Valves
from hardware_bridge.plans import Row
from hardware_bridge.regulators import Regulators
from hardware_bridge.supervisor import LONGEST_STALL, Supervisor, command_timeout
from ros_common import messages, senses, topics, wire
from ros_common.diagnostics import Diagnosis, Rhythm
from ros_common.loop_node import LoopNode
from ros_common.topics import Topic

_WARM_UP = 0.1
"""Seconds of ticks before `autostart` first tries."""
_AUTOSTART_PATIENCE = 5.0
"""Under `end_on_fault`, s. Someone who goes to mend the cause must not set the arm moving."""

Clock = Callable[[], float]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Session(Settings):
    """How a run starts and ends."""

    autostart: bool = setting(False, "Enable once, as soon as the loop is healthy")
    duration: float | None = setting(None, "Vent and exit this long after first enabled", above=0)
    end_on_fault: bool = setting(
        False, "Exit after the first fault while enabled, or if autostart is refused for 5 s"
    )
    sim_plans: bool = setting(False, "Pass plans on to the simulated plant, which follows them")
    open_loop: bool = setting(False, "Commands are known in advance: ride through short stalls")


class GuardParts(NamedTuple):
    """How to build what the node connects. `Loop` builds its own in the same way."""

    device: Callable[[Clock], Valves] | None
    """None for regulators behind topics."""
    regulators: Callable[[Callable[[Row], None], Clock], Regulators]
    guard: Callable[[Valves], Supervisor]


class ValveInterface:
    """The guard stage as a node: it connects the supervisor to topics, services and valves."""

    def __init__(
        self,
        node: LoopNode,
        robot: Robot,
        rate: float,
        settings: ValveSettings,
        session: Session,
        parts: GuardParts,
    ) -> None:
        self._node, self._session, self._period = node, session, 1 / rate
        self._time = self._first_tick = self._first_armed = math.nan
        self._autostart, self._refusal, self._told = session.autostart, "", ""
        self._rhythm = Rhythm("latency")
        self._timeout = command_timeout(settings, rate)
        self._paced = settings.paced and settings.backend == "topic"
        self._now: Clock = (lambda: self._time) if node.simulated_time else node.now
        self._valves: Valves
        self._plant: Regulators | None = None
        if parts.device:
            self._valves = parts.device(self._now)
        else:
            self._valves = self._connect_regulators(robot, settings, parts)
        node.on_end(self._close)
        self._supervisor = parts.guard(self._valves)
        self._supervisor.longest_stall = LONGEST_STALL * session.open_loop
        # In lockstep the first tick waits for every node, so a simulation starts as `Loop` does.
        if session.autostart and session.sim_plans and node.simulated_time:
            self._autostart, self._first_armed = False, math.inf
            self._supervisor.start_armed()
        self._commands, self._plans = messages.Pressures(robot), messages.Plans(robot, rate, 1)
        self._send_measured = node.sender(topics.MEASURED, self._commands.encode)
        self._status = node.advertise(topics.STATUS)
        # Plans come first, so that an executor that finds both waiting takes the plan first.
        self._orders = [
            node.listen(topics.PRESSURE_PLAN, self._on_plan, raw=True),
            node.listen(topics.COMMAND, self._on_command, raw=True),
        ]
        self._take_poses = node.inbox(topics.POSE)
        listener = senses.Listener(node, robot, self._supervisor.sensors, self._on_readings)
        self._supervisor.sensor_flaw = lambda: listener.flaw
        node.listen(topics.FAULT, self._on_fault)
        node.create_service(SetBool, topics.ENABLE, self._on_enable)
        node.create_service(Trigger, topics.STOP, self._on_stop)
        node.report_diagnostics(self._diagnose)
        node.on_begin(self._begin)
        node.lingers = self._is_emptying

    def _connect_regulators(
        self, robot: Robot, settings: ValveSettings, parts: GuardParts
    ) -> Regulators:
        node, pressures = self._node, messages.Pressures(robot)
        publisher = node.advertise(Topic(settings.setpoint_topic, JointState))

        def send(setpoints: Row) -> None:
            if publisher.get_subscription_count() and not math.isnan(now := self._now()):
                publisher.publish(pressures.encode(now, setpoints))

        def on_reading(data: bytes) -> None:
            if self._paced:
                self._time = wire.stamp_of(data) or node.now()
            try:
                _, measured, held = pressures.read(data)
            except InputError as flaw:
                regulators.refuse(str(flaw))
            else:
                stamp = self._time if self._paced else None
                regulators.read(measured, stamp, held if self._plant else None)
            if self._paced:
                self._tick(self._time)

        regulators = parts.regulators(send, self._now)
        qos = topics.RELIABLE if settings.paced else topics.ANY_PUBLISHER
        node.listen(Topic(settings.pressure_topic, JointState, qos), on_reading, raw=True)
        if self._session.sim_plans:
            encode = messages.Plans(robot, 1 / self._period, first=0).encode
            self._plant, self._send_plan = regulators, node.sender(topics.SIM_PLAN, encode)
        return regulators

    def _begin(self) -> None:
        node = self._node
        # Nodes that start may hold the vented loop up. A problem that lasts is seen again at once.
        self._valves.clear()
        self._tell()
        if not self._paced:
            self._time = math.nan if node.simulated_time else node.now()
            node.every(self._period, self._on_clock)
        elif not node.simulated_time:
            node.steady_timer(self._timeout / 4, self._watch_regulators)

    def _on_clock(self, now: float) -> None:
        """Stamps keep to a grid, since the filter would take jitter for skipped ticks."""
        if math.isnan(self._time):
            self._tick(now)
        elif ticks := math.floor((now - self._time) / self._period + 0.25):
            on_grid = self._time + ticks * self._period
            is_exact = self._node.simulated_time and abs(now - on_grid) < 1e-6
            self._tick(now if is_exact else on_grid)

    def _watch_regulators(self) -> None:
        if self._supervisor.armed and (problem := self._valves.health().problem):
            self._supervisor.report(problem)
            self._tell()

    def _tick(self, time: float) -> None:
        supervisor, self._time = self._supervisor, time
        if math.isnan(self._first_tick):
            self._first_tick = time
            if self._first_armed == math.inf:  # it started armed, even if a fault came at once
                self._first_armed = time
        for orders in self._orders:
            if self._node.publishers_of(orders) > 1:
                supervisor.report(f"{orders.topic_name} has a second publisher.")
        for data, _ in self._take_poses():
            self._on_readings(*senses.pose_readings(data))
        if self._autostart and time - self._first_tick > _WARM_UP - self._period / 2:
            self._enable()
            is_overdue = self._autostart and time - self._first_tick > _AUTOSTART_PATIENCE
            if is_overdue and self._session.end_on_fault:
                supervisor.latch(self._refusal)
                self._autostart, self._node.finished = False, True
        if time - self._first_armed > (self._session.duration or math.inf) + self._period / 100:
            self._node.finished = True
        if self._node.finished:
            supervisor.stop()
        pressures = supervisor.tick(time, self._plant.held if self._plant else None)
        if supervisor.armed and math.isnan(self._first_armed):
            self._first_armed = time
        self._send_measured(time, pressures, supervisor.setpoints or ())
        self._tell()

    def _on_readings(self, *readings: Measurement) -> None:
        for reading in readings:
            self._supervisor.pose(reading.captured, reading.sensor)

    def _on_plan(self, data: bytes) -> None:
        self._obey("plan", lambda: self._supervisor.plan(*self._plans.read(data)))

    def _on_command(self, data: bytes) -> None:
        self._obey("command", lambda: self._supervisor.command(*self._commands.read(data)[:2]))
        stamp = wire.stamp_of(data)
        self._rhythm.add(stamp, 0.0 if self._node.simulated_time else self._node.now() - stamp)

    def _obey(self, kind: str, take: Callable[[], bool]) -> None:
        try:
            if take():
                self._pass_plan_on()
        except InputError as flaw:
            self._supervisor.report(f"A {kind} {flaw}.")
        self._tell()

    def _pass_plan_on(self) -> None:
        if self._plant and not math.isnan(self._time):
            self._send_plan(self._time, self._plant.plan)

    def _on_fault(self, message: String) -> None:
        self._supervisor.report(message.data or "A fault was reported, with no reason.")
        self._tell()

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if not request.data:
            return self._on_stop(request, response)
        self._enable()
        response.success, response.message = not self._refusal, self._refusal or "armed"
        self._tell()
        return response

    def _on_stop(self, _: object, response: Trigger.Response) -> Trigger.Response:
        self._autostart = False
        self._supervisor.stop()
        response.success, response.message = True, self._supervisor.status
        self._tell()
        return response

    def _enable(self) -> None:
        self._refusal = "The run is ending." if self._node.finished else self._supervisor.enable()
        self._autostart = self._autostart and bool(self._refusal)

    def _tell(self) -> None:
        if (status := self._supervisor.status) != self._told:
            if not self._supervisor.armed:
                self._pass_plan_on()
            self._told = status
            self._status.publish(String(data=status))
            if self._supervisor.fault:
                self._node.complain(f"Vented. {self._supervisor.fault}")
                if self._session.end_on_fault and not math.isnan(self._first_armed):
                    self._node.finished = True
            else:
                self._node.get_logger().info(status.capitalize() + ".")

    def _diagnose(self) -> Diagnosis:
        supervisor, health = self._supervisor, self._valves.health()
        waiting = f"Not enabled yet. {self._refusal}" if self._autostart and self._refusal else ""
        figures = {"armed": supervisor.armed, **supervisor.counts, **self._rhythm.report()}
        fault = supervisor.fault and f"Vented. {supervisor.fault}"
        return Diagnosis(fault, waiting or health.notice, {**figures, **health.figures})

    def _is_emptying(self) -> bool:
        """Ticks go on until the chambers are empty, so that the bag shows it."""
        if self._supervisor.armed:
            self._supervisor.stop()
            self._tell()
        return any(pressure > 0 for pressure in self._valves.remaining())

    def _close(self) -> None:
        self._valves.close()
        self._pass_plan_on()
