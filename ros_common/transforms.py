"""The base and the tip on `tf`, for RViz. The ROS wheels have no `tf2_msgs`, and go without."""

from __future__ import annotations

from collections.abc import Sequence

from geometry_msgs.msg import TransformStamped

from cosserat_model.arrays import Array
from cosserat_model.frames import BASE_FRAME_ID
from cosserat_model.robot import Robot
from ros_common.loop_node import LoopNode
from ros_common.messages import to_stamp
from ros_common.topics import Topic

TRACKER_FRAME_ID, TIP_FRAME_ID = "softrod_tracker", "softrod_tip"


class Transforms:
    """The topic is relative, so two arms under their namespaces keep their frames apart."""

    def __init__(self, node: LoopNode, robot: Robot) -> None:
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            self._publisher = None
            return
        self._publisher = node.advertise(Topic("tf", TFMessage))
        self._base = _link(TRACKER_FRAME_ID, BASE_FRAME_ID)
        self._tip = _link(BASE_FRAME_ID, TIP_FRAME_ID)
        _place(self._base, robot.base_position, robot.base_orientation)
        self._message = TFMessage(transforms=[self._base, self._tip])

    def publish(self, stamp: float, position: Array, orientation: Array) -> None:
        """The tip's pose in the base frame."""
        if self._publisher is not None and self._publisher.get_subscription_count():
            _place(self._tip, position.tolist(), orientation.tolist())
            self._base.header.stamp = self._tip.header.stamp = to_stamp(stamp)
            self._publisher.publish(self._message)


def _link(parent: str, child: str) -> TransformStamped:
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id = parent
    return link


def _place(link: TransformStamped, position: Sequence[float], quaternion: Sequence[float]) -> None:
    shift, turn = link.transform.translation, link.transform.rotation
    shift.x, shift.y, shift.z = position
    size = sum(value**2 for value in quaternion) ** 0.5
    turn.x, turn.y, turn.z, turn.w = (value / size for value in quaternion)
