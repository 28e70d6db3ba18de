"""The ROS wheels have no tf2_msgs, so a class with its one field stands in for `TFMessage`."""

import sys
import types

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosserat_model.frames import BaseFrame
from ros_common import messages
from ros_common.transforms import Transforms


def test_the_two_links_lead_from_the_tracker_to_the_tip(robot, monkeypatch):
    package = types.SimpleNamespace(TFMessage=types.SimpleNamespace)
    monkeypatch.setitem(sys.modules, "tf2_msgs.msg", package)
    sent = []
    publisher = types.SimpleNamespace(publish=sent.append, get_subscription_count=lambda: 1)
    placed = robot.replace(base_position=(1, 2, 3), base_orientation=(0.5, 0.5, 0.5, 0.5))
    pose = np.array([0.01, 0.02, 0.15]), Rotation.from_rotvec([0.3, -0.2, 0.1]).as_quat()
    Transforms(types.SimpleNamespace(advertise=lambda _: publisher), placed).publish(2.5, *pose)
    frame, position, turn = "softrod_tracker", np.zeros(3), Rotation.identity()
    for link in sent[0].transforms:
        assert (link.header.frame_id, messages.seconds(link.header.stamp)) == (frame, 2.5)
        frame, rotation = link.child_frame_id, link.transform.rotation
        position = position + turn.apply(messages.xyz(link.transform.translation))
        turn = turn * Rotation.from_quat([*messages.xyz(rotation), rotation.w])
    expected = BaseFrame(placed).to_tracker(*pose)
    assert frame == "softrod_tip" and position == pytest.approx(expected[0])
    assert abs(turn.as_quat() @ expected[1]) == pytest.approx(1)
