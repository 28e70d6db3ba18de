"""The guided steps. The plant runs in this process here; `ros/test_commission_venting` has ROS."""

import dataclasses
import io
import re
import shutil
import types

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosserat_model.robot import format_robot, load_robot
from cosserat_model.states import reach
from hardware_bridge.camera.settings import CameraSettings
from softrod.cli import main
from softrod.commissioning import gates, levels, pacing, rig, steps
from softrod.commissioning.findings import Check
from softrod.logs import read_log
from softrod.loop.assembly import build_plant
from softrod.loop.recording import record_open_loop
from softrod.loop.scenarios import load_scenario
from softrod.loop.simulation import simulate
from softrod.runs.outputs import Outcome
from softrod.runs.report.page import Page
from softrod.runs.run_folder import write_run
from softrod.runs.sensor_table import sensor_columns
from softrod.runs.tables import chamber_columns, write_csv
from softrod.studies.margins.search import Margin, Margins
from softrod.studies.trial import Score

LIMIT = 50e3
TRUTH = load_robot().replace(base_position=(1.2, -0.4, 0.8), base_orientation=(0, 0, 0.6, 0.8))
ROUGH = load_robot().replace(
    length=0.14,
    bending_compliance=28,
    tip_mass=0.04,
    max_pressure=LIMIT,
    max_pressure_assumed=False,
)


class Lab:
    """Stands in for ROS. `spoil` may change each recording's columns, and return a status."""

    def __init__(self, folder, patch):
        self.folder, self.peaks, self.loops = folder, [], []
        self.spoil, self.hoses = lambda columns: 0, 1
        self.describe(TRUTH, ROUGH)
        patch.setattr(rig, "run_graph", self.run_graph)
        patch.setattr(rig, "check_bench", lambda *_: [Check("base frame", "failed", "Far off.")])
        patch.setattr(levels, "_STEPS_PER_CHAMBER", 0.5)
        patch.setattr(levels, "_WAVES", 2.0)
        patch.setattr(steps, "GOAL_SECONDS", 3.0)

    def describe(self, truth, rough):
        (self.folder / "truth.yaml").write_text(format_robot(truth))
        (self.folder / "rough.yaml").write_text(format_robot(rough))

    def words(self, *more):
        robots = ["--robot", self.folder / "rough.yaml"]
        robots += ["--set", f"plant.robot={self.folder / 'truth.yaml'}"]
        return ["commission", *more, *robots, "--jobs", 1, "--out", self.folder / "out"]

    def run_graph(self, request, configuration):
        assert request.end_on_fault
        request.out.mkdir()
        return (self.record if request.open_loop else self.track)(request, configuration)

    def record(self, request, configuration):
        commands = request.task.pressures(configuration)
        times = np.arange(len(commands)) / configuration.rate
        run = record_open_loop(build_plant(configuration), commands * self.hoses)
        self.peaks.append(run.true_pressures.max())
        pose = run.tip, run.orientation
        columns = sensor_columns(
            configuration.robot, times, run.pressures, pose, np.nan * run.wrench
        )
        columns = {name: values for name, values in columns.items() if np.isfinite(values).all()}
        columns |= chamber_columns("command{}_pa", commands.copy())
        status, log = self.spoil(columns), request.out / "sensors.csv"
        write_csv(log, columns)
        return Outcome({"log": log, "faults": [], "duration_s": times[-1]}, "", status or 0)

    def track(self, request, configuration):
        self.loops.append(configuration)
        scenario, out = load_scenario(request.task.scenario), request.out
        goal = scenario.make_goal(configuration.robot, configuration.rate, 0)
        record = simulate(configuration, goal, scenario.duration)
        return Outcome(write_run(out, record, configuration, "", {"faults": [], "folder": out}), "")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def lab(tmp_path, monkeypatch):
    return Lab(tmp_path, monkeypatch)


def results(values):
    return [step["result"] for step in values["steps"]]


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A folder in which the second recording was interrupted, and then the fit."""
    with pytest.MonkeyPatch.context() as patch:
        lab = Lab(tmp_path_factory.mktemp("lab"), patch)
        lab.spoil = lambda columns: 130 * (len(lab.peaks) == 2)
        patch.setattr(steps, "identify_from_logs", interrupt)
        for runs in (2, 4):
            assert main(list(map(str, lab.words("sim")))) == 130
            assert len(lab.peaks) == runs
    assert np.array(lab.peaks) / LIMIT == pytest.approx([0.3, 0.6, 0.6, 0.95], abs=0.01)
    return lab.folder


@pytest.fixture
def resumed(recorded, lab):
    shutil.copytree(recorded / "out", lab.folder / "out")
    set_up = lab.folder / "out" / "commission.yaml"
    set_up.write_text(set_up.read_text().replace(str(recorded), str(lab.folder)))
    return lab


def test_it_resumes_places_the_base_and_tracks(resumed, softrod, monkeypatch):
    monkeypatch.setattr(gates, "FIRST_FLAWS", ())
    shutil.rmtree(resumed.folder / "out" / "recording-1")
    (resumed.folder / "out" / "robot.yaml").write_text("edited by hand")
    before = files_in(resumed.folder / "out")
    values = softrod(*resumed.words("sim"))
    assert values["commissioned"] and results(values) == ["ok"] * 5
    assert resumed.peaks == [] and len(values["recordings"]) == 2
    assert set(before.values()) <= set(files_in(resumed.folder / "out").values())
    fitted = load_robot(values["robot_file"])
    assert fitted.max_pressure == LIMIT > resumed.loops[0].robot.max_pressure
    assert fitted.base_position[:2] == pytest.approx(TRUTH.base_position[:2], abs=3e-3)
    assert values["predictor"] == "physics" and values["tracking_error_mm"] < 1
    page = (resumed.folder / "out" / "report.html").read_text()
    assert all(f"<h2>{title}" in page for title in ("Check", "Record", "Fit", "Margins", "Track"))
    assert "not used: recording-2" in page

    monkeypatch.setattr(steps, "identify_from_logs", interrupt)
    monkeypatch.setattr(steps, "find_margins", interrupt)
    again = softrod(*resumed.words("sim"))
    assert len(resumed.loops) == 2 and resumed.loops[0] == resumed.loops[1]
    assert all(again[key] == values[key] for key in ("fit_error_mm", "margins", "commissioned"))
    links = re.findall('href="(finished/.*?)"', (resumed.folder / "out/report.html").read_text())
    assert [(resumed.folder / "out" / link).is_file() for link in links] == [True, True]
    changed = softrod(*resumed.words("sim", "--set", "nempc.horizon=9"), status=130)
    assert results(changed)[2:4] == ["ok", "interrupted"]
    changed = softrod(*resumed.words("sim", "--set", "robot.tip_mass=0.05"), status=130)
    assert results(changed)[2] == "interrupted"
    (stored,) = resumed.folder.glob("out/finished/fit-*.json")
    stored.write_text(stored.read_text().replace("max_pressure: 5", "max_pressure: 9"))
    assert results(softrod(*resumed.words("sim"), status=130))[2] == "interrupted"


def test_the_loop_stays_open_after_a_poor_fit(resumed, softrod, monkeypatch):
    monkeypatch.setattr("softrod.commissioning.steps.fit_page", lambda _: Page("Fit"))
    log = resumed.folder / "out" / "recording-4" / "sensors.csv"
    table = np.genfromtxt(log, delimiter=",", names=True)
    table["tip_x_m"] += 0.06 * np.sin(3 * table["t_s"])  # as if someone shook the arm
    write_csv(log, {name: table[name] for name in table.dtype.names})
    for name in ("recording-1", "recording-3"):
        shutil.rmtree(resumed.folder / "out" / name)
    values = softrod(*resumed.words("sim"), status=1)
    assert results(values) == ["ok", "ok", "failed", "not run", "not run"] and not resumed.loops
    assert "--more adds one" in " ".join(values["steps"][2]["advice"])
    assert "not good enough" in (resumed.folder / "out" / "robot.yaml").read_text()


@pytest.mark.parametrize(
    ("nominal", "index", "tolerated", "words"),
    [
        (Score(failure="it thrashes"), 0, 0, "fails even on the fitted model: it thrashes"),
        (Score(0.3), 0, 6, "valve dead time + 6 ms, where + 12 ms is needed"),
        (Score(0.3), 3, 0.94, "bending compliance × 0.94, where × 0.89 is needed"),
        (Score(0.3), 3, 0.89, None),
    ],
)
def test_margins_must_be_wide_enough(nominal, index, tolerated, words):
    flaw = gates.FIRST_FLAWS[index]
    margins = Margins(nominal, 2.5, 8, 1, [Margin(flaw, tolerated, flaw.sizes[0], {})])
    assert words in gates.shortfall(margins) if words else not gates.shortfall(margins)


@pytest.mark.parametrize(
    ("without_goal", "expected"),
    [(slice(0, None, 3), True), (slice(1000, None), False), (slice(300, 400), False)],
)
def test_a_vent_by_hand_fails_the_tracking_and_dropped_ticks_do_not(without_goal, expected):
    record = types.SimpleNamespace(time=np.arange(1051) / 70, goal=np.zeros((1051, 3)))
    record.goal[without_goal] = np.nan
    assert gates.was_closed_throughout(record, 15) == expected


def test_a_late_tracker_is_scored_at_its_delay():
    time = np.arange(700) / 70
    goal, tip = (0.03 * np.sin(np.outer(time - late, [1, 2, 3])) for late in (0, 0.08))
    goal[::7] = tip[::5] = np.nan
    record = types.SimpleNamespace(time=time, goal=goal, tip=np.add(tip, [0, 0.001, 0]))
    assert gates.error_at_delay_mm(record, 0.08) == pytest.approx(1, abs=0.02)
    assert gates.error_at_delay_mm(record, 0) > 5


def test_slow_valves_with_poor_gauges_or_none_get_longer_recordings(lab, softrod, monkeypatch):
    monkeypatch.setattr(steps, "identify_from_logs", interrupt)
    monkeypatch.setattr(levels, "LEVELS", (0.3, 0.6))
    slow = {"lag_rate": 2.0, "command_delay": 0.3, "gauge_noise": 1500.0}
    lab.describe(TRUTH.replace(**slow, damping_time=0.02), ROUGH)
    first, second = softrod(*lab.words("sim"), status=130)["recordings"]
    log = read_log(first["log"])
    assert pacing.TipResponse.fitted_to(log).seconds == pytest.approx(0.3 + 1 / 2, abs=0.15)
    assert second["seconds"] > 1.6 * first["seconds"]
    assert second["measured"] == pytest.approx(lab.peaks[1], abs=2500)
    blind = levels.response_in(dataclasses.replace(log, pressures=None), 15e3)
    assert blind.measured == 15e3 and blind.moves == pytest.approx(first["moves"])


def test_pressures_that_overshoot_stay_below_the_limit(lab, softrod, monkeypatch):
    monkeypatch.setattr(steps, "identify_from_logs", interrupt)
    lab.describe(TRUTH.replace(lag_gain=1.12), ROUGH)
    values = softrod(*lab.words("sim"), status=130)
    assert len(lab.peaks) == 3 and 0.95 * LIMIT < max(lab.peaks) < LIMIT
    assert "overshoot" in values["notes"][0]


@given(
    st.sampled_from(["default", "two_section"]),
    st.floats(1e3, 5e5),
    st.floats(0.7, 1.5),
    st.integers(0, 99),
)
def test_signals_rise_by_levels_from_zero_to_zero(name, limit, gain, seed):
    robot, seen = load_robot(name).replace(max_pressure=limit), []
    while peak := levels.next_peak(limit, seen):
        sent = levels.signal(robot, 70, peak, seed).values
        assert not sent[[0, -1]].any() and sent.min() == 0
        assert sent.max(axis=0) == pytest.approx(peak) and max(gain, 1) * peak < limit
        assert peak <= 2.001 * (seen[-1].commanded if seen else 0.15 * limit)
        seen.append(levels.Response(seconds=1, commanded=peak, measured=gain * peak, moves=()))
    assert max(gain, 1) * seen[-1].commanded > 0.85 * limit


@pytest.mark.parametrize("name", ["default", "two_section"])
def test_a_camera_gets_recordings_that_it_can_follow(name):
    robot = load_robot(name)
    moves, peak = pacing.TipResponse.guessed_for(robot, 20e3).moves, 0.95 * robot.max_pressure
    sent = levels.signal(robot, 70, peak, 0)
    gentle = pacing.within_view(sent, robot, moves, CameraSettings()).values
    assert gentle[[0, -1]].max() < 1 and gentle.min() == 0 and gentle.max() == pytest.approx(peak)
    speeds = [70 * np.abs(np.diff(rows @ moves[:, :2], axis=0)) for rows in (sent.values, gentle)]
    assert speeds[0].max() > 2 and speeds[1].max() < 0.15
    assert np.linalg.norm(gentle @ moves[:, :2], axis=1).max() < 0.6 * reach(robot)


def test_a_kinked_hose_ends_it_at_the_first_level(lab, softrod):
    lab.hoses = [1, 0.1, 1]
    assert (
        "Chamber 2 moves the tip by" in softrod(*lab.words("sim"), status=1)["steps"][1]["detail"]
    )
    assert len(lab.peaks) == 1


def freeze_tip(columns):
    for axis in "xyz":
        columns[f"tip_{axis}_m"][:] = columns[f"tip_{axis}_m"][0]


def vent_by_hand(columns):
    for chamber in "123":
        columns[f"command{chamber}_pa"][700:] = 0


def in_centimetres(columns):
    for axis in "xyz":
        columns[f"tip_{axis}_m"] *= 100


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (freeze_tip, "stand still"),
        (vent_by_hand, "vented before the end"),
        (in_centimetres, "unit of length"),
    ],
)
def test_the_pressure_does_not_rise_after_a_bad_recording(lab, softrod, spoil, words):
    lab.spoil = spoil
    values = softrod(*lab.words("sim"), status=1)
    assert words in values["steps"][1]["detail"] and len(lab.peaks) == 1
    assert values["recordings"] == []
    assert read_log(lab.folder / "out" / "recording-1" / "sensors.csv").duration > 10


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "no terminal"),
        (["--emulate"], "no terminal"),
        (["--yes", "--set", "robot.max_pressure_assumed=true"], "is assumed"),
        (["--yes", "--lockstep"], "does not wait"),
        (["sim", "--set", "ukf.sensors=[tip_orientation]"], "needs a tracker"),
    ],
)
def test_it_refuses_before_it_touches_anything(lab, softrod, monkeypatch, flags, words):
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n" * 9))
    monkeypatch.setattr(rig, "check_bench", None)
    assert words in softrod(*lab.words(*flags), status=2)
    assert not lab.peaks and not (lab.folder / "out").exists()


@pytest.mark.parametrize(("typed", "runs"), [("n\n", 0), ("y\ny\n\n", 0), ("y\ny\ny\n", 1)])
def test_a_bench_asks_about_its_limit_and_before_each_level(lab, capsys, monkeypatch, typed, runs):
    monkeypatch.setattr("sys.stdin", Terminal(typed))
    assert main(list(map(str, lab.words("--set", "robot.max_pressure_assumed=true")))) == 2
    assert "Can every chamber hold 50 kPa?" in capsys.readouterr().err
    assert len(lab.peaks) == runs
    assert "50 kPa is assumed" in (lab.folder / "out" / "report.html").read_text()


def test_no_air_flows_after_a_failed_check(lab, softrod, monkeypatch):
    monkeypatch.setattr(rig, "check_bench", lambda *_: [Check("sensors", "failed", "Unplugged.")])
    values = softrod(*lab.words("--yes"), status=1)
    assert results(values) == ["failed", *["not run"] * 4] and not lab.peaks


def test_a_rehearsal_never_stands_in_for_the_bench(resumed, softrod):
    before = files_in(resumed.folder)
    assert "started with the simulated plant" in softrod(*resumed.words("--yes"), status=2)
    assert "other settings" in softrod(*resumed.words("sim", "--set", "plant.creep=1"), status=2)
    assert files_in(resumed.folder) == before
