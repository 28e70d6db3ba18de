from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import format_robot, load_robot
from cosserat_model.statics import equilibrium
from softrod.logs import read_log
from softrod.loop.run_record import named
from softrod.runs.tables import write_csv

ROD = "length,tip_mass,bending_compliance,axial_compliance"
CASES = Path(__file__).parents[1] / "fitting" / "cases"
PRESSURES = np.random.default_rng(0).uniform(0, 50e3, (16, 3))


def tips(robot, pressures):
    return RodOutputs(robot).tip(equilibrium(robot, pressures))


def pose_table(path, tip, pressures=PRESSURES):
    time, chambers = {"t_s": np.arange(len(tip))}, "1234567"[: pressures.shape[1]]
    write_csv(path, time | named("p{}_pa", chambers, pressures) | named("tip_{}_m", "xyz", tip))
    return path


def errors_at_rest(robot, path):
    """From the robot file alone, by a route that shares nothing with the fit."""
    log = read_log(path).in_base_frame(robot)
    modelled = tips(robot, log.pressures.at(log.tip.time))
    return log, np.linalg.norm(modelled - log.tip.values, axis=1)


def test_the_papers_experiments_give_back_the_true_robot(softrod, robot, tmp_path):
    static = {
        "length": 0.135,
        "tip_mass": 0.05,
        "bending_compliance": 42,
        "axial_compliance": 0.007,
    }
    true = robot.replace(**static, damping_time=0.009, lag_rate=8.5, lag_gain=0.97)
    (true_file := tmp_path / "true.yaml").write_text(format_robot(true))
    for name in ("static_poses", "excitation"):
        softrod("sim", name, "--open-loop", "--robot", true_file, "--out", tmp_path / name)
    logs = [tmp_path / "static_poses", "--dynamic", tmp_path / "excitation"]
    out = tmp_path / "<b>fit.yaml"
    result = softrod("identify", *logs, "--free", f"{ROD},damping_time,lag", "--out", out)
    fitted = load_robot(out)
    for name in [*static, "lag_rate", "lag_gain"]:
        assert getattr(fitted, name) == pytest.approx(getattr(true, name), rel=0.02), name
    assert fitted.damping_time == pytest.approx(true.damping_time, rel=0.1)
    assert fitted.max_pressure == robot.max_pressure
    assert not result["undetermined"]
    page = out.with_suffix(".html").read_text(encoding="utf-8")
    assert "axial_compliance" in page
    assert "<b>fit" not in page


def test_a_motion_alone_gives_the_robot_of_an_independent_simulation(
    softrod, shared_data, robot, tmp_path
):
    rows = (shared_data / "sweep_reference.csv").read_text().splitlines()
    (log := tmp_path / "sweep.csv").write_text("\n".join(rows[:1200]))
    start = ["--set", "robot.bending_compliance=65", "--set", "robot.damping_time=0.02"]
    free = "bending_compliance,damping_time"
    softrod("identify", log, *start, "--free", free, "--out", tmp_path / "fit.yaml")
    fitted = load_robot(tmp_path / "fit.yaml")
    assert fitted.bending_compliance == pytest.approx(robot.bending_compliance, rel=0.02)
    assert fitted.damping_time == pytest.approx(robot.damping_time, rel=0.1)


def test_a_tilted_base_mirrored_chambers_and_a_marker_beside_the_axis(softrod, robot, tmp_path):
    true = robot.replace(
        bending_compliance=40, chamber_angles_deg=(40, 280, 160), tip_offset=(0.01, -0.005, 0.02)
    )
    turn, origin = Rotation.from_euler("xyz", [105, 8, 60], degrees=True), np.array([1, 2, 0.5])
    noise = np.random.default_rng(1).normal(0, 1e-4, PRESSURES.shape)
    log = pose_table(tmp_path / "log.csv", turn.apply(tips(true, PRESSURES)) + origin + noise)
    earlier = ["--set", "robot.base_position=1,0,0", "--set", "robot.base_orientation=0,0.6,0,0.8"]
    result = softrod("identify", log, *earlier, "--out", tmp_path / "fit.yaml")
    fitted = load_robot(tmp_path / "fit.yaml")
    assert fitted.base_position == pytest.approx(origin, abs=0.005)
    assert "base_turn_z" not in result["parameters"]
    others = np.random.default_rng(2).uniform(0, 50e3, (20, 3))
    unseen = pose_table(tmp_path / "new.csv", turn.apply(tips(true, others)) + origin, others)
    assert errors_at_rest(fitted, unseen)[1].mean() < 3e-4


def test_two_sections_that_balloon_are_predicted_at_unseen_pressures(softrod, tmp_path):
    start, random = load_robot("two_section"), np.random.default_rng(3)
    true = start.replace(sections={2: {"chamber_angles_deg": [250, 130, 10]}})
    tables = []
    for name in ("log.csv", "new.csv"):
        pressures = random.uniform(0, 70e3, (80, 7))
        tip = tips(true, pressures * (0.7 + pressures / 140e3))
        tables.append(pose_table(tmp_path / name, tip + random.normal(0, 1e-4, (80, 3)), pressures))
    free = "bending_compliance,axial_compliance,azimuth,chamber_order,pressure_map"
    out = tmp_path / "fit.yaml"
    result = softrod("identify", tables[0], "--robot", "two_section", "--free", free, "--out", out)
    unseen = 1e3 * errors_at_rest(load_robot(out), tables[1])[1].mean()
    assert "ballooning" in result["pressure_map"]
    assert unseen < 0.8 < result["tip_error_mm"]["polynomial"]
    assert unseen / 1.5 < result["tip_error_mm"]["cross_validated"] < 2 * unseen
    assert abs(result["parameters"]["sections.2.azimuth"]["value"]) <= 180


def test_a_base_that_moved_between_two_logs_is_reported(softrod, robot, tmp_path):
    before = pose_table(tmp_path / "before.csv", tips(robot, PRESSURES))
    pressures, move = PRESSURES[::-1, ::-1], np.array([0.011, 0, 0])
    after = pose_table(tmp_path / "after.csv", tips(robot, pressures) + move, pressures)
    result = softrod("identify", before, after, "--out", tmp_path / "fit.yaml")
    assert any("moved by 11.0 mm" in note for note in result["notes"])
    assert load_robot(tmp_path / "fit.yaml").base_position == pytest.approx(move, abs=1e-4)
    assert not result["pressure_map"]


def test_commands_alone_give_the_valves_lag_and_delay(softrod, tmp_path):
    valves = ["--set", "plant.lag_rate=7", "--set", "plant.command_delay=0.03"]
    softrod("sim", "random_steps", "--open-loop", "--duration", 6, *valves, "--out", tmp_path / "r")
    commands, tip = read_log(tmp_path / "r").require("commands", "tip")
    columns = named("command{}_pa", "123", commands.values) | named(
        "tip_{}_m", "xyz", tip.at(commands.time)
    )
    # The arm rested vented before the first step, and the log must show that.
    columns = {key: np.r_[[row[0] * ("tip" in key)] * 35, row] for key, row in columns.items()}
    time = np.arange(35 + len(commands.time)) / 70
    write_csv(log := tmp_path / "log.csv", {"t_s": time} | columns)
    softrod("identify", log, "--free", "lag", "--out", out := tmp_path / "fit.yaml")
    fitted = load_robot(out)
    assert fitted.lag_rate == pytest.approx(7, rel=0.05)
    assert fitted.command_delay == pytest.approx(0.03, abs=0.003)
    flags = ["--robot", out, "--out", tmp_path / "predicted.csv"]
    assert softrod("predict", log, *flags)["mean_error_mm"] < 1


def test_an_implausible_length_is_named_with_its_likely_cause(softrod, robot, tmp_path):
    log = pose_table(tmp_path / "log.csv", tips(robot.replace(length=0.06), PRESSURES))
    result = softrod("identify", log, "--free", ROD, "--out", tmp_path / "fit.yaml")
    assert result["parameters"]["length"]["status"] == "implausible"
    assert "unit of length" in result["verdict"]["findings"][0]["text"]
    assert "check_set_up" in result["verdict"]["next_steps"]


def test_an_idle_chamber_rules_a_fit_out(softrod, robot, tmp_path):
    pressures = PRESSURES * [1, 0, 1]
    log = pose_table(tmp_path / "log.csv", tips(robot, pressures), pressures)
    verdict = softrod("identify", log, "--free", ROD, "--out", tmp_path / "fit.yaml")["verdict"]
    assert not verdict["good_enough"]
    assert "hardly changes in chamber 2" in load_robot(tmp_path / "fit.yaml").fit_rejected
    assert verdict["next_steps"][0] == "each_chamber"


def test_held_out_rows_take_no_part(softrod, robot, tmp_path):
    tip = tips(robot.replace(bending_compliance=45), PRESSURES)
    tip[4:8] += [0, 0.02, 0]
    flags = ["--free", "bending_compliance", "--hold-out", "4:7", "--out", tmp_path / "fit.yaml"]
    result = softrod("identify", pose_table(tmp_path / "log.csv", tip), *flags)
    assert result["parameters"]["bending_compliance"]["value"] == pytest.approx(45, rel=1e-4)
    assert result["tip_error_mm"]["held_out"] == pytest.approx(20, abs=0.01)
    assert (
        load_robot(tmp_path / "fit.yaml").replace(
            name="default", bending_compliance=49.9, fit_rejected=""
        )
        == robot
    )


@pytest.mark.parametrize(
    ("words", "note"),
    [
        (["pressure_spikes.csv"], "4 of the pressure readings"),
        (["other_body.csv"], "5.0 to 6.5 s"),
        (["offset_tip.csv", "--pressures", "offset_pressures.csv"], "differ by 0.40 s"),
    ],
)
def test_bad_readings_are_named_and_do_no_harm(softrod, robot, tmp_path, words, note):
    words = [CASES / word if word.endswith(".csv") else word for word in words]
    flags = ["--free", f"{ROD},damping_time", "--out", tmp_path / "fit.yaml"]
    result, fitted = softrod("identify", *words, *flags), load_robot(tmp_path / "fit.yaml")
    assert note in " ".join(result["notes"])
    assert result["tip_error_mm"]["cross_validated"] < 1
    assert fitted.damping_time == pytest.approx(robot.damping_time, rel=0.1)
    assert fitted.tip_delay < 0.005


def test_wild_poses_do_not_stretch_the_range_that_a_fit_is_judged_by(softrod, robot, tmp_path):
    pressures = np.random.default_rng(4).uniform(0, 70e3, (40, 3))
    tip = tips(robot, pressures)
    tip[10:30:2] += [2, 0, 0]
    log, out = pose_table(tmp_path / "log.csv", tip, pressures), tmp_path / "fit.yaml"
    result = softrod("identify", log, "--free", "bending_compliance", "--out", out)
    assert result["verdict"]["error_share"] > 0.5


def test_poses_at_rest_do_not_fix_damping_or_delay(softrod, robot, tmp_path):
    log = pose_table(tmp_path / "log.csv", tips(robot, PRESSURES))
    flags = ["--free", "tip_mass,damping_time", "--out", tmp_path / "fit.yaml"]
    assert softrod("identify", log, *flags)["verdict"]["unfixed"] == ["damping", "delay"]


def test_a_planar_log_is_fitted_and_predicted(softrod, robot, tmp_path):
    time = np.arange(0, 8, 0.02)
    pressures = 20e3 * (1 - np.cos(np.outer(time, [1.3, 2.1, 3.4]) ** 1.3))
    columns = {"t_s": time} | named("p{}_pa", "123", pressures)
    write_csv(tmp_path / "drive.csv", columns)
    true = ["--set", "robot.bending_compliance=40", "--out", tmp_path / "true.csv"]
    softrod("predict", tmp_path / "drive.csv", *true)
    tip = read_log(tmp_path / "true.csv").tip.at(time)
    write_csv(log := tmp_path / "log.csv", columns | named("tip_{}_m", "xz", tip[:, ::2]))
    result = softrod("identify", log, "--out", out := tmp_path / "fit.yaml")
    assert load_robot(out).bending_compliance == pytest.approx(40, rel=0.05)
    assert "base_shift_y" not in result["parameters"]
    assert softrod("predict", log, "--robot", out, "--out", tmp_path / "p")["mean_error_mm"] < 0.5


def test_a_vacuum_is_fitted_but_not_for_control(softrod, robot, tmp_path):
    pressures = -PRESSURES * 43.8e3 / PRESSURES.max()
    log = pose_table(tmp_path / "log.csv", tips(robot, pressures), pressures)
    result = softrod("identify", log, "--free", "bending_compliance", "--out", tmp_path / "f.yaml")
    assert "goes down to -43.8 kPa" in result["verdict"]["findings"][0]["text"]
    assert "does not command a vacuum" in load_robot(tmp_path / "f.yaml").fit_rejected


def test_the_real_stiff_flop(softrod, shared_data, tmp_path):
    path, out = shared_data / "stiff_flop" / "no_load.csv", tmp_path / "fit.yaml"
    result = softrod(
        "identify", path, "--robot", "stiff_flop_start", "--hold-out", "25:37", "--out", out
    )
    errors = result["tip_error_mm"]
    assert errors["all"] < 0.6
    assert errors["held_out_pressurised"] < 2 < errors["polynomial_held_out"]
    again = softrod("predict", path, "--robot", out, "--model", "physics", "--out", tmp_path / "p")
    assert again["mean_error_mm"] == pytest.approx(errors["all"], abs=0.05)
    assert "lag_rate" in result["undetermined"]
    assert errors_at_rest(load_robot("stiff_flop"), path)[1].mean() < 1e-3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--free", "lenght"], "Did you mean 'length'"),
        (["--hold-out", "5-9"], "such as 25:37"),
        (["--hold-out", "100:200"], "no row lies there"),
        (["--hold-out", "0:12"], "3 rows"),
        (["--set", "robot.length=0.001"], "Check the unit of length"),
        (["--column", "p1_mbar=p1_pa", "--column", "p2_pa=missing"], "no such column"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(softrod, robot, tmp_path, flags, message):
    log = pose_table(tmp_path / "log.csv", tips(robot, PRESSURES))
    assert message in softrod("identify", log, *flags, "--out", tmp_path / "fit.yaml", status=2)
    assert list(tmp_path.iterdir()) == [log]


def test_a_log_at_rest_is_refused(softrod, robot, tmp_path):
    log = pose_table(tmp_path / "log.csv", tips(robot, PRESSURES), 0 * PRESSURES)
    assert "nothing to fit" in softrod("identify", log, "--out", tmp_path / "fit.yaml", status=2)


@pytest.mark.parametrize("name", ["fit.yaml", "fit.html"])
def test_nothing_is_overwritten(softrod, robot, tmp_path, name):
    log = pose_table(tmp_path / "log.csv", tips(robot, PRESSURES))
    (tmp_path / name).write_text("mine")
    assert "exists already" in softrod("identify", log, "--out", tmp_path / "fit.yaml", status=2)
    assert (tmp_path / name).read_text() == "mine"
