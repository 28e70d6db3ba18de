"""The RViz layout against what the nodes publish. RViz itself is not run."""

import pytest
from ruamel.yaml import YAML

from cosserat_model.shipped import config_folder


def test_the_layout_shows_every_picture_topic_in_the_markers_frame():
    pytest.importorskip("rclpy", reason="ROS 2 is neither sourced nor installed from its wheels")
    from ros_common import markers, topics

    layout = YAML(typ="safe").load(config_folder() / "softrod.rviz")["Visualization Manager"]
    shown = {(d["Topic"]["Value"], d["Class"]) for d in layout["Displays"] if "Topic" in d}
    pictures = [t for t in vars(topics).values() if getattr(t, "type", None) is topics.MarkerArray]
    pictures.remove(topics.OBSTACLES)  # what the controller has accepted of it is shown
    assert shown == {(topic.name, "rviz_default_plugins/MarkerArray") for topic in pictures}
    marker = markers.balls(0.0, "tip", [], 0.01, (0.0, 0.0, 0.0, 1.0))
    assert layout["Global Options"]["Fixed Frame"] == marker.header.frame_id
