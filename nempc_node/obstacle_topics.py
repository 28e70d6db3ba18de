"""The controller's obstacles on ROS: it takes `obstacles`, and shows `obstacles/avoided`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from rclpy.serialization import deserialize_message
from visualization_msgs.msg import Marker

from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from nempc_node.controller import ONLY_NEMPC, Controller
from nempc_node.obstacles.distances import check_base, load_kernel
from nempc_node.obstacles.markers import as_picture, read_marker
from nempc_node.obstacles.obstacle import MOST_OBSTACLES, Obstacle
from nempc_node.obstacles.tracks import Track
from ros_common import topics
from ros_common.loop_node import LoopNode, Throttle
from ros_common.markers import PICTURE_RATE
from ros_common.messages import seconds

_TRUSTED_AGE = 0.5
"""A marker whose stamp is further than this from the present counts from its arrival, s."""


class LiveObstacles:
    """As in RViz, a marker replaces the one with its namespace and id. `given` ones stay.

    `DELETEALL` clears its namespace, or all of them if it names none.
    """

    def __init__(
        self, node: LoopNode, robot: Robot, controller: Controller, given: Sequence[Obstacle]
    ) -> None:
        self._node, self._robot, self._controller, self._given = node, robot, controller, given
        self._tracks: dict[tuple[str, int], Track] = {}
        self._refusals: dict[tuple[str, int], str] = {}
        self._start, self._pictures = math.nan, Throttle(PICTURE_RATE)
        self._is_outdated = self._is_unshown = bool(given)
        self._moving_tracks = 0
        self._current: Sequence[Obstacle] = ()
        self._since = 0.0
        controller.set_obstacles(given)
        load_kernel()
        self._publisher = node.advertise(topics.AVOIDED)
        self._arrived = node.inbox_for_anyone(topics.OBSTACLES)

    @property
    def warning(self) -> str:
        """Why a marker is not avoided, until it is mended or deleted."""
        return next(iter(self._refusals.values()), "")

    def update(self, time: float, is_armed: bool) -> None:
        """Hand the controller a tick's obstacles. Given ones move from the first armed tick on."""
        for data, _ in self._arrived():
            self._on_markers(deserialize_message(data, topics.OBSTACLES.type), time)
        if is_armed and math.isnan(self._start):
            self._start, self._is_outdated = time, bool(self._given) or self._is_outdated
        for key in [key for key, track in self._tracks.items() if time > track.expires]:
            del self._tracks[key]
            self._is_outdated = True
        moving = sum(track.is_moving(time) for track in self._tracks.values())
        if self._is_outdated or moving != self._moving_tracks:
            self._current = [
                each.replace(velocity=(0, 0, 0))
                if math.isnan(self._start)
                else each.after(time - self._start)
                for each in self._given
            ]
            self._current += [track.at(time) for track in self._tracks.values()]
            self._controller.set_obstacles(self._current, time)
            self._since, self._moving_tracks = time, moving
            self._is_outdated, self._is_unshown = False, True

    def show(self, time: float) -> None:
        """Publish them after each change, and now and then while any moves."""
        is_moving = any(any(each.velocity) for each in self._current)
        if self._is_unshown or (is_moving and self._pictures.is_due(time)):
            now = [each.after(time - self._since) for each in self._current]
            self._publisher.publish(as_picture(time, now))
            self._is_unshown = False

    def _on_markers(self, message: Any, now: float) -> None:
        for marker in message.markers:
            key = marker.ns, marker.id
            self._refusals.pop(key, None)
            if marker.action == Marker.DELETEALL:
                for known in (self._tracks, self._refusals):
                    for gone in [each for each in known if marker.ns in ("", each[0])]:
                        del known[gone]
            elif marker.action == Marker.DELETE:
                self._tracks.pop(key, None)
            else:
                try:
                    self._add(key, marker, now)
                except InputError as flaw:
                    self._refuse(key, flaw)
        self._is_outdated = True

    def _add(self, key: tuple[str, int], marker: Any, now: float) -> None:
        obstacle = read_marker(marker)
        check_base([obstacle], self._robot)
        if not self._controller.avoids_obstacles:
            raise InputError(ONLY_NEMPC)
        if key not in self._tracks and len(self._tracks) + len(self._given) >= MOST_OBSTACLES:
            raise InputError(f"there are {MOST_OBSTACLES} obstacles already")
        stamp = seconds(marker.header.stamp)
        seen = stamp if abs(now - stamp) < _TRUSTED_AGE else now
        expires = now + (seconds(marker.lifetime) or math.inf)
        self._tracks.setdefault(key, Track()).see(seen, obstacle, expires)

    def _refuse(self, key: tuple[str, int], flaw: InputError) -> None:
        kept = " It stays where it was." if key in self._tracks else ""
        refusal = f"Refused the obstacle '{key[0]}' {key[1]}: {flaw}.{kept}"
        if len(self._refusals) < MOST_OBSTACLES:
            self._refusals[key] = refusal
        self._node.complain(self.warning)
