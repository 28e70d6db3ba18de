"""Pictures for RViz and Foxglove, in the base frame."""

from __future__ import annotations

from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from cosserat_model.arrays import Array
from ros_common.messages import header, point

PICTURE_RATE = 15.0
"""Hz. Building markers costs more than a tick's other messages together."""

Colour = tuple[float, float, float, float]


def line(time: float, name: str, points: Array, width: float, colour: Colour) -> Marker:
    """A line through `points` (n, 3). With fewer than two, the marker is deleted."""
    return _marker(time, name, Marker.LINE_STRIP, points if len(points) > 1 else [], width, colour)


def balls(time: float, name: str, points: Array, diameter: float, colour: Colour) -> Marker:
    """A ball at each of `points` (n, 3). With none, the marker is deleted."""
    return _marker(time, name, Marker.SPHERE_LIST, points, diameter, colour)


def _marker(
    time: float, name: str, kind: int, points: Array | list[Array], size: float, colour: Colour
) -> Marker:
    marker = Marker(
        header=header(time),
        ns=name,
        type=kind,
        action=Marker.ADD if len(points) else Marker.DELETE,
        points=[point(each) for each in points],
        color=ColorRGBA(**dict(zip("rgba", colour, strict=True))),
    )
    marker.scale.x = float(size)
    if kind != Marker.LINE_STRIP:
        marker.scale.y = marker.scale.z = float(size)
    return marker
