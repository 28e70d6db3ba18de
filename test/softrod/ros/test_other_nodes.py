"""Other people's publishers, as the specifications let them be."""

import contextlib
import dataclasses

import pytest
from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import Imu
from visualization_msgs.msg import Marker, MarkerArray

from nempc_node.obstacles.markers import as_marker, as_picture, read_picture
from ros_common import topics
from ros_common.topics import Topic
from softrod import Obstacle
from softrod.logs import bag_messages
from softrod.ros import attendance, graphs, operator_node
from softrod.ros.operator_node import Operator
from softrod.ros.processes import Processes
from softrod.ros.runs import prepare_from_flags

PATIENCE = 240


def ball(namespace, number=0):
    return as_marker(0.0, namespace, number, Obstacle(position=(0.2, 0, 0.1), radius=0.01))


@contextlib.contextmanager
def attended(run):
    with (
        run.resources,
        contextlib.closing(Processes(run.graph, run.environment)) as processes,
        contextlib.closing(Operator(run)) as operator,
    ):
        yield processes, operator


def test_our_picture_clears_every_namespace_in_rviz():
    first = as_picture(0.0, []).markers[0]
    assert (first.action, first.ns) == (Marker.DELETEALL, "")


def test_obstacles_come_from_any_publisher_and_a_mismatch_elsewhere_is_named(tmp_path):
    flags = ["sim", "setpoint", "--lockstep", "--duration", "600", "--out", str(tmp_path)]
    run, counts, warnings = prepare_from_flags(flags), [None], set()
    with attended(run) as (processes, operator):
        node = operator.node
        latched, hasty, usual = (
            node.advertise(dataclasses.replace(topics.OBSTACLES, qos=qos))
            for qos in (topics.LATCHED, topics.ANY_PUBLISHER, topics.RELIABLE)
        )
        latched.publish(MarkerArray(markers=[ball("walls"), ball("walls", 1)]))
        node.advertise(Topic(topics.GOAL_TIP.name, PointStamped, topics.ANY_PUBLISHER))
        node.listen(topics.AVOIDED, lambda shown: counts.append(len(read_picture(shown))))
        node.listen(topics.DIAGNOSTICS, lambda m: warnings.update(s.message for s in m.status))
        for each in run.graph.nodes:
            processes.start(each)
        assert operator.wait(lambda: counts[-1] == 2, PATIENCE)
        for _ in range(PATIENCE):  # best effort may lose one
            hasty.publish(MarkerArray(markers=[ball("hand")]))
            if operator.wait(lambda: counts[-1] == 3, 1):
                break
        assert counts[-1] == 3
        for namespace, left in [("walls", 1), ("", 0)]:
            usual.publish(MarkerArray(markers=[Marker(ns=namespace, action=Marker.DELETEALL)]))
            assert operator.wait(lambda left=left: counts[-1] == left, PATIENCE)
        words = "nothing from operator arrives on /goal/tip. Its publisher is best-effort"
        assert operator.wait(lambda: any(words in each for each in warnings), PATIENCE)
    assert not any("/obstacles." in each for each in warnings)
    recorded = [each for each in bag_messages(tmp_path / "bag") if each.topic == "/obstacles"]
    assert sum(bytes(each.data).count(b"walls") == 2 for each in recorded) == 1


def test_an_imu_on_its_own_topic_that_has_no_orientation_is_named(tmp_path):
    changes = ["ukf.sensors=imu", "imu.topics=/imu/data_raw", "valves.backend=topic"]
    flags = [f"--set={each}" for each in changes]
    run = prepare_from_flags(["sim", *flags, "--out", str(tmp_path)])
    run = dataclasses.replace(run, graph=dataclasses.replace(run.graph, nodes=()))
    raw, warnings = Imu(orientation_covariance=[-1.0] + 8 * [0.0]), set()
    with attended(run) as (processes, operator):
        processes.start(graphs.NodeSpec("ukf"))
        publisher = operator.node.advertise(Topic("/imu/data_raw", Imu))
        operator.node.listen(topics.DIAGNOSTICS, lambda m: warnings.add(m.status[0].message))
        operator.node.steady_timer(0.1, lambda: publisher.publish(raw))
        words = "imu mark their orientation as absent"
        assert operator.wait(lambda: any(words in each for each in warnings), PATIENCE)


def test_a_recording_that_stops_is_a_listed_fault(tmp_path):
    run = prepare_from_flags(
        ["sim", "--lockstep", "--end-on-fault", "--duration", "600", "--out", str(tmp_path)]
    )
    run.local_nodes = [
        dataclasses.replace(node, parameters={**node.parameters, "reserve_mb": 1e12})
        if node.name == graphs.RECORDER
        else node
        for node in run.local_nodes
    ]
    failed, _ = attendance.attend(run, has_keyboard=False)
    outcome = run.report([attendance.describe_exit(*each) for each in failed.items()])
    assert outcome.status == 1 and "Recording has stopped" in outcome.values["faults"][0]


def test_a_lockstep_bench_waits_for_its_clock_which_moves_on_when_overdue(tmp_path, monkeypatch):
    run = prepare_from_flags(["bench", "--emulate", "--lockstep", "--out", str(tmp_path)])
    assert all('"operator"' in str(run.graph.ros_arguments(node)) for node in run.graph.nodes)
    with attended(run) as (_, operator):
        start = operator.time
        monkeypatch.setattr(operator_node, "_TICK_PATIENCE", float("inf"))
        attendance._pass_time(operator)
        assert not operator.is_overdue and operator.time == start
        monkeypatch.setattr(operator_node, "_TICK_PATIENCE", 0.1)
        attendance._pass_time(operator)
        assert operator.time == pytest.approx(start + 1 / 70)
