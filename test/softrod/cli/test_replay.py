"""`replay` of logs with something wrong in them."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosserat_model import excitation
from hardware_bridge.plant.plant import Plant
from softrod import RodOutputs, load_configuration
from softrod.logs import Series
from softrod.loop.diagnosis import why_the_tip_is_lost
from softrod.loop.log_sensors import with_sensors_of
from softrod.loop.recording import record_open_loop
from softrod.loop.replay import replay
from softrod.runs.report.page import Page

CONFIGURATION = load_configuration(changes=["predictor=physics"])
ON_IMU = CONFIGURATION.replace(ukf={"sensors": ["imu"]})


def recorded(robot, seconds, dead=False):
    commands = 70e3 * excitation.mixed(robot, np.arange(70 * seconds) / 70, 0, 0.8)
    delivered = commands * np.where(dead & (np.arange(len(commands)) > 105)[:, None], [1, 0, 1], 1)
    run = record_open_loop(Plant(robot, sensors=["tip_position", "imu"]), delivered)
    return dataclasses.replace(run, commands=commands).as_log()


@pytest.fixture(scope="module")
def log(robot):
    return recorded(robot, 3)


def changed(log, signal, change):
    series = log.signals[signal]
    return log.with_signals({signal: Series(series.time, change(series.values.copy()))})


def test_a_frozen_imu_is_named_with_its_moment(softrod, log, tmp_path, monkeypatch):
    monkeypatch.setattr("softrod.runs.run_folder.run_report", lambda *_: Page("left out"))
    imu = log.further["imu"]
    rows = np.c_[imu.time, log.pressures.values, imu.values[np.minimum(np.arange(len(imu)), 105)]]
    header = "t_s,p1_pa,p2_pa,p3_pa,imu_qx,imu_qy,imu_qz,imu_qw"
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header=header, comments="")
    summary = softrod("replay", tmp_path / "log.csv", "--out", tmp_path / "run", status=1)
    (fault,) = summary["faults"]
    assert "imu is frozen: it does not change from 1.5 s on" in fault
    assert 1.5 < summary["fault_times_s"][0] < 2.1


@pytest.mark.parametrize("degrees", [70, -8])
def test_a_heading_step_is_named_and_followed(log, degrees):
    def stepped(values):
        turn = Rotation.from_euler("z", degrees, degrees=True)
        return np.vstack([values[:140], (turn * Rotation.from_quat(values[140:])).as_quat()])

    _, figures = replay(ON_IMU, changed(log, "imu", stepped))
    (notice,) = figures["notices"]
    assert f"heading step of {abs(degrees)}° of imu at 2.0 s" in notice
    assert figures["mean_estimation_error_mm"] < 1


def north_east_down(values):
    world = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    return (world * Rotation.from_quat(values) * Rotation.from_euler("x", np.pi)).as_quat()


@pytest.mark.parametrize(
    ("convention", "change"),
    [
        ((), lambda values: values),
        (("ned",), north_east_down),
        (("w_first",), lambda values: values[:, [3, 0, 1, 2]]),
        (("inverse",), lambda values: values * [-1, -1, -1, 1]),
        (("w_first", "ned"), lambda values: north_east_down(values)[:, [3, 0, 1, 2]]),
    ],
)
def test_an_imus_convention_is_found(log, convention, change):
    def headed(values):
        return change((Rotation.from_euler("z", 0.9) * Rotation.from_quat(values)).as_quat())

    other = changed(log, "imu", headed)
    assert with_sensors_of(other, ON_IMU).ukf.imu_convention == convention
    assert replay(ON_IMU, other)[1]["mean_estimation_error_mm"] < 1


@pytest.mark.parametrize(
    ("signal", "change", "cause"),
    [
        ("pressures", lambda values: values[:, [1, 0, 2]], "in the order 2, 1, 3"),
        ("pressures", lambda values: values / 6.9, "times as far"),
        ("tip", lambda values: values[np.maximum(np.arange(210) - 28, 0)], "shifted by +0.40 s"),
        ("tip", lambda values: values + np.array([0.09, 0, 0]), "90 mm beside"),
        ("tip", lambda values: values[:, [1, 0, 2]] * [1, -1, 1], "turned by 90°"),
        ("tip", np.random.default_rng(0).permutation, "does not move as the model"),
    ],
)
def test_the_advice_names_what_the_data_shows(robot, log, signal, change, cause):
    assert cause in why_the_tip_is_lost(
        robot, *changed(log, signal, change).require("pressures", "tip")
    )


def test_spikes_are_left_out_and_kept_in_the_record(log):
    def spiked(values):
        values[150, 0] = 655350
        return values

    record, figures = replay(CONFIGURATION, changed(log, "pressures", spiked))
    assert record.pressures.max() == 655350
    assert record.columns["est_p1_pa"].max() < 70e3
    assert (figures["faults"], figures["valve_faults"]) == ([], [])


def test_a_planar_log_is_judged_in_its_plane(robot, log):
    record, figures = replay(CONFIGURATION, changed(log, "tip", lambda v: v * [1, np.nan, 1]))
    assert figures["mean_estimation_error_mm"] < 0.4
    tips = RodOutputs(robot).tip(record.states, record.bending_compliance)
    assert np.abs(tips - log.tip.values).max() < 2e-3


def test_commands_alone_will_do(log):
    record, figures = replay(CONFIGURATION, log.with_signals({"pressures": None}))
    assert np.isnan(record.pressures).all()
    assert record.columns["est_p2_pa"] == pytest.approx(log.pressures.values[:, 1], abs=500)
    assert figures["mean_estimation_error_mm"] < 0.4


def test_a_burst_is_listed_with_gauges_and_without(robot):
    burst = recorded(robot, 3, dead=True)
    first = replay(CONFIGURATION, burst)[1]["valve_faults"][0]
    assert 1.5 < first["time_s"] < 2 and "2" in first["reason"]
    _, figures = replay(CONFIGURATION.replace(valves={"gauges": False}), burst)
    assert "chamber 2 were empty" in figures["faults"][0]
    assert 1.5 < figures["fault_times_s"][0] < 2.4
