import contextlib

import numpy as np
import pytest

from cosserat_model.robot import load_robot
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.devices import TrackedPose
from hardware_bridge.ethercat.emulated_slaves import Slave
from hardware_bridge.ethercat.emulator import EmulatedTerminals
from hardware_bridge.ethercat.terminals import Terminals
from hardware_bridge.natnet.emulator import EmulatedMotive
from hardware_bridge.netft.emulator import EmulatedNetFt
from softrod.commissioning import checks, tracker_checks, valve_checks
from softrod.loop.configuration import format_configuration, load_configuration

REST = {"default": (0.0, 0.0, 0.158), "two_section": (0.0, 0.0, 0.256)}
PATIENT = {"watchdog": 6, "command_timeout": 10}


def by_name(findings):
    return {finding.name: finding for finding in findings}


@pytest.mark.parametrize(("name", "valves"), [("default", "1 EL4004"), ("two_section", "2 EL4004")])
def test_a_healthy_bench_passes_and_is_never_pressurised(name, valves):
    robot = load_robot(name)
    with (
        contextlib.closing(
            EmulatedTerminals(terminals=Terminals(chambers=robot.chambers))
        ) as terminals,
        contextlib.closing(EmulatedMotive()) as motive,
        contextlib.closing(EmulatedNetFt()) as box,
    ):
        motive.start(lambda: (REST[name], (0, 0, 0, 1)))
        box.start(lambda: np.ones(6))
        configuration = load_configuration(name).replace(
            predictor="physics",
            ethercat=terminals.settings.replace(**PATIENT),
            natnet=motive.settings.replace(timeout=60),
            force_sensor=box.settings,
        )
        findings = by_name(checks.check_bench(configuration, 0.4))
        assert terminals.peak_pressure() < 100
    # The timing and the rate depend on this computer's load, and are judged below.
    assert valves in findings["terminals"].detail
    assert "Jitter" in findings["timing"].detail
    assert "poses a second" in findings["mocap"].detail
    for check in ("calibration", "terminals", "sensors", "base frame", "force sensor", "network"):
        assert findings[check].result == "ok", findings[check]


def test_a_bench_that_is_not_set_up_fails_with_advice(softrod, tmp_path):
    with contextlib.closing(EmulatedMotive()) as mute:
        configuration = load_configuration().replace(
            natnet=mute.settings.replace(timeout=0.02), network=str(tmp_path / "none.npz")
        )
        (tmp_path / "bench.yaml").write_text(format_configuration(configuration))
        result = softrod("check", "--preset", tmp_path / "bench.yaml", status=1)
    failed = {c["name"]: c["detail"] for c in result["checks"] if c["result"] == "failed"}
    assert not result["ready"]
    assert "softrod calibrate valves" in failed["calibration"]
    assert "Enable streaming" in failed["mocap"]
    assert "none.npz" in failed["network"]


def test_topic_back_ends_are_skipped_with_the_reason(softrod):
    changes = ["mocap.source=topic", "valves.backend=topic", "predictor=physics"]
    result = softrod("check", *(f"--set={change}" for change in changes))
    skipped = {c["name"]: c["detail"] for c in result["checks"] if c["result"] == "skipped"}
    assert "valves.backend=topic" in skipped["terminals"]
    assert "mocap.source=topic" in skipped["mocap"]
    assert "70 kPa is assumed" in skipped["limit"]


def test_a_wrong_terminal_and_an_unplugged_sensor_are_named():
    foreign, unplugged = Terminals(), Terminals()
    foreign.slaves[1] = Slave("EL3064", 0x0BF83052, inputs=16)
    unplugged.inject("unplugged_sensor", 2)
    for terminals, name, words in [
        (foreign, "terminals", "EL3064"),
        (unplugged, "sensors", "3: its"),
    ]:
        with contextlib.closing(EmulatedTerminals(terminals=terminals)) as bench:
            configuration = load_configuration().replace(ethercat=bench.settings.replace(**PATIENT))
            finding = by_name(checks.check_valves(configuration, 0.1))[name]
        assert finding.result == "failed" and words in finding.detail


@pytest.mark.parametrize(("capabilities", "result"), [("0000", "failed"), ("3000", "ok")])
def test_privileges_are_read_from_the_capabilities(tmp_path, capabilities, result):
    (tmp_path / "status").write_text(f"CapPrm:\tffff\nCapEff:\t{capabilities}\n")
    assert valve_checks.check_privileges(EthercatSettings(), tmp_path / "status").result == result


def test_a_sensor_away_from_ambient_fails(robot):
    finding = valve_checks.judge_sensors(np.tile([0, -2500, 0], (9, 1)), "", robot)
    assert finding.result == "failed" and "ambient_volts" in finding.detail


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, ""),
        ({"overruns": 50}, "real-time priority"),
        ({"jitter_max_s": 0.03}, "real-time priority"),
        ({"lost_frames": 50}, "cable"),
    ],
)
def test_timing_is_judged(change, words):
    good = {"cycles": 1000, "overruns": 2, "lost_frames": 0, "jitter_median_s": 1e-4}
    finding = valve_checks.judge_timing(
        {**good, "jitter_max_s": 2e-3, **change}, EthercatSettings()
    )
    assert finding.result == ("failed" if words else "ok") and words in finding.detail


@pytest.mark.parametrize(
    ("stamps", "words"),
    [
        (np.arange(120) / 120, ""),
        (np.arange(50) / 50, "frame rate"),
        (np.delete(np.arange(120), slice(30, 50)) / 120, "hidden markers"),
    ],
)
def test_the_pose_rate_is_judged(stamps, words):
    poses = [TrackedPose(stamp, np.zeros(3), np.eye(4)[3]) for stamp in stamps]
    finding = tracker_checks.judge_pose_rate(poses, "", 1.0, 70)
    assert finding.result == ("failed" if words else "ok") and words in finding.detail


def test_a_tip_far_from_the_models_asks_for_the_base_frame(robot):
    poses = [TrackedPose(0.0, np.array([0.3, 0, 0.158]), np.eye(4)[3])]
    assert "calibrate base" in tracker_checks.judge_rest_pose(poses, robot).detail
    placed = robot.replace(base_position=(0.3, 0, 0))
    assert tracker_checks.judge_rest_pose(poses, placed).result == "ok"
