"""The valve interface. It sets the loop's beat: each `pressure/measured` is one tick."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.settings import Settings, setting
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.bridge_settings import MocapSettings, ValveSettings
from hardware_bridge.devices import Valves
from hardware_bridge.ethercat.valves import EthercatValves
from hardware_bridge.regulators import Regulators
from hardware_bridge.supervisor import Supervisor, shortest_timeout
from ros_common import topics
from ros_common.diagnostics import Diagnosis, Rhythm
from ros_common.loop_node import LoopNode
from ros_common.messages import fill_pressures, read_pressures, seconds, serialised_stamp
from ros_common.topics import Topic

_WARM_UP = 0.1
"""Seconds of ticks before `autostart` first tries, so that every run starts at the same tick."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Session(Settings):
    """How a run starts and ends."""

    autostart: bool = setting(False, "Enable once, as soon as the loop is sound")
    duration: float | None = setting(None, "Vent and exit this long after first enabled", above=0)


class ValveInterface:
    """Connects the supervisor to topics, services and one of the two back ends."""

    def __init__(
        self,
        node: LoopNode,
        robot: Robot,
        rate: float,
        settings: ValveSettings,
        mocap: MocapSettings,
        ethercat: EthercatSettings,
        session: Session,
        oldest_pose: float,
    ) -> None:
        self._node, self._session, self._period = node, session, 1 / rate
        self._time = self._first_tick = self._first_armed = math.nan
        self._autostart, self._refusal, self._told = session.autostart, "", ""
        self._rhythm = Rhythm("latency")
        self._valves: Valves
        if settings.backend == "ethercat":
            patience = max(ethercat.command_timeout, shortest_timeout(rate))
            self._valves = EthercatValves(ethercat.replace(command_timeout=patience), robot)
        else:
            self._valves = self._connect_regulators(robot, settings, ethercat)
        node.on_end(self._valves.close)
        self._empty = 0.05 * robot.max_pressure
        supervisor = Supervisor(self._valves, robot, rate, settings, mocap, oldest_pose)
        self._supervisor = supervisor
        self._send_measured = node.sender(topics.MEASURED, fill_pressures)
        self._status = node.advertise(topics.STATUS)
        self._commands = node.listen(topics.COMMAND, self._on_command)
        node.listen(topics.POSE, lambda data: supervisor.pose(serialised_stamp(data)), raw=True)
        node.listen(topics.FAULT, self._on_fault)
        node.create_service(SetBool, topics.ENABLE, self._on_enable)
        node.create_service(Trigger, topics.STOP, self._on_stop)
        node.report_diagnostics(self._diagnose)
        self._paced = settings.paced and settings.backend == "topic"
        node.on_begin(self._begin)
        node.lingers = self._is_emptying

    def _connect_regulators(
        self, robot: Robot, settings: ValveSettings, limits: EthercatSettings
    ) -> Regulators:
        node = self._node
        send_setpoints = node.sender(Topic(settings.setpoint_topic, JointState), fill_pressures)
        clock: Callable[[], float] = (lambda: self._time) if node.simulated_time else node.now

        def send(pressures: Array) -> None:
            if not math.isnan(now := clock()):
                send_setpoints(now, pressures)

        def on_reading(message: JointState) -> None:
            if not self._paced:
                regulators.read(read_pressures(message))
                return
            previous, self._time = self._time, seconds(message.header.stamp) or node.now()
            is_prompt = clock() - previous < 2 * self._period
            regulators.read(read_pressures(message), is_prompt)
            self._tick(self._time)

        timeout = max(settings.timeout, shortest_timeout(1 / self._period)) + settings.grace
        regulators = Regulators(send, clock, robot, limits, timeout)
        qos = topics.RELIABLE if settings.paced else topics.ANY_PUBLISHER
        node.listen(Topic(settings.pressure_topic, JointState, qos), on_reading)
        return regulators

    def _begin(self) -> None:
        node = self._node
        self._tell()
        if not self._paced:
            self._time = math.nan if node.simulated_time else node.now()
            node.every(self._period, self._on_clock)
        elif not node.simulated_time:
            node.steady_timer(0.02, self._watch_regulators)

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
        if self._node.count_publishers(self._commands.topic_name) > 1:
            supervisor.report(f"{self._commands.topic_name} has a second publisher.")
        if self._autostart and time - self._first_tick > _WARM_UP - self._period / 2:
            self._enable()
        if time - self._first_armed > (self._session.duration or math.inf) + self._period / 100:
            self._node.finished = True
        if self._node.finished:
            supervisor.stop()
        pressures = supervisor.tick(time)
        setpoints = () if supervisor.setpoints is None else supervisor.setpoints
        if supervisor.armed and math.isnan(self._first_armed):
            self._first_armed = time
        self._send_measured(time, pressures, setpoints)
        self._tell()

    def _on_command(self, message: JointState) -> None:
        stamp = seconds(message.header.stamp)
        self._supervisor.command(stamp, read_pressures(message))
        self._rhythm.add(stamp, 0.0 if self._node.simulated_time else self._node.now() - stamp)
        self._tell()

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
            self._told = status
            self._status.publish(String(data=status))
            if self._supervisor.fault:
                self._node.complain(f"Vented. {self._supervisor.fault}")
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
        return bool((self._valves.pressures() > self._empty).any())
