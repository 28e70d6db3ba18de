import io

import pytest

from cosserat_model.errors import InputError
from cosserat_model.robot import format_robot, load_robot
from cosserat_model.shipped import shipped_names
from hardware_bridge.ethercat.calibration import format_calibration
from hardware_bridge.ethercat.terminals import Terminals
from softrod.loop.configuration import format_configuration, load_configuration
from softrod.loop.consent import confirm_bench


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def files(tmp_path, monkeypatch, robot):
    monkeypatch.chdir(tmp_path)
    for kpa in (30, 90):
        (tmp_path / f"preset{kpa}").write_text(f"robot: {{max_pressure: {kpa}000}}")
        own = robot.replace(max_pressure=kpa * 1e3, max_pressure_assumed=False)
        (tmp_path / f"robot{kpa}").write_text(format_robot(own))
    (tmp_path / "run").write_text(format_configuration(load_configuration()))
    (tmp_path / "valves").write_text(format_calibration(Terminals().calibration()))


@pytest.mark.parametrize(
    ("name", "presets", "changes", "kpa", "says_so"),
    [
        ("robot90", ["preset30"], [], 30, True),
        ("stiff_flop", ["preset30", "paper"], [], 30, True),
        (None, ["preset30", "run"], [], 30, True),
        (None, ["preset30", "preset90"], [], 30, True),
        ("robot30", ["preset90"], [], 30, False),
        ("robot90", ["run"], [], 90, False),
        (None, ["preset90"], [], 90, False),
        (None, ["preset30"], ["robot.max_pressure=70000"], 70, False),
        (None, [], ["robot.max_pressure=70000"], 70, False),
    ],
)
def test_the_lowest_limit_of_the_files_holds(files, capsys, name, presets, changes, kpa, says_so):
    robot = load_configuration(name, presets, changes).robot
    assert (robot.max_pressure, robot.max_pressure_assumed) == (kpa * 1e3, False)
    assert ("Keeping robot.max_pressure at the 30 kPa" in capsys.readouterr().err) == says_so


def test_a_shipped_limit_stays_assumed_through_a_runs_configuration(files):
    assert all(load_robot(name).max_pressure_assumed for name in shipped_names("robots"))
    assert load_configuration(presets=["run"], changes=["seed=1"]).robot.max_pressure_assumed


@pytest.mark.parametrize("answer", ["", "\n", "no\n"])
def test_anything_but_yes_refuses(monkeypatch, answer):
    monkeypatch.setattr("sys.stdin", Terminal(answer))
    confirm_bench(load_configuration(changes=["robot.max_pressure=5e4"]))
    with pytest.raises(InputError, match="not confirmed"):
        confirm_bench(load_configuration())


@pytest.mark.parametrize(("stdin", "asks"), [(Terminal("Yes\n"), True), (io.StringIO(), False)])
def test_a_yes_or_a_script_goes_on_with_a_warning(monkeypatch, capsys, stdin, asks):
    monkeypatch.setattr("sys.stdin", stdin)
    confirm_bench(load_configuration())
    said = capsys.readouterr().err
    assert "70 kPa is assumed" in said and ("[y/N]" in said) == asks


@pytest.mark.parametrize(
    "command",
    ["calibrate base --pressurise", "up bench", "up bench --set valves.backend=topic"],
)
def test_each_command_that_lets_air_flow_asks_first(softrod, files, tmp_path, monkeypatch, command):
    monkeypatch.setattr("sys.stdin", Terminal("n\n"))
    said = softrod(*command.split(), "--set=ethercat.calibration=valves", "--out=out", status=2)
    assert "no air has flowed" in said
    assert not (tmp_path / "out").exists()


def test_a_sketch_that_may_not_vent_needs_consent(monkeypatch, capsys):
    bench = load_configuration(changes=["robot.max_pressure=5e4", "valves.backend=serial"])
    own = bench.replace(serial={"send": "{p1} {p2} {p3}"})
    for stdin in (io.StringIO("y\n"), Terminal("n\n")):
        monkeypatch.setattr("sys.stdin", stdin)
        confirm_bench(bench)
        confirm_bench(own.replace(serial={"vents_on_silence": True}))
        with pytest.raises(InputError, match=r"no air has flowed|stay vented"):
            confirm_bench(own)
    monkeypatch.setattr("sys.stdin", Terminal("y\n"))
    confirm_bench(own)
    assert "softrod cannot vent" in capsys.readouterr().err
