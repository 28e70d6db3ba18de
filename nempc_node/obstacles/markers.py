"""Obstacles as `visualization_msgs` markers, and back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from cosserat_model.errors import InputError
from cosserat_model.frames import BASE_FRAME_ID
from nempc_node.obstacles.obstacle import Obstacle
from ros_common.messages import header, point, xyz

_COLOUR = {"r": 0.8, "g": 0.3, "b": 0.35, "a": 0.55}
_ARROW_SECONDS = 0.5


def read_marker(marker: Any) -> Obstacle:
    """A `SPHERE` or a `CUBE`. A sphere with unequal scales counts with the largest."""
    if (frame := marker.header.frame_id) not in ("", BASE_FRAME_ID):
        raise InputError(f"frame_id: expected '{BASE_FRAME_ID}', got '{frame}'")
    if marker.type not in (Marker.SPHERE, Marker.CUBE):
        raise InputError(f"type: expected SPHERE (2) or CUBE (1), got {marker.type}")
    position, scale = xyz(marker.pose.position).tolist(), xyz(marker.scale).tolist()
    if not all(size > 0 for size in scale):
        raise InputError(f"scale: expected three sizes above 0, got {scale}")
    if marker.type == Marker.SPHERE:
        return Obstacle(position=position, radius=max(scale) / 2)
    turn: Any = [getattr(marker.pose.orientation, part) for part in "xyzw"]
    # RViz too takes a quaternion that was left at zero for no turn.
    return Obstacle(position=position, size=scale, orientation=turn if any(turn) else (0, 0, 0, 1))


def as_marker(time: float, name: str, number: int, obstacle: Obstacle) -> Marker:
    kind = Marker.SPHERE if obstacle.radius else Marker.CUBE
    marker = _marker(time, name, number, kind, obstacle.size or [2 * (obstacle.radius or 0)] * 3)
    marker.pose.position, turn = point(obstacle.position), marker.pose.orientation
    turn.x, turn.y, turn.z, turn.w = obstacle.orientation
    return marker


def as_picture(time: float, obstacles: Sequence[Obstacle]) -> MarkerArray:
    """It replaces the picture before. An arrow shows where a moving obstacle is headed."""
    markers = [Marker(header=header(time), action=Marker.DELETEALL)]
    for number, each in enumerate(obstacles):
        markers.append(as_marker(time, "obstacle", number, each))
        if any(each.velocity):
            markers.append(_marker(time, "velocity", number, Marker.ARROW, [0.002, 0.005, 0.0]))
            markers[-1].points = [point(each.position), point(each.after(_ARROW_SECONDS).position)]
    return MarkerArray(markers=markers)


def read_picture(picture: Any) -> list[Obstacle]:
    """What `as_picture` was given."""
    velocities = {
        each.id: (xyz(each.points[1]) - xyz(each.points[0])) / _ARROW_SECONDS
        for each in picture.markers
        if each.ns == "velocity"
    }
    return [
        read_marker(each).replace(velocity=velocities.get(each.id, np.zeros(3)))
        for each in picture.markers
        if each.ns == "obstacle"
    ]


def _marker(time: float, name: str, number: int, kind: int, scale: Sequence[float]) -> Marker:
    marker = Marker(header=header(time), ns=name, id=number, type=kind)
    marker.scale.x, marker.scale.y, marker.scale.z = scale
    for channel, value in _COLOUR.items():
        setattr(marker.color, channel, value)
    return marker
