"""The filter's node: one `state` for each `pressure/measured`, with the same stamp."""

from __future__ import annotations

import collections
import time
from collections.abc import Mapping

import numpy as np
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from ros_common import markers, messages, topics, wire
from ros_common.diagnostics import Diagnosis, Rhythm
from ros_common.loop_node import LoopNode, Throttle
from ros_common.states import States
from ros_common.topics import Topic
from ros_common.transforms import Transforms
from ukf_node.filter import ShapeFilter
from ukf_node.sensor_topics import SensorTopics

_SIMULATED_PATIENCE = 0.5
"""Seconds of real time that a tick waits for its pose under simulated time, unless in a gap."""
_BODY, _MARKER = (0.2, 0.5, 0.8, 0.8), (0.1, 0.2, 0.5, 1.0)
_FORCE, _METRES_PER_NEWTON = (0.8, 0.47, 0.65, 1.0), 0.1


class FilterNode:
    """A tick waits until its pose is certain, but at most half a tick."""

    def __init__(
        self,
        node: LoopNode,
        robot: Robot,
        rate: float,
        sensors: SensorTopics,
        estimator: ShapeFilter,
    ) -> None:
        self._node, self._robot, self._estimator = node, robot, estimator
        self._sensors = sensors
        # A filter that cannot keep up drops ticks and bridges them, instead of lagging ever more.
        backlog = topics.RELIABLE if node.simulated_time else topics.RECENT
        self._ticks = collections.deque[tuple[float, Array]](maxlen=backlog.depth)
        self._outputs = RodOutputs(robot)
        self._rhythm, self._pictures = Rhythm("compute"), Throttle(markers.PICTURE_RATE)
        self._late_poses, self._is_in_gap = 0, False
        self._covariance = np.zeros((6, 6))
        self._learned: Mapping[str, float] = {}
        self._pressures, self._transforms = messages.Pressures(robot), Transforms(node, robot)
        self._send_state = node.sender(topics.STATE, States(robot).encode)
        self._send_tip = node.sender(topics.TIP, wire.numbers())
        self._send_force = node.sender(topics.FORCE, wire.numbers())
        self._shapes = node.advertise(topics.SHAPE)
        self._report_fault = node.fault_reporter()
        self._warm_up()
        self._alarm = self._gap_alarm = node.alarm(0.5 / rate, self._give_up_waiting)
        if node.simulated_time:
            self._alarm = node.alarm(_SIMULATED_PATIENCE, self._give_up_waiting)
        sensors.listen(node, self._after_pose)
        node.listen(Topic(topics.MEASURED.name, JointState, backlog), self._on_pressures, raw=True)
        node.report_diagnostics(self._diagnose)

    def _warm_up(self) -> None:
        """The first steps load the kernels, which would make a tick late."""
        estimator, vented = self._estimator, np.zeros(self._robot.chambers)
        rest = estimator.step(0.0, vented)
        estimator.step(0.01, vented, self._outputs.tip(rest.state))
        estimator.tip_covariance()
        self._outputs.backbone(rest.state)
        estimator.reset()
        estimator.health.missing = 0

    def _after_pose(self) -> None:
        self._is_in_gap = False
        self._step_settled_ticks()

    def _on_pressures(self, data: bytes) -> None:
        try:
            stamp, pressures, _ = self._pressures.read(data)
        except InputError as flaw:
            self._node.complain(f"{topics.MEASURED.name} {flaw}.")
            return
        self._ticks.append((stamp, np.array(pressures)))
        self._step_settled_ticks()

    def _step_settled_ticks(self) -> None:
        while self._ticks and self._sensors.is_settled(self._ticks[0][0]):
            self._step()
        if self._ticks:
            (self._gap_alarm if self._is_in_gap else self._alarm).start()

    def _give_up_waiting(self) -> None:
        self._is_in_gap = True
        while self._ticks:
            self._late_poses += 1
            self._step()

    def _step(self) -> None:
        self._alarm.cancel()
        self._gap_alarm.cancel()
        (stamp, pressures), started = self._ticks.popleft(), time.perf_counter()
        estimate = self._estimator.step(stamp, pressures, measurements=self._sensors.take(stamp))
        if problem := self._estimator.health.problem:
            self._report_fault(f"{problem[0].upper()}{problem[1:]}")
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
            self._covariance[:3, :3] = self._estimator.tip_covariance()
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
        health = self._estimator.health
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
        return Diagnosis(health.problem, self._sensors.silence() or health.notice, figures)
