"""A lab's own tracker driver and regulators, played by the test, behind the two bridges."""

import contextlib
import dataclasses

import numpy as np
import pytest
from geometry_msgs.msg import Pose, PoseStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from ros_common import messages, topics
from ros_common.topics import Topic
from softrod.ros.graphs import Graph, NodeSpec
from softrod.ros.operator_node import Operator
from softrod.ros.processes import Processes
from softrod.ros.runs import prepare_from_flags

PATIENCE = 60
SETPOINT = Topic("regulator/setpoint", JointState)


class Lab:
    """Its tracker is best-effort, and sees the robot's base at (1, 2, 3), turned by 90° about z."""

    def __init__(self, operator):
        node, self.operator = operator.node, operator
        self.clock = node.create_publisher(Clock, topics.CLOCK.name, 1)
        self.poses = node.advertise(Topic("tracker/pose", PoseStamped, topics.ANY_PUBLISHER))
        self.readings = node.advertise(Topic("regulator/pressure", JointState))
        self.commands = node.advertise(topics.COMMAND)
        for topic in (topics.POSE, topics.MEASURED, SETPOINT):
            operator.watch(topic)
        self.setpoints = np.zeros(3)

    def tick(self, command=(0, 0, 0), pressures=None):
        """Unless told otherwise, the regulators are perfect."""
        operator = self.operator
        operator.time += 1 / 70
        self.send(self.readings, self.setpoints if pressures is None else pressures)
        self.repeat(lambda: self.send_pose([1.0, 2.01, 3.15]), topics.POSE)
        stamp = Clock(clock=messages.to_stamp(operator.time))
        self.repeat(lambda: self.clock.publish(stamp), SETPOINT)
        self.setpoints = np.array(operator.newest[SETPOINT.name].effort)
        self.send(self.commands, command)
        return self.setpoints

    def send(self, publisher, pressures):
        names = [f"chamber_{number + 1}" for number in range(len(pressures))]
        header, efforts = messages.header(self.operator.time), [float(p) for p in pressures]
        publisher.publish(JointState(header=header, name=names[::-1], effort=efforts[::-1]))

    def send_pose(self, position, earlier=0.0):
        pose = Pose(position=messages.point(position))
        pose.orientation.z = pose.orientation.w = 0.5**0.5
        header = messages.header(self.operator.time - earlier, "world")
        self.poses.publish(PoseStamped(header=header, pose=pose))

    def repeat(self, send, answer):
        for _ in range(10 * PATIENCE):
            send()
            if self.operator.wait(lambda: self.operator.has_carried(answer), 0.1):
                return
        raise TimeoutError(answer.name)

    def enable(self):
        for _ in range(500):
            self.tick()
            if not self.operator.enable():
                return self.tick()
        raise TimeoutError(self.operator.enable())


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The nodes get nothing but parameters, as under `ros2 run`."""
    folder = str(tmp_path_factory.mktemp("lab"))
    run = prepare_from_flags(["sim", "--predictor", "physics", "--duration", "1", "--out", folder])
    mounting = {
        "robot.base_position": [1, 2, 3],
        "robot.base_orientation": [0.0, 0.0, 0.707, 0.707],
    }
    valves = {"valves.backend": "topic", "valves.soft_start": 0, "ethercat.overpressure": 1.1}
    nodes = (
        NodeSpec("mocap_bridge", {"mocap.source": "topic", **mounting}),
        NodeSpec("valve_interface", valves),
    )
    run = dataclasses.replace(run, graph=Graph(nodes, {"use_sim_time": True}))
    with run.resources, contextlib.closing(Processes(run.graph, run.environment)) as processes:
        for node in nodes:
            processes.start(node)
        with contextlib.closing(Operator(run)) as operator:
            yield Lab(operator)


def test_a_best_effort_pose_arrives_in_the_base_frame(lab):
    lab.tick()
    message = lab.operator.newest[topics.POSE.name]
    position, turn = messages.xyz(message.pose.position), message.pose.orientation
    assert message.header.frame_id == "softrod_base"
    assert position == pytest.approx([0.01, 0, 0.15])
    assert [turn.x, turn.y, turn.z, turn.w] == pytest.approx([0, 0, 0, 1])


def test_a_pose_of_all_zeros_is_a_hidden_marker(lab):
    lab.tick()
    operator, heard = lab.operator, []
    listener = operator.node.listen(
        topics.POSE, lambda message: heard.append(message.pose.position)
    )
    while not heard:
        lab.tick()
    lab.send_pose([0, 0, 0], earlier=-0.007)
    lab.tick()
    assert operator.wait(lambda: len(heard) > 1, PATIENCE)
    operator.node.destroy_subscription(listener)
    assert [point.z for point in heard] == pytest.approx([0.15] * len(heard))


def test_poses_that_are_stamped_in_bursts_are_spread_over_their_period(lab):
    """Three poses share each tick's stamp, but for a microsecond."""
    operator, stamps = lab.operator, []
    listener = operator.node.listen(
        topics.POSE, lambda message: stamps.append(messages.seconds(message.header.stamp))
    )
    while not stamps:
        lab.tick()
    for _ in range(30):
        operator.time += 1 / 70
        for earlier in (2e-6, 1e-6, 0.0):
            heard = len(stamps)
            lab.send_pose([1.0, 2.01, 3.15], earlier)
            assert operator.wait(lambda heard=heard: len(stamps) > heard, PATIENCE)
    operator.node.destroy_subscription(listener)
    assert np.diff(stamps[-15:]) == pytest.approx([1 / 210] * 14, rel=0.1)


def test_a_command_for_another_arm_names_both_numbers(lab):
    lab.enable()
    lab.tick([0] * 7)
    words = "it has 7 chambers, and the robot has 3"
    assert lab.operator.wait(lambda: words in lab.operator.status, PATIENCE)


def test_setpoints_are_zero_until_enabled_and_then_limited(lab):
    assert not np.any([lab.tick([50e3, 0, 0]) for _ in range(5)])
    lab.enable()
    sent = np.array([np.zeros(3), *(lab.tick([75e3, -2e3, 10e3]) for _ in range(10))])
    assert np.diff(sent, axis=0).max() == pytest.approx(20e3)
    assert sent[-1] == pytest.approx([70e3, 0, 10e3])


def test_an_overpressure_sets_all_setpoints_to_zero(lab):
    lab.enable()
    for _ in range(4):
        lab.tick([30e3] * 3)
    for _ in range(3):
        lab.tick([30e3] * 3, pressures=[30e3, 78e3, 30e3])
    assert lab.operator.wait(lambda: "Chamber 2: overpressure" in lab.operator.status, PATIENCE)
    assert not lab.tick([30e3] * 3).any()
