"""The viewer's node. It shows what the loop publishes, and passes on what the user does."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import os
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.serialization import deserialize_message
from std_msgs.msg import String
from std_srvs.srv import SetBool
from visualization_msgs.msg import Marker, MarkerArray

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from nempc_node.obstacles.markers import as_marker, read_picture
from ros_common import messages, topics, wire
from ros_common.loop_node import LoopNode
from ros_common.states import States
from softrod.runs.report.shape import solids
from softrod.viewer.page import LivePage
from softrod.viewer.snapshot import Snapshot

_NICENESS = 5
_UNKNOWN = np.full(3, np.nan)


class Viewer:
    """Its subscriptions are best-effort, so a slow viewer holds no publisher up."""

    def __init__(self, node: LoopNode, robot: Robot) -> None:
        os.nice(_NICENESS)
        self._node, self._robot, self._page = node, robot, LivePage(robot)
        node.on_end(self._page.close)
        self._send_goal = node.sender(topics.GOAL_TIP, wire.numbers())
        self._obstacles = node.advertise(topics.OBSTACLES)
        self._pressures, self._states = messages.Pressures(robot), States(robot)
        self._enable: Any = node.create_client(SetBool, topics.ENABLE)
        self._warnings: dict[str, str] = {}
        self._goal_trouble = ""
        self._shape: MarkerArray | None = None
        # Only the ticks that have a picture are decoded.
        self._recent = {
            topic.name: collections.deque[bytes](maxlen=10)
            for topic in (topics.MEASURED, topics.STATE, topics.TICK, topics.PLAN)
        }
        for topic in (topics.MEASURED, topics.STATE, topics.PLAN):
            node.listen(_best_effort(topic), functools.partial(self._keep, topic), raw=True)
        node.listen(_best_effort(topics.TICK), self._on_tick, raw=True)
        node.listen(_best_effort(topics.SHAPE), self._on_shape)
        node.listen(topics.AVOIDED, lambda shown: self._page.obstacles.draw(read_picture(shown)))
        node.listen(topics.STATUS, lambda message: self._page.show_status(message.data))
        node.listen(topics.GOAL_STATUS, self._on_goal_status)
        node.listen(_best_effort(topics.DIAGNOSTICS), self._on_diagnostics)
        node.on_begin(lambda: node.get_logger().info(f"Open {self._page.url} in a browser."))

    def _keep(self, topic: topics.Topic, data: bytes) -> None:
        self._recent[topic.name].append(data)

    def _on_shape(self, message: MarkerArray) -> None:
        self._shape = message

    def _on_goal_status(self, message: String) -> None:
        self._goal_trouble = message.data.partition(": ")[2]
        self._page.goal.status.show(message.data and f"Status: {message.data}")

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        """The warnings of this robot's nodes, but for the one that the goal's status repeats."""
        for status in message.status:
            if status.name.rpartition("/")[0] == self._node.get_namespace().rstrip("/"):
                is_repeated = self._goal_trouble and self._goal_trouble in status.message
                is_shown = status.level == DiagnosticStatus.WARN and not is_repeated
                self._warnings[status.name] = status.message if is_shown else ""
        self._page.show_notices(filter(None, self._warnings.values()))

    def _on_switched(self, call: Any) -> None:
        if not call.result().success:
            self._page.show_status(f"not enabled. {call.result().message}")

    def _on_tick(self, data: bytes) -> None:
        self._keep(topics.TICK, data)
        stamp = wire.stamp_of(data)
        for is_enabled in self._page.take_switches():
            call = self._enable.call_async(SetBool.Request(data=is_enabled))
            call.add_done_callback(self._on_switched)
        if (goal := self._page.goal.next_goal(stamp)) is not None:
            self._send_goal(stamp, goal)
        if changes := self._page.obstacles.take():
            markers = [
                as_marker(stamp, "viewer", number, sphere)
                if sphere
                else Marker(ns="viewer", id=number, action=Marker.DELETE)
                for number, sphere in changes.items()
            ]
            self._obstacles.publish(MarkerArray(markers=markers))
        # A tick later, everything that belongs to the picture has arrived.
        if self._shape is not None and stamp > _stamp(self._shape):
            with contextlib.suppress(InputError):  # the nodes that need the message complain
                self._show(self._shape)
            self._shape = None

    def _show(self, shape: MarkerArray) -> None:
        time, plans = _stamp(shape), self._recent[topics.PLAN.name]
        tick, measured, state = (
            self._at(topic, time) for topic in (topics.TICK, topics.MEASURED, topics.STATE)
        )
        if state is None:
            return
        plan: Any = deserialize_message(plans[-1], MarkerArray) if plans else MarkerArray()
        estimate, unknown = self._states.read(state), np.full(self._robot.chambers, np.nan)
        compliance, shift = np.ravel(estimate.bending_compliance), estimate.vector("base_shift")
        body = solids(self._robot, estimate.state[None], compliance[None])
        shift = np.zeros(3) if shift is None else shift
        snapshot = Snapshot(
            time=time,
            body=[solid._replace(line=solid.line[0] + shift) for solid in body],
            tip=_points(shape, "tip")[0],
            goal=np.array(wire.Reader().joints(tick).position[:3]) if tick else _UNKNOWN,
            plan=_points(plan, "path"),
            readings=np.array(self._pressures.read(measured)[1]) if measured else unknown,
            pressures=unknown if estimate.pressures is None else estimate.pressures,
            bending_compliance=compliance,
            force=estimate.vector("force"),
            force_line=_points(shape, "force"),
        )
        self._page.show(snapshot)

    def _at(self, topic: topics.Topic, time: float) -> bytes | None:
        """The topic's message with that stamp, or None."""
        for data in reversed(self._recent[topic.name]):
            if abs(wire.stamp_of(data) - time) < 1e-5:
                return data
        return None


def _best_effort(topic: topics.Topic) -> topics.Topic:
    return dataclasses.replace(topic, qos=topics.ANY_PUBLISHER)


def _stamp(picture: MarkerArray) -> float:
    return messages.seconds(picture.markers[0].header.stamp)


def _points(picture: MarkerArray, name: str) -> Array:
    points = [point for marker in picture.markers if marker.ns == name for point in marker.points]
    return np.array([messages.xyz(point) for point in points]).reshape(-1, 3)
