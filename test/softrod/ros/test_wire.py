"""Our bytes against rclpy's serialiser, and what the messages mean for a robot."""

import numpy as np
import pytest
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, WrenchStamped
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from cosserat_model.errors import InputError
from cosserat_model.estimate import Estimate
from cosserat_model.robot import load_robot
from ros_common import messages, wire
from ros_common.states import States

WORDS = st.text("abc_1é", max_size=12)
NAMES = st.lists(WORDS, max_size=5).map(tuple)
NUMBER = st.floats(-1e6, 1e6)
VALUES = st.lists(NUMBER, max_size=4).map(tuple)
STAMP = st.floats(0, 2e9)


def close(stamp):
    return pytest.approx(stamp, abs=1e-6, rel=0)


@given(STAMP, NAMES, VALUES, VALUES)
def test_rclpy_reads_our_joint_states(stamp, names, position, effort):
    read = deserialize_message(wire.joints(names)(stamp, position, effort), JointState)
    assert messages.seconds(read.header.stamp) == close(stamp)
    assert (tuple(read.name), tuple(read.position), tuple(read.effort)) == (names, position, effort)


@given(st.lists(st.tuples(STAMP, WORDS, NAMES, VALUES, VALUES, VALUES), max_size=4))
def test_one_reader_takes_any_run_of_rclpy_s_joint_states(cases):
    reader = wire.Reader()
    for stamp, frame, names, position, velocity, effort in cases * 2:
        lists = {"position": position, "velocity": velocity, "effort": effort}
        sent = JointState(header=messages.header(stamp, frame), name=names, **lists)
        assert reader.joints(serialize_message(sent)) == (close(stamp), names, position, effort)


@given(WORDS, NAMES, st.lists(st.tuples(st.integers(1, 3), *[VALUES] * 4), max_size=4))
def test_we_read_rclpy_s_trajectories_however_ragged(frame, names, runs):
    rows = [lists for repeats, *lists in runs for _ in range(repeats)]
    points = [
        JointTrajectoryPoint(
            **dict(zip(("positions", "velocities", "accelerations", "effort"), lists, strict=True)),
            time_from_start=Duration(sec=index - 1, nanosec=250_000_000),
        )
        for index, lists in enumerate(rows)
    ]
    sent = JointTrajectory(header=messages.header(5, frame), joint_names=names, points=points)
    assert wire.Reader().trajectory(serialize_message(sent)) == (
        5,
        frame,
        names,
        [index - 0.75 for index in range(len(rows))],
        [lists[0] for lists in rows],
        [lists[3] for lists in rows],
    )


@given(NAMES.filter(len), st.integers(0, 90))
def test_rclpy_reads_our_plans(names, ticks):
    rows = np.random.default_rng(ticks).random((ticks, len(names)))
    ours = wire.Efforts(names, 1 / 70, 1)
    read = deserialize_message(data := ours.encode(3.5, rows), JointTrajectory)
    assert (messages.seconds(read.header.stamp), tuple(read.joint_names)) == (3.5, names)
    assert [list(point.effort) for point in read.points] == rows.tolist()
    times = [messages.seconds(point.time_from_start) for point in read.points]
    assert times == pytest.approx(np.arange(1, ticks + 1) / 70, abs=1e-9)
    ours.encode(0.0, 0 * rows)
    assert not ticks or ours.decode(data) == (pytest.approx(times, abs=1e-9), rows.tolist())


@pytest.mark.parametrize("change", ["time", "order", "positions", "name"])
def test_another_plan_of_the_same_size_is_read_in_full(robot, change):
    plans = messages.Plans(robot, 70, 1)
    plan = deserialize_message(plans.encode(1.0, [[1, 2, 3], [4, 5, 6]]), JointTrajectory)
    times, rows, last = [1 / 70, 2 / 70], [[1, 2, 3], [4, 5, 6]], plan.points[1]
    if change == "time":
        last.time_from_start, times[1] = Duration(sec=1), 1
    elif change == "order":
        plan.joint_names, rows = plan.joint_names[::-1], [row[::-1] for row in rows]
    elif change == "positions":
        last.positions, last.effort = last.effort, []
    else:
        plan.joint_names[2] = "chamber_4"
        with pytest.raises(InputError, match="it names"):
            plans.read(serialize_message(plan))
        return
    _, read_times, read_rows = plans.read(serialize_message(plan))
    assert (read_times, list(map(list, read_rows))) == (pytest.approx(times), rows)


@given(WORDS, st.lists(NUMBER, min_size=43, max_size=43))
def test_poses_and_wrenches_go_both_ways(frame, values):
    data = wire.numbers(frame)(2.0, values[:7], np.array(values[7:]))
    pose = deserialize_message(data, PoseWithCovarianceStamped).pose
    assert (pose.pose.orientation.w, list(pose.covariance)) == (values[6], values[7:])
    sent = PoseStamped(header=messages.header(2.0, frame), pose=pose.pose)
    assert wire.read_numbers(serialize_message(sent), 7) == (2.0, frame, tuple(values[:7]))
    wrench = deserialize_message(wire.numbers(frame)(2.0, values[:6]), WrenchStamped).wrench
    assert (wrench.force.x, wrench.torque.z) == (values[0], values[5])


def test_a_big_endian_sender_is_understood():
    types, kind = get_typestore(Stores.ROS2_HUMBLE), "sensor_msgs/msg/JointState"
    message = types.deserialize_cdr(wire.joints(("a", "b"))(7.25, [1, 2], [3, 4]), kind)
    data = bytes(types.serialize_cdr(message, kind, little_endian=False))
    assert wire.Reader().joints(data) == (7.25, ("a", "b"), (1, 2), (3, 4))


def test_pressures_come_in_the_robot_s_order_past_nine_chambers():
    six = {"chamber_angles_deg": list(range(0, 360, 60)), "chamber_area": 5e-5}
    robot = load_robot("two_section").replace(**six)
    names = tuple(sorted(robot.chamber_names))
    data = wire.joints(names)(1.0, (), [float(name.split("_")[1]) for name in names])
    assert messages.Pressures(robot).read(data) == (1.0, list(range(1, 13)), None)


@pytest.mark.parametrize(
    ("names", "count", "words"),
    [
        (("chamber_1", "chamber_2"), 2, "it has 2 chambers, and the robot has 3"),
        (("chamber_1", "chamber_2", "chamber_2"), 3, "it names chamber_1, chamber_2, chamber_2"),
        (("chamber_1", "chamber_2", "chamber_3"), 2, "a value is missing"),
    ],
)
def test_pressures_for_other_chambers_are_refused(robot, names, count, words):
    with pytest.raises(InputError, match=words):
        messages.Pressures(robot).read(wire.joints(names)(1.0, (), [0.0] * count))


@pytest.mark.parametrize("name", ["default", "two_section"])
def test_a_state_carries_what_was_learned_by_name(name):
    robot, random = load_robot(name), np.random.default_rng(0)
    learned = {"tip_delay": 0.02, "force_x": -1.0}
    parts = random.random(robot.state_size), robot.bending_compliance
    sent = Estimate(4.0, *parts, random.random(1 + robot.chambers), learned)
    data = States(robot).encode(4.0, sent)
    assert deserialize_message(data, JointState).name[-2:] == ["tip_delay", "force_x"]
    read = States(robot).read(data)
    for field in ("time", "state", "bending_compliance", "disturbance"):
        assert np.array_equal(getattr(read, field), getattr(sent, field))
    assert read.learned == learned


@pytest.mark.parametrize("disturbance", [[], [1.2, 5.0, 6.0, 7.0]])
def test_another_filter_may_send_a_bare_state(robot, disturbance):
    read = States(robot).read(wire.joints(())(1.0, [0.0] * 72 + [50.0, *disturbance]))
    assert (read.bending_compliance, read.learned) == (50.0, {})
    assert read.disturbance.tolist() == (disturbance or [1, 0, 0, 0])


def test_a_state_of_another_robot_is_refused(robot):
    def state_of(other):
        zeros = np.zeros(other.state_size), other.bending_compliance, np.zeros(1 + other.chambers)
        return States(other).encode(1.0, Estimate(1.0, *zeros, {"hose_time": 0.0}))

    for other, words in [
        (load_robot("two_section"), "has 7 chambers, and the robot has 3"),
        (robot.replace(chamber_angles_deg=[0, 180]), "has 2 chambers, and the robot has 3"),
        (robot.replace(nodes=7), "the robot has 72 states"),
    ]:
        with pytest.raises(InputError, match=words):
            States(robot).read(state_of(other))
