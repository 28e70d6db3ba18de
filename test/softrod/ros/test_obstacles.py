"""Obstacles on the graph, in lockstep."""

import contextlib
import math

import numpy as np
import pytest
from geometry_msgs.msg import Vector3
from visualization_msgs.msg import Marker, MarkerArray

from cosserat_model.errors import InputError
from nempc_node.obstacles.markers import as_marker, as_picture, read_marker, read_picture
from ros_common import messages, topics
from softrod import Obstacle, read_run
from softrod.logs import bag_messages
from softrod.ros.operator_node import Operator
from softrod.ros.processes import Processes
from softrod.ros.runs import prepare_from_flags

PATIENCE = 240
BALL = Obstacle(position=(-0.06, 0, 0.15), radius=0.01)
BOX = Obstacle(position=(0.06, 0, 0.16), size=(0.02, 0.04, 0.06), orientation=(0, 0, 0.6, 0.8))


def test_a_picture_gives_its_obstacles_back():
    ball, box = read_picture(as_picture(1.0, [BALL.replace(velocity=(0, 0.2, 0)), BOX]))
    assert box == BOX and ball.velocity == pytest.approx((0, 0.2, 0))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("type", Marker.CYLINDER, "type: expected SPHERE"),
        ("scale", Vector3(x=0.1), "scale: expected three sizes"),
        ("scale", Vector3(x=math.nan, y=1.0, z=1.0), "scale"),
        ("header", messages.header(0.0, "map"), "frame_id: expected 'softrod_base', got 'map'"),
    ],
)
def test_a_malformed_marker_is_refused_by_name(key, value, words):
    setattr(marker := as_marker(0.0, "lab", 1, BOX), key, value)
    with pytest.raises(InputError, match=words):
        read_marker(marker)


def test_a_live_box_is_avoided_until_it_expires_and_all_is_recorded(tmp_path):
    (goal := tmp_path / "goal.csv").write_text("t_s,tip_x_m,tip_y_m,tip_z_m\n0,0,0,0.175\n")
    flags = ["--goal", goal, "--duration", 600, "--obstacle", "-0.06,0,0.15,0.01"]
    run = prepare_from_flags(["sim", "--lockstep", *map(str, flags), "--out", f"{tmp_path}/run"])
    lid = as_marker(0.0, "lab", 1, Obstacle(position=(0, 0, 0.18), size=(0.1, 0.1, 0.02)))
    lid.lifetime.sec, flawed = 1, Marker(ns="lab", id=2, type=Marker.SPHERE)
    counts, warnings = [], set()
    with (
        run.resources,
        contextlib.closing(Processes(run.graph, run.environment)) as processes,
        contextlib.closing(Operator(run)) as operator,
    ):
        node = operator.node
        publisher = node.advertise(topics.OBSTACLES)
        node.listen(topics.AVOIDED, lambda shown: counts.append(len(read_picture(shown))))
        node.listen(topics.DIAGNOSTICS, lambda m: warnings.update(s.message for s in m.status))
        for each in run.graph.nodes:
            processes.start(each)
        assert operator.wait(lambda: operator.status == "armed" and counts, PATIENCE)
        assert operator.wait(lambda: publisher.get_subscription_count() == 2, PATIENCE)
        publisher.publish(MarkerArray(markers=[lid, flawed]))
        assert operator.wait(lambda: counts[-2:] == [2, 1], PATIENCE)
        assert operator.wait(lambda: any("'lab' 2: scale" in each for each in warnings), PATIENCE)
    assert run.report().values["goal_inside_obstacle_s"] == pytest.approx(1, abs=0.05)
    record = read_run(run.folder)[0]
    is_inside = record.columns["goal_clearance_m"] < 0
    assert record.tip[is_inside][-1] == pytest.approx([0, 0, 0.168], abs=1.5e-3)
    assert np.isfinite(record.columns["clearance_m"]).sum() > 70
    recorded = {message.topic for message in bag_messages(run.folder / "bag")}
    assert {"/obstacles", "/obstacles/avoided"} <= recorded
