"""The MoCap bridge: the tracker's poses, in the robot's base frame."""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import PoseStamped

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.frames import BASE_FRAME_ID, BaseFrame
from cosserat_model.measurement import FROM_POSE
from cosserat_model.readings import is_seen
from cosserat_model.robot import Robot
from hardware_bridge.bridge_settings import MocapSettings
from hardware_bridge.bursts import BurstSpreader
from hardware_bridge.devices import Health, PoseSource
from hardware_bridge.marker_jumps import JumpDetector
from ros_common import topics, wire
from ros_common.arrivals import announcer
from ros_common.diagnostics import Diagnosis, Rhythm
from ros_common.loop_node import LoopNode
from ros_common.topics import Topic

_POLLS_PER_TICK = 2


class MocapBridge:
    """Takes poses from `tracker`, or without one from `settings.topic`."""

    def __init__(
        self,
        node: LoopNode,
        robot: Robot,
        rate: float,
        settings: MocapSettings,
        tracker: PoseSource | None,
    ) -> None:
        self._node, self._tracker, self._topic = node, tracker, settings.topic
        self._frame, self._jumps = BaseFrame(robot), JumpDetector(robot, settings.jump)
        self._rhythm, self._invalid = Rhythm("latency"), 0
        self._bursts = BurstSpreader()
        self._send = node.sender(topics.POSE, wire.numbers())
        self._report_fault = node.fault_reporter()
        if tracker is None:
            if node.resolve_topic_name(settings.topic) == node.resolve_topic_name(topics.POSE.name):
                raise InputError(f"mocap.topic: {settings.topic} is this bridge's own output")
            qos = topics.RELIABLE if settings.reliable else topics.ANY_PUBLISHER
            node.listen(Topic(settings.topic, PoseStamped, qos), self._on_pose, raw=True)
        else:
            node.on_begin(lambda: node.every(1 / rate / _POLLS_PER_TICK, self._poll))
            node.on_end(tracker.close)
            self._send_covariance = node.sender(topics.POSE_COVARIANCE, wire.numbers())
            if node.simulated_time:
                self._announce = announcer(node)
        node.report_diagnostics(self._diagnose)

    def _poll(self, now: float) -> None:
        assert self._tracker is not None
        sent = {}
        # The filter takes one pose a tick, so a fast tracker's older frames would only cost time.
        for pose in self._tracker.poll()[-1:]:
            if not is_seen(pose.position):
                self._invalid += 1
                continue
            captured = pose.captured
            if self._node.simulated_time:
                captured = now - self._tracker.health().figures.get("latency_s", 0.0)
            in_base_frame = self._frame.from_tracker(pose.position, pose.orientation)
            if pose.covariance is not None:
                spread = np.zeros((6, 6))
                spread[:3, :3] = self._frame.covariance_from_tracker(pose.covariance)
                self._send_covariance(captured, *in_base_frame, spread.ravel())
            self._publish(captured, *in_base_frame)
            sent = dict.fromkeys(FROM_POSE, captured)
        if self._node.simulated_time:
            self._announce(now, sent)

    def _on_pose(self, data: bytes) -> None:
        stamp, frame, values = wire.read_numbers(data, 7)
        captured, is_in_base_frame = stamp or self._node.now(), frame == BASE_FRAME_ID
        # A replay keeps its log's stamps, as the offline replay does.
        if not (is_in_base_frame and self._node.simulated_time):
            captured = self._bursts.captured(captured)
        if not is_seen(values[:3]):
            self._invalid += 1
            return
        pose = np.array(values[:3]), np.array(values[3:])
        self._publish(captured, *(pose if is_in_base_frame else self._frame.from_tracker(*pose)))

    def _publish(self, captured: float, position: Array, orientation: Array) -> None:
        if problem := self._jumps.check(captured, position):
            self._report_fault(problem)
        self._send(captured, position, orientation)
        self._rhythm.add(captured, self._node.now() - captured)

    def _diagnose(self) -> Diagnosis:
        rhythm = self._rhythm.report()
        figures = {**rhythm, "stray_poses": self._jumps.strays, "invalid_poses": self._invalid}
        if self._tracker is not None:
            health = self._tracker.health()
        else:
            health = Health("" if len(rhythm) > 1 else f"No valid poses come on {self._topic}.")
        return Diagnosis(health.problem, health.notice, {**figures, **health.figures})
