"""A run that goes wrong keeps everything, and says so."""

import errno
import os
import shutil
import signal

import pytest

from softrod import load_configuration, read_run
from softrod.loop.assembly import with_predictor_chosen
from softrod.loop.loop import Loop
from softrod.runs import run_folder

FILES = {"states.npz", "configuration.yaml", "run.csv", "summary.json", "report.html"}
HIDDEN = ["gap_sensors=tip_position", "gap_times=[0.2]", "gap_duration=1.5"]


def signal_in(monkeypatch, owner, name, number, call=1):
    """The signal arrives during that call."""
    original, calls = getattr(owner, name), []

    def interrupted(*arguments):
        calls.append(name)
        if len(calls) == call:
            os.kill(os.getpid(), number)
        return original(*arguments)

    monkeypatch.setattr(owner, name, interrupted)


def test_a_fault_leaves_the_run_and_its_report_can_be_written_again(softrod, tmp_path):
    flags = [f"--set=plant.{each}" for each in HIDDEN]
    summary = softrod("sim", *flags, "--end-on-fault", "--out", tmp_path, status=1)
    record = read_run(tmp_path)[0]
    assert {path.name for path in tmp_path.iterdir()} == FILES
    assert summary["faults"] == [record.fault] and "no current pose" in record.fault
    assert summary["fault_times_s"] == [record.fault_time] == [record.time[-1]]
    assert record.fault_time == pytest.approx(0.3, abs=0.03)
    page = (tmp_path / "report.html").read_text()
    assert page.index("no current pose") < page.index("<table")
    for name in ("report.html", "summary.json"):
        (tmp_path / name).unlink()
        assert softrod("report", tmp_path)["faults"] == summary["faults"]
        assert {path.name for path in tmp_path.iterdir()} == FILES


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_ticks_and_a_second_keeps_the_report(
    softrod, tmp_path, monkeypatch, number
):
    signal_in(monkeypatch, Loop, "step", number, call=20)
    signal_in(monkeypatch, run_folder, "run_report", signal.SIGINT)
    summary = softrod("sim", "--out", tmp_path, status=130)
    assert (summary["ticks"], summary["interrupted"]) == (20, True)
    assert {path.name for path in tmp_path.iterdir()} == FILES


def test_a_write_error_names_its_file(softrod, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(run_folder, "write_csv", full)
    (fault,) = softrod("sim", "--duration", 0.1, "--out", tmp_path, status=1)["faults"]
    assert f"cannot write {tmp_path / 'run.csv'}: No space" in fault
    assert len(read_run(tmp_path)[0].time) == 8


def test_up_refuses_a_nearly_full_disk(softrod, tmp_path, monkeypatch):
    pytest.importorskip("rclpy")
    usage = shutil.disk_usage(tmp_path)._replace(free=90e6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "only 90 MB left" in softrod("up", "sim", "--out", tmp_path / "run", status=2)


def test_report_names_a_folder_that_holds_no_run(softrod, tmp_path):
    assert "states.npz is missing" in softrod("report", tmp_path / "nothing", status=2)
    assert not (tmp_path / "nothing").exists()


@pytest.mark.parametrize(
    ("changes", "chosen"), [([], "ddpinn"), (["ukf.sensors=tip_position,base_wrench"], "physics")]
)
def test_auto_takes_a_network_for_the_sensors_that_it_serves(changes, chosen):
    assert with_predictor_chosen(load_configuration(changes=changes)).predictor == chosen


def test_a_robot_without_a_network_runs_on_the_physics_and_a_rejected_fit_is_named(
    softrod, tmp_path
):
    flags = ["--set", "robot.length=0.11", "--set", "robot.fit_rejected=it misses by 20 mm"]
    summary = softrod("sim", *flags, "--duration", 0.1, "--out", tmp_path)
    assert read_run(tmp_path)[1].predictor == "physics"
    assert "was rejected: it misses by 20 mm" in summary["fit_rejected"]
    assert "no network" in softrod("sim", *flags, "--predictor", "ddpinn", status=2)
