"""Small files like those that labs bring, through the command line."""

import shlex
from pathlib import Path

import pytest

from softrod.cli import main
from softrod.logs import columns

CASES = Path(__file__).parent / "cases"
MARKER = " ".join(f"--column 'tip_{axis}=Marker {axis.upper()} [mm]'" for axis in "xyz")
BY_NUMBER = "--column tip_x_m=3 --column tip_y_m=4 --column tip_z_m=5"
LEGACY = " ".join(f"--column 'p{n}_kpa=Pressão {letter}'" for n, letter in enumerate("ABC", 1))


@pytest.fixture
def inspect(softrod):
    def run(line, status=0):
        name, *flags = shlex.split(line)
        return softrod("inspect", CASES / name, *flags, status=status)

    return run


@pytest.mark.parametrize(
    ("line", "samples", "rate", "last_x", "note"),
    [
        ("zero_pose.csv", 7, 100, 10.9, "all zeros"),
        ("cut_last_cell.csv", 2, 100, 10.1, "cut short"),
        (f"unit_clash.csv --length-unit m {MARKER}", 2, 100, 11, "states its unit"),
        ("vicon.csv", 5, 100, 14, "no pressures"),
        (f"no_header.csv --column t_s=2 {BY_NUMBER}", 5, 240, 10, "no pressures"),
        (f"no_header.csv --rate 240 {BY_NUMBER}", 5, 240, 10, "no pressures"),
        ("x_position.csv", 2, 100, 11, "no pressures"),
        ("rostopic_pose.csv", 4, 100, 10, "no pressures"),
    ],
)
def test_tips(inspect, line, samples, rate, last_x, note):
    result = inspect(line)
    tip = result["signals"]["tip"]
    assert (tip["samples"], tip["rate_hz"]) == (samples, pytest.approx(rate, rel=1e-3))
    assert tip["lowest"] == pytest.approx([0.01, 0.005, 0.158])
    assert tip["highest"] == pytest.approx([last_x / 1e3, 0.005, 0.158])
    assert note in " ".join(result["notes"])


@pytest.mark.parametrize(
    ("line", "samples", "rate", "first"),
    [
        ("bursty.csv", 60, 100, 10e3),
        ("bursty_bag --pressure-unit kpa", 60, 100, 10e3),
        ("temperature_T.csv --time-unit s", 11, 10, 10e3),
        (f"legacy_header.csv {LEGACY}", 2, 10, 1e3),
        ("slash_date.csv", 2, 10, 1e3),
    ],
)
def test_pressures(inspect, line, samples, rate, first):
    pressures = inspect(line)["signals"]["pressures"]
    assert (pressures["samples"], pressures["gaps"]) == (samples, 0)
    assert pressures["rate_hz"] == pytest.approx(rate, rel=1e-3)
    assert pressures["lowest"][0] == first


def test_hidden_poses_do_not_spoil_a_fit(softrod, tmp_path):
    free = "bending_compliance,tip_mass,base_position"
    log, out = CASES / "zero_pose_6s.csv", tmp_path / "robot.yaml"
    fitted = softrod("identify", log, "--free", free, "--out", out)
    assert fitted["parameters"]["bending_compliance"]["value"] == pytest.approx(49.8, abs=0.5)
    assert fitted["parameters"]["tip_mass"]["value"] == pytest.approx(0.067, abs=0.003)
    assert fitted["tip_error_mm"]["all"] <= fitted["tip_error_mm"]["cross_validated"] < 0.4


@pytest.mark.parametrize("command", ["replay", "predict", "identify", "up replay"])
@pytest.mark.parametrize(
    ("name", "words"),
    [("mm_as_m.csv", "158 m from the base of a 0.16 m rod"), ("ms_as_s.csv", "unit of time")],
)
def test_a_wrong_unit_is_named_by_every_command(softrod, tmp_path, command, name, words):
    assert words in softrod(*command.split(), CASES / name, "--out", tmp_path / "out", status=2)


@pytest.mark.parametrize("command", ["replay", "predict"])
def test_a_minute_in_milliseconds_is_not_stepped_as_hours(softrod, tmp_path, command):
    rows = "".join(f"{10 * row},0,0,0.158,0,0,0\n" for row in range(6000))
    (log := tmp_path / "log.csv").write_text("t_s,x_m,y_m,z_m,p1_pa,p2_pa,p3_pa\n" + rows)
    assert "every 10 s" in softrod(command, log, "--out", tmp_path / "out", status=2)


def test_metres_read_as_millimetres_are_named(capsys, tmp_path):
    shrunk = [f"--column=tip_{axis}_mm=tip_{axis}_m" for axis in "xyz"]
    main(["replay", str(CASES / "vacuum.csv"), *shrunk, "--out", str(tmp_path / "run")])
    assert "0.000158 m from the base of a 0.16 m rod" in capsys.readouterr().out


def test_vacuum_is_outside_the_training(capsys, tmp_path):
    main(["replay", str(CASES / "vacuum.csv"), "--out", str(tmp_path / "run")])
    assert "reach -35 kPa" in capsys.readouterr().err


def test_the_printed_command_opens_the_file_once_it_is_filled_in(inspect, softrod):
    message = inspect("no_header.csv --frame base", status=2)
    assert "2  5 values, 0 to 0.016667, always rising" in message
    (command,) = (line for line in message.splitlines() if line.startswith("  softrod"))
    answers = {"t": "t_s=2", "tip_x": "tip_x_m=3", "tip_y": "tip_y_m=4", "tip_z": "tip_z_m=5"}
    for name, answer in answers.items():
        command = command.replace(f" {name}_UNIT=COLUMN", f" {answer}")
    for number in "123":
        command = command.replace(f" --column p{number}_UNIT=COLUMN", "")
    result = softrod(*shlex.split(command)[1:])
    assert (result["samples"], result["frame"]) == (5, "base")


def test_a_header_is_sought_in_a_bounded_number_of_cells(softrod, tmp_path, monkeypatch):
    asked, recognise = [], columns.recognise
    monkeypatch.setattr(columns, "recognise", lambda name: asked.append(0) or recognise(name))
    line = "".join(f"a{index}" + ",;\t| "[index % 5] for index in range(25_000))
    (tmp_path / "mixed.csv").write_text(f"{line}\n" * 20)
    assert "no time column" in softrod("inspect", tmp_path / "mixed.csv", status=2)
    assert len(asked) < 120_000


@pytest.mark.parametrize("command", ["replay", "up sim"])
def test_help_has_the_log_flags_last(capsys, command):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    text = capsys.readouterr().out
    assert text.rindex("--out") < text.rindex("--json") < text.index("--time-unit")
