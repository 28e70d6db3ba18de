import argparse

import numpy as np
import pytest

from cosserat_model.frames import BaseFrame
from cosserat_model.workspace import workspace_of
from softrod.arguments.task import add_task_arguments, read_task
from softrod.cli import main
from softrod.loop.configuration import load_configuration
from softrod.runs.run_folder import read_run

TIPS = "t_s,tip_x_m,tip_y_m,tip_z_m"


def task(*flags, robot=None, changes=()):
    add_task_arguments(parser := argparse.ArgumentParser())
    args = parser.parse_args([str(flag) for flag in flags])
    return read_task(args, load_configuration(robot, changes=changes))


def table(path, header, rows):
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize("robot", ["default", "two_section"])
@pytest.mark.parametrize(("shape", "width"), [("circle", 0.08), ("eight", 0.04)])
def test_a_path_has_its_size_and_period_and_is_level(robot, shape, width):
    found = task(shape, "--radius-mm", 40, "--hz", 0.1, robot=robot)
    lap = found.goal.tips_at(np.linspace(2, 12, 201))
    assert found.duration == 12
    assert np.ptp(lap, axis=0) == pytest.approx([0.08, width, 0], abs=1e-4)
    assert lap[0] == pytest.approx(lap[-1])
    assert workspace_of(load_configuration(robot).robot).worst_miss(lap) == 0


def test_a_large_eight_takes_the_heights_that_the_arm_reaches(robot):
    lap = task("eight", "--radius-mm", 90, "--hz", 0.1).goal.tips_at(np.linspace(0, 10, 201))
    assert np.ptp(lap[:, 2]) > 0.02
    assert workspace_of(robot).worst_miss(lap) == 0


def test_waypoints_are_visited_from_the_tip_and_end_the_run(softrod, tmp_path):
    points = np.array([[15, 0, 165], [0, 15, 165]])
    file = table(tmp_path / "points.csv", "x_mm,y_mm,z_mm", points)
    flags = "--dwell", 0.2, "--speed-mm-s", 40, "--out", tmp_path / "run"
    summary, (run, _) = softrod("sim", "--waypoints", file, *flags), read_run(tmp_path / "run")
    assert (summary["waypoints_left"], summary["out_of_reach_mm"]) == (0, 0)
    assert summary["duration_s"] < 3
    assert np.linalg.norm(run.goal[0] - run.tip[0]) < 1e-3
    assert np.linalg.norm(np.diff(run.goal, axis=0), axis=1).max() * 70 < 0.0401
    for point in points / 1e3:
        assert (np.linalg.norm(run.tip - point, axis=1) < 2.5e-3).sum() >= 0.2 * 70


def test_what_keeps_the_arm_from_its_goal_is_said_before_and_after(tmp_path, capsys):
    file = table(tmp_path / "high.csv", TIPS, [[0, 0, 0, 0.2326]])
    flags = "--duration", "0.1", "--obstacle", "0.025,0,0.15,0.01", "--out", str(tmp_path / "run")
    assert main(["sim", "--goal", str(file), *flags]) == 0
    after, before = capsys.readouterr()
    for text in (before, after, (tmp_path / "run/report.html").read_text(encoding="utf-8")):
        assert "Out of reach: the goal lies up to 38.0 mm" in text
        assert "start pose" in text


def test_a_goal_in_the_trackers_frame_is_converted(tmp_path):
    changes = ["robot.base_position=0.3,0.4,0.1", "robot.base_orientation=0.6,0,0,0.8"]
    tips = np.array([[0.01, 0, 0.17], [0, 0.02, 0.17]])
    seen = BaseFrame(load_configuration(changes=changes).robot).position_to_tracker(tips)
    file = table(tmp_path / "seen.csv", TIPS, np.column_stack([[0, 1], seen]))
    for flag in ("--goal", "--waypoints"):
        assert task(flag, file, "--frame", "tracker", changes=changes).goal.tips[
            :2
        ] == pytest.approx(tips)


@pytest.mark.parametrize("duration", [3, 5])
def test_a_goal_file_ends_without_a_jump_in_speed(tmp_path, duration):
    times = np.arange(211) / 70
    tips = np.column_stack([0.03 * np.cos(6 * times), 0.03 * np.sin(6 * times), 0.175 + 0 * times])
    file = table(tmp_path / "goal.csv", TIPS, np.column_stack([times, tips]))
    goal = task("--goal", file, "--duration", duration).goal
    accelerations = np.diff(goal.tips_at(np.arange(350) / 70), 2, axis=0) * 70**2
    assert np.linalg.norm(accelerations, axis=1).max() < 2 * 0.03 * 6**2
    assert goal.out_of_reach == 0
    as_written = times <= (3 if duration == 3 else 2.7)
    assert goal.tips_at(times[as_written]) == pytest.approx(tips[as_written])
    assert duration == 3 or goal.tips_at(3.3) == pytest.approx(tips[-1])


def test_a_step_at_the_end_of_a_goal_file_is_not_carried_on(tmp_path):
    rows = [[0, 0, 0, 0.17], [1, 0, 0, 0.17], [1.02, 0.03, 0, 0.17]]
    goal = task("--goal", table(tmp_path / "step.csv", TIPS, rows)).goal
    assert goal.tips[:, 0].max() == pytest.approx(0.03)


def test_only_what_is_used_of_a_goal_file_is_computed(tmp_path):
    file = table(tmp_path / "long.csv", "t_s,p1_pa,p2_pa,p3_pa", [[0, 0, 0, 0], [14e3, 3e4, 0, 0]])
    assert task("--goal", file, "--duration", 1).goal.times[-1] == pytest.approx(4)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("sim circle --radius-mm 150", "150 mm is too large. This arm reaches up to 11"),
        ("sim eight --radius-mm 40 --hz 5", "5 Hz is too fast"),
        ("sim circle --radius-mm nan", "--radius-mm: expected a finite number"),
        ("sim --hz 1", "need the scenario circle or eight"),
        ("sim circle --dwell 1", "need --waypoints"),
        ("sim circle --waypoints empty.csv", "not both"),
        ("sim --waypoints empty.csv", "empty.csv: is empty"),
        ("sim --waypoints header.csv", "no rows"),
        ("up sim --waypoints header.csv", "no rows"),
        ("compare --controllers pid,lqr", "'lqr' is unknown"),
        ("pose --tip-mm 1,2", "expected x, y and z in mm"),
        ("plot . --out figure.jpeg", "ends in .pdf"),
    ],
)
def test_a_mistake_gets_one_message(softrod, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.csv").touch()
    (tmp_path / "header.csv").write_text("x_mm,y_mm,z_mm\n")
    message = softrod(*flags.split(), status=2)
    assert words in message and message.count("\n") == 1


def test_pose_finds_the_pressures_for_a_tip(softrod):
    found = softrod("pose", "--tip-mm", "-30,10,170")
    again = softrod("pose", "--kpa", ",".join(str(each / 1e3) for each in found["pressures_pa"]))
    assert found["miss_m"] < 1e-5
    assert again["tip_m"] == pytest.approx([-0.03, 0.01, 0.17], abs=1e-5)


def test_the_workspace_of_a_weightless_straight_stretch_is_a_line(softrod, tmp_path):
    """One chamber on the axis: the tip rises by compliance × force × length."""
    changes = "gravity=0,0,0", "chamber_angles_deg=[0]", "chamber_radius=1e-9"
    flags = [word for change in changes for word in ("--set", f"robot.{change}")]
    found = softrod("workspace", *flags, "--out", tmp_path / "line.svg")
    rise = np.subtract(found["highest_m"], found["lowest_m"])
    assert rise == pytest.approx([0, 0, 0.0059 * 70e3 * 235.6e-6 * 0.1249], abs=1e-6)
    assert found["volume_m3"] < 1e-8 and found["largest_circle_radius_m"] < 2e-4
    assert "<svg" in (tmp_path / "line.svg").read_text(encoding="utf-8")
