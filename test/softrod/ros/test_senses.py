"""IMUs, markers and touch on the graph, in lockstep."""

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from cosserat_model.frames import BaseFrame
from ros_common import senses, topics, wire
from softrod import load_configuration, read_log, read_run
from softrod.logs import bag_messages
from softrod.loop.replay import replay
from softrod.ros.operation import operate
from softrod.ros.runs import up_parser
from softrod.runs.report.page import Page


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("softrod.runs.run_folder.run_report", lambda *_: Page("left out"))


def up(flags, configuration):
    return operate(up_parser().parse_args(list(map(str, flags))), configuration)


def test_an_imu_is_read_as_rclpy_writes_it(robot):
    message, frame = Imu(), BaseFrame(robot)
    message.orientation.y, message.orientation.w = 0.6, 0.8
    assert senses.read("imu", frame, serialize_message(message)) == pytest.approx([0, 0.6, 0, 0.8])
    message.orientation_covariance[0] = -1
    assert senses.read("imu", frame, serialize_message(message)) is None
    ours = deserialize_message(senses._encoder("imu_1")(2.5, [0, 0.6, 0, 0.8]), Imu)
    assert (ours.orientation.y, ours.linear_acceleration_covariance[0]) == (0.6, -1)
    assert senses.read("imu", frame, senses._encoder("imu")(2.5, np.zeros(4))) is None


def test_a_marker_is_in_the_trackers_frame_unless_it_says_otherwise(robot):
    frame = BaseFrame(robot.replace(base_position=(1, 0, 0)))
    for name, x in (("world", 0.5), ("softrod_base", 1.5)):
        assert senses.read("marker_1", frame, wire.numbers(name)(1, [1.5, 0, 0]))[0] == x


def test_a_hidden_marker_is_ridden_through_and_the_last_sensor_vents(tmp_path):
    changes = [
        "ukf.sensors=tip_position,imu,base_wrench",
        "ukf.tip_force=true",
        "plant.gap_sensors=tip_position,imu",
        "plant.gap_times=0.6,1.6",
        "plant.gap_duration=5",
    ]
    flags = ["sim", "setpoint", "--lockstep", "--end-on-fault", "--duration", 3, "--out", tmp_path]
    (fault,) = up(flags, load_configuration(changes=changes)).values["faults"]
    assert "tip_position or imu" in fault
    record = read_run(tmp_path)[0]
    assert record.fault_time == pytest.approx(1.715, abs=0.02)
    forces = [
        deserialize_message(bytes(each.data), topics.FORCE.type).wrench.force.x
        for each in bag_messages(tmp_path / "bag")
        if each.topic == "/estimate/force"
    ]
    assert record.columns["est_force_x_n"][50] in forces
    assert read_log(tmp_path / "bag").further["imu"].time[-1] == pytest.approx(1.6, abs=0.02)


def test_a_bench_runs_on_an_imu_alone_and_its_bag_replays(tmp_path, capsys):
    configuration = load_configuration(changes=["ukf.sensors=imu", "valves.soft_start=0"])
    flags = ["bench", "setpoint", "--emulate", "--lockstep", "--enable", "--duration", 1]
    outcome = up([*flags, "--out", tmp_path / "bench"], configuration)
    assert outcome.values["faults"] == [] and "mocap" not in capsys.readouterr().out
    assert read_run(tmp_path / "bench")[0].pressures[-1].max() > 20e3
    bag = tmp_path / "bench/bag"
    up(["replay", bag, "--speed", 1000, "--out", tmp_path / "played"], load_configuration())
    played, used = read_run(tmp_path / "played")
    offline, _ = replay(load_configuration(), read_log(bag))
    assert used.ukf.sensors == ("imu",)
    assert played.bending_compliance == pytest.approx(offline.bending_compliance, rel=1e-3)
    assert np.ptp(played.bending_compliance) > 0


def test_a_blind_set_starts_nothing(softrod, tmp_path):
    flags = ["--set", "ukf.sensors=base_wrench", "--out", tmp_path / "run"]
    assert "cannot see the shape" in softrod("up", "bench", "--emulate", *flags, status=2)
    assert not (tmp_path / "run").exists()
