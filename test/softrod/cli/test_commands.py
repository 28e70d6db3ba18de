import os
import subprocess
import sys

import numpy as np
import pytest

from softrod.logs import read_log
from softrod.runs.run_folder import read_run


def test_help_imports_nothing_heavy():
    script = (
        "import sys, contextlib; from softrod.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "print({'numpy', 'casadi', 'torch', 'rclpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("set()\n")


def test_an_ascii_terminal_gets_its_result():
    command = [sys.executable, "-m", "softrod", "pose"]
    output = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert b"158.14 mm, tilted by 0.0?" in output


def test_pose(softrod):
    tip = softrod("pose", "--kpa", "60,30,0")["tip_m"]
    assert tip == pytest.approx([-0.09669, -0.05583, 0.08264], abs=1e-5)
    hanging = softrod("pose", "--set", "robot.gravity=0,0,9.81", "--set", "robot.nodes=41")
    assert hanging["tip_m"] == pytest.approx([0, 0, 0.1597], abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pose", "--kpa", "60,30"], "expected 3 pressures"),
        (["pose", "--kpa", "60000,0,0"], "Are these Pa"),
        (["pose", "--set", "ukf.adpat=false"], "ukf.adpat: unknown key. Did you mean 'adapt'"),
        (["pose", "--set", "ukf.adapt=3"], "ukf.adapt: expected true or false"),
        (["pose", "--set", "ukf"], "expected key=value"),
        (["pose", "--set", "ukf=1"], "expected a section"),
        (["pose", "--preset", "papr"], "Did you mean 'paper'"),
        (["pose", "--robot", "missing.yaml"], "missing.yaml: no such file"),
        (["sim", "trackign"], "Did you mean 'tracking'"),
        (["sim", "--duration", "-1"], "duration: expected a value above 0"),
        (["sim", "--predictor", "ddpinn", "--set", "robot.nodes=7"], "softrod train"),
        (["reproduce", "8"], "1 to 7"),
        (["benchmark", "stesp"], "Did you mean 'steps'"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(
    softrod, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    assert message in softrod(*arguments, status=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("model", "limit_mm"), [("reference", 0.01), ("physics", 0.3), ("ddpinn", 0.3)]
)
def test_predict_matches_the_independent_sweep(softrod, shared_data, tmp_path, model, limit_mm):
    sweep, out = shared_data / "sweep_reference.csv", tmp_path / "out.csv"
    result = softrod("predict", sweep, "--model", model, "--out", out)
    expected = np.loadtxt(sweep, delimiter=",", skiprows=1)[::5, 4:]
    error = 1e3 * np.linalg.norm(read_log(out).tip.values - expected, axis=1).mean()
    assert error < limit_mm
    assert result["mean_error_mm"] == pytest.approx(error, abs=0.01)
    assert "exists already" in softrod("predict", sweep, "--out", out, status=2)


@pytest.mark.parametrize(
    ("text", "tip"),
    [
        ("t_ms,tip_x_mm,tip_y_mm,tip_z_mm\n5000,30,0,170\n7500,30,0,170\n", [0.03, 0, 0.17]),
        ("t_s,p1_kpa,p2_kpa,p3_kpa\n0,30,0,0\n2.5,30,0,0\n", [-0.07949, 0, 0.12846]),
    ],
)
def test_sim_follows_a_goal_file_for_as_long_as_it_lasts(softrod, tmp_path, text, tip):
    (tmp_path / "goal.csv").write_text(text)
    softrod("sim", "--goal", tmp_path / "goal.csv", "--out", tmp_path / "run")
    record, _ = read_run(tmp_path / "run")
    assert record.time[-1] == pytest.approx(2.5)
    assert record.tip[-1] == pytest.approx(tip, abs=1e-3)
    assert "not empty" in softrod("sim", "--out", tmp_path / "run", status=2)


def test_a_goal_in_the_wrong_unit_is_refused(softrod, tmp_path):
    (tmp_path / "goal.csv").write_text("t_s,tip_x_m,tip_y_m,tip_z_m\n0,30,0,170\n1,30,0,170\n")
    assert "Check the unit" in softrod("sim", "--goal", tmp_path / "goal.csv", status=2)


def test_a_runs_configuration_repeats_it(softrod, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    softrod(
        "sim", "--duration", 0.5, "--preset", "unknown_plant", "--set", "seed=3", "--out", first
    )
    softrod("sim", "--duration", 0.5, "--preset", first / "configuration.yaml", "--out", second)
    assert (first / "run.csv").read_bytes() == (second / "run.csv").read_bytes()


@pytest.mark.parametrize("predictor", ["physics", "ddpinn"])
def test_the_stiff_flop_is_controlled_with_the_same_settings(softrod, tmp_path, predictor):
    options = ["--robot", "stiff_flop", "--predictor", predictor, "--duration", 4]
    assert softrod("sim", *options, "--out", tmp_path)["mean_error_mm"] < 0.44


def test_replay_finds_the_compliance_in_a_trackers_frame(softrod, tmp_path):
    frame = ["--set", "robot.base_position=1,2,3", "--set", "robot.base_orientation=0.6,0,0,0.8"]
    plant = ["--set", "plant.bending_compliance=45", "--set", "plant.dropout=0.1"]
    log = softrod("sim", "--open-loop", "--duration", 5, *frame, *plant, "--out", tmp_path / "log")[
        "log"
    ]
    summary = softrod("replay", log, *frame, "--out", tmp_path / "run")
    assert summary["final_bending_compliance"] == pytest.approx(45, rel=0.005)
    assert summary["mean_innovation_mm"] < summary["mean_horizon_error_mm"] < 1
    assert "innovation_x_m" in read_run(tmp_path / "run")[0].columns
    assert softrod("replay", log, "--out", tmp_path / "lost", status=1)["divergences"] > 0


def test_the_adaptive_filter_follows_the_real_robots_creep(softrod, shared_data, tmp_path):
    def horizon_error(adapt):
        options = [
            "--robot",
            "stiff_flop",
            "--set",
            f"ukf.adapt={adapt}",
            "--set",
            f"ukf.disturbance={adapt}",
        ]
        log = shared_data / "stiff_flop" / "no_load.csv"
        return softrod("replay", log, *options, "--out", tmp_path / adapt)["mean_horizon_error_mm"]

    assert horizon_error("true") < horizon_error("false")


def test_reproduce_runs_all_seven(softrod, tmp_path):
    findings = softrod("reproduce", "--quick", "--out", tmp_path)["findings"]
    assert {finding["experiment"] for finding in findings} == set(range(1, 8))
    ours = {finding["name"]: finding["ours"] for finding in findings}
    assert (
        ours["Linear model's error, 80 kPa steps"] > 8 * ours["Linear model's error, 10 kPa steps"]
    )
    assert ours["Tracking to 1.5 Hz, NEMPC"] < ours["Tracking to 1.5 Hz, Koopman"]
    assert "built from its descriptions" in (tmp_path / "report.html").read_text()


def test_benchmark_measures_both_sides(softrod):
    pytest.importorskip("torch")
    values = [
        row["value"]
        for row in softrod("benchmark", "steps", "gain", "filter", "--rounds", 1)["measurements"]
    ]
    assert len(values) == 15
    assert all(0 < value < np.inf for value in values)
