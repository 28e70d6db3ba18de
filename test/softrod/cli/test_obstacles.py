"""`--obstacle`, and a scenario's obstacles."""

import numpy as np
import pytest

from softrod import read_run

SPHERE = "0.06,0,0.15,0.01"


def test_a_run_stores_its_obstacles_and_a_replay_measures_the_same_clearance(softrod, tmp_path):
    flags = ["--obstacle", "-0.05,0,0.1,0.01", "--obstacle", "0,0,0.185,0.012"]
    summary = softrod("sim", "circle", "--duration", 1, *flags, "--out", tmp_path / "sim")
    run = read_run(tmp_path / "sim")[0]
    assert run.obstacles[:, [0, 2, 9]].tolist() == [[-0.05, 0.1, 0.01], [0, 0.185, 0.012]]
    assert np.linalg.norm(run.tip - [0, 0, 0.185], axis=1).min() > 0.012
    assert run.columns["clearance_m"][0] == pytest.approx(0.185 - 0.012 - run.tip[0, 2], abs=3e-4)
    assert summary["min_clearance_mm"] > 0 and summary["goal_inside_obstacle_s"] == 0
    assert "Least clearance" in (tmp_path / "sim" / "report.html").read_text(encoding="utf-8")
    again = softrod("replay", tmp_path / "sim" / "run.csv", *flags, "--out", tmp_path / "replay")
    assert again["min_clearance_mm"] == pytest.approx(summary["min_clearance_mm"], abs=0.7)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--obstacle", "1,2,3"], "obstacle '1,2,3': expected four numbers"),
        (["--obstacle", "0,0,nan,1"], "obstacle '0,0,nan,1': position: expected a finite"),
        (["--obstacle", "0,0,0.2,-0.01"], "radius: expected a value above 0"),
        (["--obstacle", "0.06,0,0.15,10"], "holds the rod's base"),
        (["--obstacle", SPHERE, "--open-loop"], "nothing would avoid them"),
        (["--obstacle", SPHERE, "--set", "controller=koopman"], "only controller=nempc"),
        (["--obstacle", SPHERE] * 65, "at most 64"),
        (["--set", "nempc.force_limit=0.2"], "set ukf.tip_force=true"),
    ],
)
@pytest.mark.parametrize("command", [["sim"], ["up", "sim"]], ids=" ".join)
def test_a_mistake_is_named_and_leaves_no_folder(softrod, tmp_path, command, flags, words):
    assert words in softrod(*command, *flags, "--out", tmp_path / "run", status=2)
    assert not (tmp_path / "run").exists()


def test_a_scenarios_malformed_obstacle_is_named_by_its_number(softrod, tmp_path):
    entries = "[{position: [0.1, 0, 0], radius: 0.01}, {position: [0.1, 0, 0], raduis: 0.01}]"
    (path := tmp_path / "mine.yaml").write_text(
        f"format_version: 2\nsignal: circle\nobstacles: {entries}\n"
    )
    assert "mine.yaml: obstacles.2.raduis: unknown key" in softrod("sim", path, status=2)
