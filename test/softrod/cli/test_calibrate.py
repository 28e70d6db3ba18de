import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import load_robot
from cosserat_model.statics import equilibrium


def test_the_form_is_written_once(softrod, tmp_path):
    form = tmp_path / "valves.yaml"
    softrod("calibrate", "valves", "--out", form)
    assert form.read_text().count("vent_volts:  ") == 3
    assert "exists already" in softrod("calibrate", "valves", "--out", form, status=2)


def test_the_base_frame_from_a_log_goes_into_a_new_robot_file(softrod, robot, tmp_path):
    pressures = np.repeat(30e3 * np.vstack([np.zeros(3), np.eye(3)]), 10, axis=0)
    turn = Rotation.from_euler("z", 50, degrees=True)
    # The tip follows three rows late, which only the steady rows do not show.
    late = pressures[np.maximum(np.arange(40) - 3, 0)]
    tips = turn.apply(RodOutputs(robot).tip(equilibrium(robot, late))) + np.array([1, 2, 0.5])
    header = "t_s,p1_pa,p2_pa,p3_pa,tip_x_m,tip_y_m,tip_z_m"
    rows = np.column_stack([0.1 * np.arange(40), pressures, tips])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header=header, comments="")
    result = softrod("calibrate", "base", tmp_path / "log.csv", "--out", tmp_path / "robot.yaml")
    placed = load_robot(tmp_path / "robot.yaml")
    assert placed.base_position == pytest.approx([1, 2, 0.5], abs=1e-4)
    assert abs(np.dot(placed.base_orientation, turn.as_quat())) == pytest.approx(1)
    assert result["response"] == pytest.approx(1, abs=0.01)
    assert placed.max_pressure_assumed and result["max_pressure_assumed"]


def test_the_bench_moves_only_when_asked_and_calibrated(softrod, tmp_path):
    command = ["calibrate", "base", "--out", tmp_path / "robot.yaml"]
    assert "--pressurise" in softrod(*command, status=2)
    assert "calibrate valves" in softrod(*command, "--pressurise", status=2)
    assert not (tmp_path / "robot.yaml").exists()


def test_the_form_has_the_robots_chambers(softrod, tmp_path):
    softrod("calibrate", "valves", "--robot=two_section", "--out", tmp_path / "valves.yaml")
    assert (tmp_path / "valves.yaml").read_text().count("vent_volts:  ") == 7


def test_a_log_of_another_arm_names_both_numbers(softrod, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("t_s,p1_pa,p2_pa,tip_x_m,tip_y_m,tip_z_m\n0,0,0,0,0,0.1\n1,9000,0,0,0,0.1\n")
    said = softrod("calibrate", "base", log, "--out", tmp_path / "robot.yaml", status=2)
    assert "2 chambers" in said and "has 3" in said
