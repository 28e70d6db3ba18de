import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosserat_model.errors import InputError
from softrod.logs import LogOptions, read_log

TAKE = """Format Version,1.23,Take Name,bend,Rotation Type,Quaternion,Length Units,Millimeters

,Type,Marker,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body
,Name,tip:1,tip,tip,tip,tip,tip,tip,tip
,ID,7,1,1,1,1,1,1,1
,,Position,Rotation,Rotation,Rotation,Rotation,Position,Position,Position
Frame,Time (Seconds),X,X,Y,Z,W,X,Y,Z
100,10.0,5,0,0.6,0,0.8,10,150,-20
101,10.1,5,,,,,,,
102,10.2,5,0,-0.6,0,-0.8,12,148,-21
"""


@pytest.fixture
def take(tmp_path):
    (tmp_path / "take.csv").write_text(TAKE)
    return tmp_path / "take.csv"


def test_y_is_up_unless_told(take, robot):
    log = read_log(take)
    np.testing.assert_allclose(log.tip.values[0], [0.01, 0.15, -0.02])
    np.testing.assert_allclose(log.tip.time, [0, 0.2])
    upright = log.in_base_frame(robot)
    np.testing.assert_allclose(upright.tip.values[0], [0.01, 0.02, 0.15])
    turn = Rotation.from_quat(upright.orientation.at(0.1)).as_rotvec()
    np.testing.assert_allclose(turn, [0, 0, 2 * np.arcsin(0.6)], atol=1e-12)
    as_is = read_log(take, LogOptions(up_axis="z")).in_base_frame(robot)
    np.testing.assert_allclose(as_is.tip.values, log.tip.values)


def test_a_take_saved_by_a_german_spreadsheet(take):
    clean = read_log(take)
    take.write_text(TAKE.replace(",", ";").replace(".", ","), encoding="utf-16")
    np.testing.assert_array_equal(read_log(take).tip.values, clean.tip.values)


def test_a_take_without_its_time_column_is_refused(take):
    take.write_text(TAKE.replace("Time (Seconds)", "X"))
    with pytest.raises(InputError, match="Frame, Time"):
        read_log(take)


def test_pressures_from_a_second_file_at_another_rate(take, tmp_path):
    second = tmp_path / "valves.csv"
    second.write_text("t_ms,p1_kpa,p2_kpa,p3_kpa\n0,0,0,0\n400,40,0,0\n")
    with pytest.raises(InputError, match=r"--pressures-offset.*10\.000000"):
        read_log(take, LogOptions(pressures=str(second)))
    log = read_log(take, LogOptions(pressures=str(second), pressures_offset=9.9))
    assert log.start == pytest.approx(9.9)
    np.testing.assert_allclose(log.pressures.at(log.tip.time)[:, 0], [10e3, 30e3])


def test_the_second_file_may_hold_commands_alone(take, tmp_path):
    (second := tmp_path / "valves.csv").write_text("t_s,command1_kpa\n10,0\n10.2,40\n")
    log = read_log(take, LogOptions(pressures=str(second)))
    assert (log.pressures, list(log.commands.values[:, 0])) == (None, [0, 40e3])


@pytest.mark.parametrize(
    ("name", "flags", "samples", "first"),
    [
        ("v1.21", [], 250, [0.060002, 0.01915, 0.076611]),
        ("v1.23_three_bodies", ["--body", "device02"], 299, [0.142319, 0.160392, 2.000101]),
        (
            "v1.22_euler_no_units",
            ["--body", "RigidBody 02", "--length-unit", "cm"],
            227,
            [0.01707759, 1.55829163, 1.74712875],
        ),
    ],
)
def test_real_exports(softrod, shared_data, name, flags, samples, first):
    result = softrod("inspect", shared_data / "motive_csv" / f"{name}.csv", *flags)
    assert result["samples"] == samples
    assert result["first_tip_m"] == pytest.approx(first)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("v1.22_euler_no_units", ["--body", "'RigidBody 01', 'RigidBody 02'", "--length-unit"]),
        ("v1.23_three_bodies", ["--body", "device02", "device03", "device05"]),
        ("v1.23_markers_only", ["no rigid body"]),
    ],
)
def test_real_exports_that_leave_something_open(softrod, shared_data, name, words):
    message = softrod("inspect", shared_data / "motive_csv" / f"{name}.csv", status=2)
    assert all(word in message for word in words)
