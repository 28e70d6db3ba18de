import base64
import csv
import dataclasses
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import load_robot
from cosserat_model.statics import equilibrium
from softrod.loop.configuration import load_configuration
from softrod.loop.run_record import RunRecord
from softrod.runs import run_folder
from softrod.runs.run_folder import describe, read_run, write_run

CONFIGURATION = load_configuration(changes=["robot.name=<i>weich-ö</i>", "seed=3"])


def bending_run(ticks):
    """A slow bend, 1 mm beside its goal."""
    pressures = np.outer(np.linspace(0, 4e4, 20), [1, 0.5, 0])
    states = equilibrium(CONFIGURATION.robot, pressures)
    tip = RodOutputs(CONFIGURATION.robot).tip(states)
    poses = np.linspace(0, 19, ticks).astype(int)
    return RunRecord(
        time=np.arange(ticks) / 70,
        pressures=pressures[poses],
        commands=pressures[poses] + 1,
        tip=tip[poses],
        goal=tip[poses] + [0, 1e-3, 0],
        states=states[poses],
        bending_compliance=np.full(ticks, CONFIGURATION.robot.bending_compliance),
        tick_seconds=np.full(ticks, 0.004),
        columns={"horizon_error_m": np.linspace(0, 1e-3, ticks)},
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    write_run(folder, bending_run(211), CONFIGURATION, "</script>", {"bag": {"lost": np.nan}})
    return folder


def test_the_table_has_the_promised_columns(folder):
    with (folder / "run.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert ",".join(rows[0]) == (
        "t_s,p1_pa,p2_pa,p3_pa,tip_x_m,tip_y_m,tip_z_m,goal_x_m,goal_y_m,goal_z_m,est_x_m,est_y_m,"
        "est_z_m,bending_compliance,command1_pa,command2_pa,command3_pa,horizon_error_m"
    )
    last = {name: float(cell) for name, cell in rows[-1].items()}
    assert (last["t_s"], last["p2_pa"], last["command1_pa"]) == (3, 20000, 40001)
    assert last["est_x_m"] == last["tip_x_m"] < -0.05


def test_the_summary_is_strict_json_and_is_described(folder):
    summary = json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["format_version"], summary["bag"]) == (3, {"lost": None})
    lines = describe(summary, folder).splitlines()
    assert lines[0] == "Tip error from 2 s on: mean 1 mm, largest 1 mm"
    assert lines[-1] == f"Report: {folder / 'report.html'}"


def test_a_run_opens_again(folder):
    record, configuration = read_run(folder)
    stored, original = dataclasses.asdict(record), dataclasses.asdict(bending_run(211))
    assert configuration == CONFIGURATION
    np.testing.assert_allclose(stored.pop("states"), original.pop("states"), rtol=1e-7, atol=1e-30)
    np.testing.assert_equal(stored, original)


def test_the_report_stands_alone_and_keeps_text_as_text(folder):
    html = (folder / "report.html").read_text(encoding="utf-8")
    assert set(re.findall(r'(?:src|href)="(.{5})', html)) == {"data:"}
    assert html.count("<img") == 7
    assert html.count("<script") == html.count("</script>")
    assert "&lt;i&gt;weich-ö" in html
    assert "bag.lost" in html


def test_a_long_run_stays_small_and_shows_its_worst_moment(tmp_path):
    record = bending_run(21_000)
    record.tip[:] += np.random.default_rng(0).normal(0, 1e-4, record.tip.shape)
    record.tip[7000, 0] += 0.01
    write_run(tmp_path, record, CONFIGURATION, "five minutes")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(html) < 3e6
    assert "Around the largest error, at 100.0 s" in html


def test_data_outlive_the_report_and_do_not_depend_on_tick_times(folder, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(run_folder, "run_report", interrupt)
    slower = dataclasses.replace(bending_run(211), tick_seconds=np.ones(211))
    with pytest.raises(KeyboardInterrupt):
        write_run(tmp_path, slower, CONFIGURATION, "slower")
    assert (tmp_path / "run.csv").read_bytes() == (folder / "run.csv").read_bytes()
    assert json.loads((tmp_path / "summary.json").read_text())["tick_max_ms"] == 1000
    assert read_run(tmp_path)[0].tick_seconds[0] == 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("ticks", "remark"), [(0, "before its first tick"), (1, "shorter than")])
def test_a_run_with_next_to_nothing_is_stored(tmp_path, ticks, remark):
    record = bending_run(ticks)
    lacking = ["commands", "goal", "states", "bending_compliance", "tick_seconds"]
    gaps = {name: np.nan * getattr(record, name) for name in lacking}
    summary = write_run(
        tmp_path, dataclasses.replace(record, columns={}, **gaps), CONFIGURATION, ""
    )
    assert summary["mean_error_mm"] is None
    assert describe(summary, tmp_path) == f"Report: {tmp_path / 'report.html'}"
    assert remark in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(read_run(tmp_path)[0].time) == ticks


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.unlink(), "is missing"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: np.savez(path, other=1), "not from a run"),
        (lambda path: np.savez(path, format_version=99), "upgrade"),
        (
            lambda path: path.with_name("configuration.yaml").write_text("robot: {nodes: 4}"),
            "nodes",
        ),
    ],
)
def test_a_damaged_folder_is_named(folder, tmp_path, damage, message):
    copy = shutil.copytree(folder, tmp_path / "copy")
    damage(copy / "states.npz")
    with pytest.raises(InputError, match=message):
        read_run(copy)


def test_an_arm_has_columns_and_plots_for_each_chamber_and_section(tmp_path):
    arm = CONFIGURATION.replace(robot=load_robot("two_section"))
    pressures = np.outer([0, 0.5, 1], [60e3, 40e3, 0, 0, 0, 70e3, 20e3])
    states, compliance = equilibrium(arm.robot, pressures), np.array([[25.0, 80]] * 3)
    tip = RodOutputs(arm.robot).tip(states)
    compliance[-1, 0] = np.nan
    record = dataclasses.replace(
        bending_run(3),
        pressures=pressures,
        commands=pressures,
        states=states,
        bending_compliance=compliance,
        tip=tip,
    )
    summary = write_run(tmp_path, record, arm, "arm")
    table = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)
    assert (table["p7_pa"][-1], table["command6_pa"][-1]) == (20e3, 70e3)
    assert (table["bending_compliance_1"][0], table["bending_compliance_2"][0]) == (25, 80)
    np.testing.assert_allclose(table["est_y_m"], [*tip[:2, 1], np.nan], atol=1e-8)
    assert "Bending compliance: 25, 80 " in describe(summary, tmp_path)
    assert "each chamber of section 2" in (tmp_path / "report.html").read_text(encoding="utf-8")
    stored, configuration = read_run(tmp_path)
    np.testing.assert_equal(stored.bending_compliance, compliance)
    assert configuration == arm


def test_a_fault_comes_first_and_pressures_show_without_gauges(tmp_path):
    run = bending_run(10)
    run = dataclasses.replace(
        run,
        pressures=np.nan * run.pressures,
        columns={f"est_p{n + 1}_pa": column for n, column in enumerate(run.pressures.T)},
        fault="<chamber 2> has burst.",
        fault_time=0.1,
    )
    write_run(tmp_path, run, CONFIGURATION)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert html.index("Fault: &lt;chamber 2&gt; has burst. (at 0.10 s)") < html.index("<dl")
    picture = re.search(r'alt="Gauge pressure[^"]*" src="[^,]*,([^"]*)', html)[1]
    assert re.findall(r">(gauge|estimate)<", base64.b64decode(picture).decode()) == ["estimate"]


USE_THE_REPLAY = """<script>
const [canvas, slider] = ["canvas", "input"].map((tag) => document.querySelector(tag));
const pictures = new Set([canvas.toDataURL()]);
const errors = [];
onerror = (message) => errors.push(message);
let pending;
requestAnimationFrame = (callback) => (pending = callback);
const look = (now) => (pending(now), pictures.add(canvas.toDataURL()));
slider.value = 1;
slider.dispatchEvent(new Event("input"));
look(0);
canvas.setPointerCapture = () => {};
canvas.dispatchEvent(new PointerEvent("pointerdown", { clientX: 0 }));
canvas.dispatchEvent(new PointerEvent("pointermove", { clientX: 80 }));
look(0);
performance.now = () => 0;
document.querySelector("button").click();
look(500);
document.title = `${pictures.size} pictures, at ${document.querySelector("output").value}${errors}`;
</script>"""


def test_the_replay_scrubs_orbits_and_plays_in_a_browser(folder, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("neither chromium nor google-chrome is on PATH")
    page = tmp_path / "used.html"
    page.write_bytes((folder / "report.html").read_bytes() + USE_THE_REPLAY.encode())
    command = [
        browser,
        *["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
        *["--disable-background-networking", "--disable-component-update", "--dump-dom"],
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        f"--user-data-dir={tmp_path / 'profile'}",
        page.as_uri(),
    ]
    result = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)
    assert re.search("<title>(.*?)</title>", result.stdout)[1] == "4 pictures, at 1.50 s"
