"""`commission` on the real drivers and nodes, with the emulated terminals as the witness."""

import signal

import pytest

from softrod.logs import read_log
from softrod.ros.emulated_bench import EmulatedBench


@pytest.mark.parametrize(
    ("mishap", "status", "result"),
    [
        (lambda bench: signal.raise_signal(signal.SIGINT), 130, "interrupted"),
        (lambda bench: setattr(bench, "marker_offset", [0.05, 0, 0]), 1, "failed"),
    ],
    ids=["ctrl_c", "fault"],
)
def test_it_vents_and_keeps_the_recording(softrod, tmp_path, monkeypatch, mishap, status, result):
    step, states = EmulatedBench.step, []

    def watched(bench):
        step(bench)
        if states or bench.terminals.pressures().max() > 8e3:
            states.append((bench.terminals.is_venting(), bench.terminals.pressures().max()))
            if len(states) == 1:
                mishap(bench)

    monkeypatch.setattr(EmulatedBench, "step", watched)
    monkeypatch.setattr("softrod.commissioning.rig._WATCH_SECONDS", 0.2)
    flags = ["--emulate", "--lockstep", "--yes", "--out", tmp_path]
    values = softrod("commission", *flags, status=status)
    assert [each["result"] for each in values["steps"]] == ["ok", result, *["not run"] * 3]
    assert not states[0][0] and states[-1][0] and states[-1][1] < 4e3
    assert "is assumed" in values["notes"][0] and (tmp_path / "report.html").exists()
    log = read_log(tmp_path / "recording-1" / "sensors.csv")
    assert log.pressures.values.max() > 7e3 and log.duration < 3 and values["recordings"] == []


def test_a_hidden_marker_ends_it_before_any_air(softrod, tmp_path):
    values = softrod("commission", "sim", "--set", "plant.dropout=1", "--out", tmp_path, status=1)
    assert "is the marker hidden" in values["steps"][1]["detail"] and values["air_seconds"] == 0
    assert read_log(tmp_path / "recording-1" / "sensors.csv").pressures.values.max() < 500
