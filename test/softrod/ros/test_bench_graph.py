"""The bench's nodes against the emulated devices, in lockstep. Times are emulated ones."""

import contextlib
import re

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, Pose, PoseStamped
from rcl_interfaces.srv import DescribeParameters, GetParameters
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from benchmarks import fault_drill
from benchmarks.fault_drill import FAULTS, PATIENCE, Bench
from cosserat_model.outputs import RodOutputs
from cosserat_model.statics import equilibrium
from ros_common import messages, topics
from softrod.logs import read_log

FLAGS = ["--predictor", "physics", "--duration", "100", "--namespace", "lab/arm"]
# These take time to show; the aim of 100 ms counts from then.
UNTIL_DETECTABLE = {
    "marker hidden": 0.1,
    "tracker silent": 0.1,
    "filter diverges": 0.4,
    "stuck sensor": 0.05,
    "blocked sensor": 0.3,
    "leaking valve": 0.3,
}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    with contextlib.closing(Bench("tracking", *FLAGS, "--out", str(folder))) as running:
        for topic in (
            topics.TICK,
            topics.PLAN,
            topics.SHAPE,
            topics.TIP,
            topics.POSE,
            topics.GOAL_STATUS,
            topics.MEASURED,
        ):
            running.operator.watch(topic)
        yield running


def goal_now(bench):
    assert bench.operator.await_tick(PATIENCE, topics.TICK)
    return np.array(bench.operator.newest[topics.TICK.name].position[:3])


def goal_status(bench):
    return getattr(bench.operator.newest.get(topics.GOAL_STATUS.name), "data", "")


def send_goal(bench, topic, message, tip):
    """Publish until the controller reports `tip` as its goal."""
    bench.enable()
    assert np.linalg.norm(goal_now(bench) - tip) > 1e-3, "the old goal would pass for the new one"
    publisher = bench.operator.node.advertise(topic)
    bench.operator.wait(publisher.get_subscription_count, PATIENCE)
    for _ in range(200):
        publisher.publish(message)
        bench.operator.wait(lambda: False, 0.02)
        bench.tick()
        if np.linalg.norm(goal_now(bench) - tip) < 1e-4:
            return
    raise AssertionError(f"the goal is {goal_now(bench)}")


def hold_goal(bench, pressures):
    robot = bench.run.configuration.robot
    tip = RodOutputs(robot).tip(equilibrium(robot, pressures))
    send_goal(bench, topics.GOAL_TIP, PointStamped(point=messages.point(tip)), tip)


def trajectory(names, values, field="positions"):
    point = JointTrajectoryPoint(**{field: [float(value) for value in values]})
    return JointTrajectory(joint_names=names, points=[point])


def test_it_starts_vented_and_then_tracks_within_3_mm(bench, robot):
    terminals, plant = bench.devices.terminals, bench.devices.plant
    bench.tick(25)
    assert bench.operator.status == "disarmed"
    assert terminals.is_venting() and terminals.peak_pressure() < 500
    bench.enable()
    tips, goals = [], []
    for _ in range(280):
        bench.tick()
        tips.append(plant.tip)
        goals.append(goal_now(bench))
    errors = np.linalg.norm(np.subtract(tips, goals), axis=1)
    assert np.ptp(goals, axis=0).min() > 0.05
    assert errors[140:].mean() < 0.003


def test_the_estimate_and_the_pictures_show_the_robot_and_its_goal(bench):
    bench.enable()
    bench.tick(6)
    assert bench.operator.await_tick(PATIENCE, topics.TIP)
    newest, tip = bench.operator.newest, bench.devices.plant.tip
    estimate = newest[topics.TIP.name].pose
    assert np.linalg.norm(messages.xyz(estimate.pose.position) - tip) < 0.003
    assert 1e-5 < np.sqrt(estimate.covariance[0]) < 1e-3
    configuration = bench.run.configuration
    shown = {m.ns: m for topic in (topics.SHAPE, topics.PLAN) for m in newest[topic.name].markers}
    assert {name: len(marker.points) for name, marker in shown.items()} == {
        "body": 16,
        "tip": 1,
        "path": configuration.nempc.horizon_for(configuration.robot, 1 / 70) + 1,
        "goal": 1,
    }
    assert {marker.header.frame_id for marker in shown.values()} == {"softrod_base"}


def test_parameters_are_declared_with_their_descriptions(bench):
    def ask(service, name):
        client = bench.operator.node.create_client(service, f"ukf/{name}")
        assert bench.operator.wait(client.service_is_ready, PATIENCE)
        future = client.call_async(service.Request(names=["ukf.adapt", "predictor"]))
        assert bench.operator.wait(future.done, PATIENCE)
        return future.result()

    adapt, predictor = ask(GetParameters, "get_parameters").values
    assert (adapt.bool_value, predictor.string_value) == (True, "physics")
    described = ask(DescribeParameters, "describe_parameters").descriptors[0]
    assert described.description == "Estimate the bending compliance"


def test_goals_arrive_live(bench, robot):
    def tip_under(pressures):
        return RodOutputs(robot).tip(equilibrium(robot, pressures))

    first, second, third = map(
        tip_under, ([20e3, 40e3, 10e3], [30e3, 5e3, 35e3], [45e3, 20e3, 9e3])
    )
    send_goal(bench, topics.GOAL_TIP, PointStamped(point=messages.point(first)), first)
    by_tip = trajectory(["tip_z", "tip_x", "tip_y"], second[[2, 0, 1]])
    send_goal(bench, topics.GOAL_TRAJECTORY, by_tip, second)
    by_pressures = trajectory(["chamber_2", "chamber_3", "chamber_1"], [20e3, 9e3, 45e3], "effort")
    send_goal(bench, topics.GOAL_TRAJECTORY, by_pressures, third)
    bench.tick(100)
    assert np.linalg.norm(bench.devices.plant.tip - third) < 0.003


def test_a_goal_may_be_a_pose(bench, robot):
    tip, turn = RodOutputs(robot).pose(equilibrium(robot, [35e3, 30e3, 8e3]))
    pose = Pose(position=messages.point(tip))
    pose.orientation.x, pose.orientation.y, pose.orientation.z, pose.orientation.w = turn.tolist()
    send_goal(bench, topics.GOAL_POSE, PoseStamped(pose=pose), tip)
    bench.tick(60)
    assert np.linalg.norm(bench.devices.plant.tip - tip) < 0.003
    assert abs(bench.devices.plant.orientation @ turn) > np.cos(np.radians(2) / 2)


def test_what_the_loop_has_learned_is_on_diagnostics(bench, robot):
    operator, figures = bench.operator, {}
    listener = operator.node.listen(
        topics.DIAGNOSTICS,
        lambda array: figures.update({v.key: float(v.value) for v in array.status[0].values}),
    )
    delays = {"command_delay", "hose_time", "tip_delay"}
    assert operator.wait(lambda: {*delays, "lag_rate", "damping_time"} <= figures.keys(), PATIENCE)
    operator.node.destroy_subscription(listener)
    assert 0 <= min(map(figures.get, delays)) <= max(map(figures.get, delays)) < 0.02
    assert figures["lag_rate"] == pytest.approx(robot.lag_rate, rel=0.4)
    assert figures["lag_rate"] != pytest.approx(robot.lag_rate)


def test_a_trajectory_waits_for_its_stamp_and_arrives_when_it_is_due(bench):
    hold_goal(bench, [30e3, 20e3, 10e3])
    operator, before = bench.operator, goal_now(bench)
    publisher = operator.node.advertise(topics.GOAL_TRAJECTORY)
    operator.wait(publisher.get_subscription_count, PATIENCE)

    def tick_until(is_done):
        return any(bench.tick() or operator.wait(is_done, 0.02) for _ in range(300))

    assert tick_until(lambda: goal_status(bench) == "reached")
    start, after = operator.time + 0.3, before + np.array([0, 0.02, 0])
    message = trajectory(["tip_x", "tip_y", "tip_z"], after)
    message.header.stamp, message.points[0].time_from_start.sec = messages.to_stamp(start), 1
    publisher.publish(message)
    assert tick_until(lambda: goal_status(bench) == "moving")
    assert operator.time >= start or np.array_equal(goal_now(bench), before)
    assert tick_until(lambda: operator.time >= start + 0.5)
    assert np.linalg.norm(goal_now(bench) - (before + after) / 2) < 5e-3
    assert tick_until(lambda: goal_status(bench) == "reached")
    assert operator.time >= start + 1 - 1e-6


def test_a_bad_goal_is_refused_with_a_diagnostic(bench):
    hold_goal(bench, [40e3, 12e3, 20e3])
    operator, before, heard = bench.operator, goal_now(bench), []
    listener = operator.node.listen(topics.DIAGNOSTICS, lambda array: heard.extend(array.status))
    publisher = operator.node.advertise(topics.GOAL_TIP)

    def is_refused():
        publisher.publish(PointStamped(point=messages.point([10, 0, 150])))
        return any(s.name == "/lab/arm/nempc" and "Refused a goal" in s.message for s in heard)

    assert operator.wait(is_refused, PATIENCE)
    operator.node.destroy_subscription(listener)
    assert operator.wait(lambda: goal_status(bench).startswith("refused: it is 150 m"), PATIENCE)
    bench.tick()
    assert np.array_equal(goal_now(bench), before)
    assert operator.status == "armed"


def test_it_rides_through_100_ms_without_poses(bench):
    bench.pressurise()
    bench.devices.motive.tracked = False
    bench.tick(7)
    bench.devices.motive.tracked = True
    bench.tick()
    # In a gap the loop does not wait for the bridge. One that a busy computer held up stamps the
    # newest pose with an old time, and needs another tick.
    operator = bench.operator

    def is_current():
        stamp = messages.seconds(operator.newest[topics.POSE.name].header.stamp)
        return stamp > operator.time - 1 / 70

    while not operator.wait(is_current, 3.0):
        bench.tick()
    bench.tick(10)
    assert bench.operator.status == "armed"
    assert not bench.devices.terminals.is_venting()


def test_stop_vents_without_a_fault(bench):
    bench.pressurise()
    assert bench.operator.stop()
    bench.tick(2)
    assert bench.devices.terminals.is_venting()
    assert bench.operator.wait(lambda: bench.operator.status == "disarmed", PATIENCE)


def test_enabling_towards_a_far_goal_causes_no_jump(bench):
    hold_goal(bench, [45e3, 20e3, 9e3])
    bench.operator.stop()
    bench.tick(60)
    bench.enable()
    pressures = []
    for _ in range(80):
        bench.tick()
        pressures.append(bench.devices.terminals.pressures())
    assert np.max(pressures[5]) < 3e3
    assert np.diff(pressures, axis=0).max() < 5e3
    assert pressures[-1][0] > 35e3


def watch_for_disguise(bench):
    """For each coming tick, whether chamber 1's setpoint is too near its reading to show a fault.

    With a blocked gauge, the controller may steer the setpoint across the reading for a while.
    """
    is_near = []

    def note():
        message = bench.operator.newest[topics.MEASURED.name]
        if message.position:
            is_near.append(abs(message.position[0] - message.effort[0]) < 0.08 * 70e3)

    bench.each_tick = note
    return is_near


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_vents_latches_and_says_why(bench, name):
    bench.pressurise()
    disguised = watch_for_disguise(bench) if name == "blocked sensor" else []
    response = bench.suffer(FAULTS[name])
    assert re.search(FAULTS[name].reason, response.reason)
    shown = response.seconds - max(np.flatnonzero(disguised), default=0) / 70
    assert shown <= UNTIL_DETECTABLE.get(name, 0) + 0.1 + 1e-6
    bench.tick(3)
    assert bench.operator.status == f"fault: {response.reason}"
    assert bench.devices.terminals.is_venting()
    assert bench.devices.terminals.peak_pressure() < 1.15 * 70e3


@pytest.mark.parametrize("name", ["OVERPRESSURE", "FULL_DISK", "CONTROLLER_KILLED"])
def test_a_fault_that_ends_the_drill_vents_too(bench, name):
    fault = getattr(fault_drill, name)
    bench.pressurise()
    response = bench.suffer(fault)
    assert fault.reason in response.reason
    assert response.seconds <= 0.1 + 1e-6


def test_the_bag_of_a_full_disk_still_opens(bench, robot):
    log = read_log(bench.run.folder)
    assert "cut short" in " ".join(log.notes)
    assert log.is_in_base_frame and log.duration > 10
    assert log.commands.values.max() > 50e3
    weight = 9.81 * (robot.tip_mass + robot.density * robot.solid_area * robot.length)
    assert log.wrench.values[0, 2] == pytest.approx(-weight, rel=0.1)
