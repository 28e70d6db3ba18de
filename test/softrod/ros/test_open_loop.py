"""Recording without a model, and what `up` does about a starved run."""

import numpy as np
import pytest

from softrod.commissioning.rig import Rig
from softrod.logs import Series, read_log
from softrod.loop.configuration import load_configuration
from softrod.ros import run_outcome
from softrod.ros.node_settings import FirstGoal
from softrod.ros.operation import run_graph
from softrod.ros.request import RunRequest


def test_a_bench_of_seven_chambers_records_given_pressures_with_no_network(tmp_path):
    changes = ["robot.sections.1.length=0.11", "robot.base_position=1,2,3", "valves.soft_start=0"]
    configuration = load_configuration("two_section", changes=changes)
    levels = np.linspace(10e3, 40e3, 7)
    sent = Series(np.array([0, 0.3, 0.9]), np.outer([0, 1, 1], levels))
    outcome = Rig("emulated bench", lockstep=True).record(configuration, sent, tmp_path)
    assert (outcome.status, outcome.values["faults"]) == (0, [])
    log = read_log(outcome.values["log"])
    assert len(log.commands) == 64
    ramp = np.minimum(log.commands.time / 0.3, 1)[:, None]
    assert log.commands.values == pytest.approx(ramp * levels, abs=1)
    assert log.pressures.values[-1] == pytest.approx(levels, abs=600)
    assert log.tip.values[0] == pytest.approx([1, 2, 3.246], abs=3e-3)
    assert np.linalg.norm(log.tip.values[-1] - log.tip.values[0]) > 0.01


def test_a_fault_ends_a_recording_and_a_starved_run_is_repeated(tmp_path, monkeypatch, capsys):
    """The valves are slower than any that are plausible, as with no air supply."""
    monkeypatch.setattr(run_outcome, "is_starved", lambda *_: True)
    configuration = load_configuration(changes=["plant.lag_rate=0.1", "valves.grace=10"])
    task = FirstGoal(scenario="random_steps", duration=300)
    flags = {"open_loop": True, "end_on_fault": True, "or_lockstep": True}
    outcome = run_graph(RunRequest(graph="sim", task=task, out=tmp_path, **flags), configuration)
    assert "too busy" in capsys.readouterr().out and "Ran in lockstep" in outcome.text
    values = outcome.values
    assert (values["real_time_folder"], values["folder"]) == (tmp_path, tmp_path / "lockstep")
    assert values["lockstep"] and "lockstep" in values["title"]
    assert outcome.status == 1 and "does not rise" in values["faults"][0]
    assert 0 < read_log(values["log"]).duration < 10


@pytest.mark.parametrize(
    ("on_time", "oldest_ms", "error_mm", "faults", "expected"),
    [
        (0.3, 200, 0.4, [], False),
        (1.0, 20, 30, ["The rod thrashes."], False),
        (0.3, 60, 2, [], True),
        (0.99, 1500, None, ["No commands come."], True),
        (None, None, None, ["The node ukf ended."], False),
    ],
)
def test_a_run_is_starved_if_it_was_late_and_went_wrong(
    on_time, oldest_ms, error_mm, faults, expected
):
    keys = "ticks_on_time", "oldest_plan_ms", "mean_error_mm", "faults"
    summary = dict(zip(keys, (on_time, oldest_ms, error_mm, faults), strict=True))
    assert run_outcome.is_starved(summary, load_configuration()) == expected


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("t_s,p1_kpa,p2_kpa,p3_kpa\n0,0,0,0\n1,0,80,0", "0 to 80 kPa, and the robot takes 0 to 70"),
        ("t_s,p1_kpa,p2_kpa\n0,0,0\n1,5,5", "2 chambers"),
        ("t_s,p1_kpa,p2_kpa,p3_kpa\n0,1,2,3", "--duration"),
        ("t_s,tip_x_m,tip_y_m,tip_z_m\n0,0,0,.1\n1,0,0,.1", "holds no chamber pressures"),
    ],
)
def test_a_bad_file_is_refused_before_anything_starts(softrod, tmp_path, table, words):
    (path := tmp_path / "pressures.csv").write_text(table + "\n")
    flags = ["--emulate", "--open-loop", "--goal", path, "--out", tmp_path / "run"]
    assert words in softrod("up", "bench", *flags, status=2)
    assert not (tmp_path / "run").exists()


def test_a_bench_gets_no_pressures_that_nobody_chose(softrod):
    assert "needs a scenario" in softrod("up", "bench", "--emulate", "--open-loop", status=2)
