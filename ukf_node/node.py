"""The estimate stage as a node: one `state` for each `pressure/measured`, with the same stamp."""

from __future__ import annotations

import collections
import time
from collections.abc import Mapping

import numpy as np
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from cosserat_model.errors import InputError
from cosserat_model.estimate import Estimate
from cosserat_model.measurement import Measurement
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium
from ros_common import markers, messages, senses, topics, wire
from ros_common.arrivals import PATIENCE, Arrivals
from ros_common.diagnostics import Diagnosis, Rhythm
from ros_common.loop_node import LoopNode, Throttle
from ros_common.states import States
from ros_common.topics import Topic
from ros_common.transforms import Transforms
from ukf_node.stage import EstimateStage

_SIMULATED_PATIENCE = 0.5
"""Seconds of real time that a tick waits for readings under simulated time, unless in a gap."""
_BODY, _MARKER = (0.2, 0.5, 0.8, 0.8), (0.1, 0.2, 0.5, 1.0)
_FORCE, _METRES_PER_NEWTON = (0.8, 0.47, 0.65, 1.0), 0.1

_Tick = tuple[float, messages.Row, messages.Row | None]


class FilterNode:
    """A tick waits until its readings are certain, but at most half a tick."""

    def __init__(self, node: LoopNode, robot: Robot, rate: float, stage: EstimateStage) -> None:
        self._node, self._robot, self._stage = node, robot, stage
        # A filter that cannot keep up drops ticks and bridges them, instead of lagging ever more.
        backlog = topics.RELIABLE if node.simulated_time else topics.RECENT
        self._ticks = collections.deque[_Tick](maxlen=backlog.depth)
        self._outputs = RodOutputs(robot)
        self._outputs.backbone(equilibrium(robot))  # loads its kernel before the first tick
        self._rhythm, self._pictures = Rhythm("compute"), Throttle(markers.PICTURE_RATE)
        self._late_poses, self._is_in_gap = 0, False
        self._covariance = np.zeros((6, 6))
        self._learned: Mapping[str, float] = {}
        self._vented: messages.Row | None = None
        """What a tick without setpoints means: zero from our valve interface, else unknown."""
        self._pressures, self._transforms = messages.Pressures(robot), Transforms(node, robot)
        self._send_state = node.sender(topics.STATE, States(robot).encode)
        self._send_tip = node.sender(topics.TIP, wire.numbers())
        self._send_force = node.sender(topics.FORCE, wire.numbers())
        self._shapes = node.advertise(topics.SHAPE)
        self._report_fault = node.fault_reporter()
        self._alarm = self._gap_alarm = node.alarm(0.5 / rate, self._give_up_waiting)
        if node.simulated_time:
            self._alarm = node.alarm(_SIMULATED_PATIENCE, self._give_up_waiting)
        self._long_alarm = node.alarm(PATIENCE, self._give_up_waiting)
        self._arrivals = Arrivals(node, self._after_news)
        self._senses = senses.Listener(node, robot, stage.estimator.sensors, self._on_readings)
        self._senses.listen_to_poses()
        node.listen(Topic(topics.MEASURED.name, JointState, backlog), self._on_pressures, raw=True)
        node.on_begin(self._look_for_valves)
        node.listen(topics.STATUS, lambda _: self._look_for_valves())
        node.report_diagnostics(self._diagnose)

    def _look_for_valves(self) -> None:
        if self._node.count_publishers(self._node.resolve_topic_name(topics.STATUS.name)):
            self._vented = [0.0] * self._robot.chambers

    def _on_readings(self, *readings: Measurement) -> None:
        for reading in readings:
            self._stage.add(reading)
        self._after_news()

    def _after_news(self) -> None:
        self._is_in_gap = False
        self._step_settled_ticks()

    def _on_pressures(self, data: bytes) -> None:
        try:
            self._ticks.append(self._pressures.read(data))
        except InputError as flaw:
            self._node.complain(f"{topics.MEASURED.name} {flaw}.")
        self._step_settled_ticks()

    def _step_settled_ticks(self) -> None:
        while self._ticks and self._is_settled(self._ticks[0][0]):
            self._step()
        if self._ticks:
            usual = self._long_alarm if self._arrivals.are_announced else self._alarm
            (self._gap_alarm if self._is_in_gap else usual).start()

    def _is_settled(self, stamp: float) -> bool:
        if not self._arrivals.are_announced:
            return self._stage.is_settled(stamp)
        announced = self._arrivals.of_tick(stamp)
        return announced is not None and self._stage.has_received(announced)

    def _give_up_waiting(self) -> None:
        self._is_in_gap = True
        while self._ticks:
            self._late_poses += 1
            self._step()

    def _step(self) -> None:
        for alarm in (self._alarm, self._gap_alarm, self._long_alarm):
            alarm.cancel()
        (stamp, pressures, setpoints), started = self._ticks.popleft(), time.perf_counter()
        estimate = self._stage.step(stamp, pressures, setpoints or self._vented)
        if problem := self._stage.problem:
            self._report_fault(problem)
        self._send_state(stamp, estimate)
        self._learned = estimate.learned
        self._rhythm.add(stamp, time.perf_counter() - started)
        self._show(estimate)

    def _show(self, estimate: Estimate) -> None:
        shape, stamp = (estimate.state, estimate.bending_compliance), estimate.time
        shift, force = estimate.vector("base_shift"), estimate.vector("force")
        outputs = self._outputs if shift is None else self._outputs.shifted(shift)
        pose = outputs.pose(*shape)
        if self._pictures.is_due(stamp):
            self._covariance[:3, :3] = self._stage.estimator.tip_covariance()
            self._transforms.publish(stamp, *pose)
            if self._shapes.get_subscription_count():
                points, width = outputs.backbone(*shape), np.min(self._robot.outer_diameter)
                body = markers.line(stamp, "body", points[1:-1], width, _BODY)
                marker = markers.balls(stamp, "tip", points[-1:], width / 5, _MARKER)
                picture = [body, marker]
                if force is not None:
                    arrow = points[-1] + np.outer([0, _METRES_PER_NEWTON], force)
                    picture.append(markers.line(stamp, "force", arrow, width / 10, _FORCE))
                self._shapes.publish(MarkerArray(markers=picture))
        if force is not None:
            self._send_force(stamp, force, (0.0, 0.0, 0.0))
        self._send_tip(stamp, *pose, self._covariance.ravel())

    def _diagnose(self) -> Diagnosis:
        health = self._stage.estimator.health
        figures = {
            **self._rhythm.report(),
            "innovation_m": float(np.linalg.norm(health.innovation)),
            "ticks_without_pose": health.missing,
            "late_poses": self._late_poses,
            "outliers": health.outliers,
            "covariance_repairs": health.repairs,
            "divergences": health.divergences,
            **self._learned,
        }
        silence = self._stage.silence()
        return Diagnosis(health.problem, self._senses.flaw or silence or health.notice, figures)
