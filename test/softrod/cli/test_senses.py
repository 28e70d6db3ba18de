import csv

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from softrod import load_configuration, read_log, read_run
from softrod.cli import main
from softrod.commissioning.imu_mounting import fit_mounting
from softrod.logs import Series
from softrod.runs.report.page import Page

MOUNTING = (120, -40, 70)


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def rewrite(source, target, drop=(), add=None):
    with source.open() as file:
        rows = [
            {key: cell for key, cell in row.items() if not key.startswith(drop)}
            for row in csv.DictReader(file)
        ]
    for key, amount in (add or {}).items():
        for row in rows:
            row[key] = float(row[key]) + amount
    with target.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return target


def sets(*changes):
    return [word for change in changes for word in ("--set", change)]


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("softrod.runs.run_folder.run_report", lambda *_: Page("left out"))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("senses") / "open"
    flags = sets("ukf.sensors=imu", f"plant.imu_mounting_deg={list(MOUNTING)}")
    main(["sim", "excitation", "--open-loop", "--duration", "6", "--out", str(folder), *flags])
    return folder / "sensors.csv"


def test_calibrate_under_cameras_and_then_run_on_the_imu(softrod, recorded, tmp_path, no_report):
    found = softrod("calibrate", "imu", recorded, "--out", tmp_path / "imu.yaml")
    assert found["imu_mounting_deg"] == pytest.approx(MOUNTING, abs=2)
    summary = softrod("replay", recorded, "--preset", found["out"], "--out", tmp_path / "run")
    assert summary["sensors"] == ["imu"]
    assert summary["mean_innovation_mm"] is None
    assert summary["mean_estimation_error_mm"] < 2


def test_orientations_alone_are_an_imu(softrod, recorded, tmp_path, no_report):
    log = rewrite(recorded, tmp_path / "imu.csv", drop=("tip_x", "tip_y", "tip_z", "imu"))
    softrod("replay", log, *sets("robot.bending_compliance=44"), "--out", tmp_path / "run")
    run, truth = table(tmp_path / "run/run.csv"), table(recorded)
    misses = [run[f"est_{axis}_m"] - truth[f"tip_{axis}_m"] for axis in "xyz"]
    assert np.linalg.norm(misses, axis=0)[140:].mean() < 2e-3
    assert read_run(tmp_path / "run")[1].ukf.sensors == ("imu",)


def test_a_moved_base_is_told_and_included(softrod, recorded, tmp_path):
    log = rewrite(recorded, tmp_path / "moved.csv", add={"tip_x_m": 0.012})
    summary = softrod("replay", log, "--out", tmp_path / "run")
    assert summary["base_shift_mm"] == pytest.approx([12, 0, 0], abs=1.5)
    assert summary["mean_estimation_error_mm"] < 0.6
    assert "The base has moved by" in (tmp_path / "run/report.html").read_text()


def test_a_push_is_listed_and_a_blind_spell_told(softrod, tmp_path):
    flags = sets(
        "ukf.tip_force=true",
        "plant.push_times=[1.5]",
        "plant.push_duration=1",
        "plant.push_force=-0.2,0.35,0",  # across the bent arm
        "plant.gap_sensors=tip_position",
        "plant.gap_times=[3]",
        "plant.gap_duration=0.2",
    )
    command = "sim", "setpoint", "--duration", 3.3, *flags, "--out", tmp_path / "run"
    summary = softrod(*command, status=1)  # the valves vent in the blind spell
    (push,) = summary["pushes"]
    assert (push["start_s"], push["end_s"]) == pytest.approx((1.5, 2.5), abs=0.3)
    assert summary["longest_unseen_s"] == pytest.approx(0.2, abs=0.02)
    late = table(tmp_path / "run/run.csv")[155:175]
    assert late["est_force_y_n"].mean() == pytest.approx(late["true_force_y_n"].mean(), abs=0.08)
    assert (late["est_force_std_y_n"] > 0).all()
    assert "Pushes on the tip" in (tmp_path / "run/report.html").read_text()


def test_sensors_at_section_ends_go_through_a_log(softrod, tmp_path, no_report):
    arm = ["--robot", "two_section", *sets("robot.base_position=0.5,0,1", "predictor=physics")]
    flags = sets("ukf.sensors=marker_1,imu_2", "plant.sensor_rates=70,35")
    made = softrod("sim", "--open-loop", "--duration", 2, *arm, *flags, "--out", tmp_path / "open")
    source = tmp_path / "open/sensors.csv"
    assert len(read_log(made["log"]).further["imu_2"]) == 71
    log = rewrite(source, tmp_path / "ends.csv", drop=("tip",))
    summary = softrod("replay", log, *arm, "--out", tmp_path / "run")
    assert summary["sensors"] == ["imu_2", "marker_1"]
    run, truth = table(tmp_path / "run/run.csv"), table(source)
    assert np.abs(run["est_x_m"] + 0.5 - truth["tip_x_m"]).mean() < 1e-3


def test_a_hanging_arms_orientations_may_be_in_the_trackers_axes(softrod, tmp_path, no_report):
    arm = sets("robot.gravity=0,0,9.81", "predictor=physics")
    softrod("sim", "--open-loop", "--duration", 2, *arm, "--out", tmp_path / "open")
    source = tmp_path / "open/sensors.csv"
    log = rewrite(source, tmp_path / "imu.csv", drop=("tip_x", "tip_y", "tip_z"))
    softrod("replay", log, *arm, "--out", tmp_path / "run")
    assert (
        np.abs(table(tmp_path / "run/run.csv")["est_x_m"] - table(source)["tip_x_m"]).max() < 2e-3
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["replay", "LOG", *sets("ukf.sensors=imu,marker_1")], "the sensor marker_1 needs"),
        (["replay", "LOG", *sets("ukf.sensors=base_wrench")], "cannot see the shape"),
        (["sim", *sets("ukf.sensors=base_wrench")], "cannot see the shape"),
        (["sim", "--robot", "two_section", *sets("ukf.sensors=imu_1")], "beyond section 1"),
        (["calibrate", "imu"], "needs a log"),
    ],
)
def test_what_cannot_work_is_refused(softrod, recorded, tmp_path, words, message):
    words = [recorded if word == "LOG" else word for word in words]
    assert message in softrod(*words, "--out", tmp_path / "out", status=2)
    assert not (tmp_path / "out").exists()


def test_an_arm_that_stays_straight_calibrates_nothing(softrod, tmp_path):
    rows = "".join(f"{tick / 70},0,0,0,0,0,0.158,0,0,0,1\n" for tick in range(220))
    header = "t_s,p1_pa,p2_pa,p3_pa,tip_x_m,tip_y_m,tip_z_m,tip_qx,tip_qy,tip_qz,tip_qw\n"
    (log := tmp_path / "still.csv").write_text(header + rows)
    assert "tilts by only" in softrod("calibrate", "imu", log, "--out", tmp_path / "p", status=2)


@pytest.mark.parametrize("seed", range(10))
def test_any_mounting_is_found_whatever_the_heading(seed):
    random, time = np.random.default_rng(seed), np.arange(200) / 70
    mounting = Rotation.from_quat(random.normal(size=4))
    ends = Rotation.from_quat(random.normal(size=4)) * Rotation.from_rotvec(
        0.4 * np.c_[np.sin(3 * time), np.cos(5 * time), 0 * time]
    )
    heading = Rotation.from_rotvec(np.outer(random.uniform(-3, 3) + 0.02 * time, [0, 0, 1]))
    fit = fit_mounting(time, ends.as_quat(), Series(time, (heading * ends * mounting).as_quat()))
    assert (Rotation.from_rotvec(np.radians(fit.rotation_deg)) * mounting.inv()).magnitude() < 1e-3
    assert fit.drift_deg_per_s == pytest.approx(np.degrees(0.02))


def test_numbered_markers_without_a_unit_raise_no_question(tmp_path):
    (log := tmp_path / "log.csv").write_text("t_s,p1_pa,marker1_x,marker1_y\n0,1,2,3\n1,1,2,3\n")
    assert list(read_log(log).signals) == ["pressures"]


def test_one_sensor_needs_no_brackets():
    assert load_configuration(changes=["ukf.sensors=imu"]).ukf.sensors == ("imu",)
