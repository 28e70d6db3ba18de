"""Files as labs record them, each with its right value, and more of each kind."""

import pickle
import shlex
import warnings
from pathlib import Path

import c3d
import h5py
import numpy as np
import pytest

from cosserat_model.errors import InputError
from softrod.cli import main
from softrod.logs import LogOptions, read_log

CASES = Path(__file__).parent / "cases"
BAG_TIP, FILE_TIP = (0.0166, -0.158, 158.012), (12, 5, 158)
PER_TOPIC = " ".join(f"--column p{n}_kpa=/p{n}/data" for n in "123")
ECHO = "--column t_s=1 --column tip_x_m=4 --column tip_y_m=5 --column tip_z_m=6"


@pytest.fixture
def inspect(softrod):
    def run(line, status=0):
        name, *flags = shlex.split(line)
        return softrod("inspect", CASES / name, *flags, status=status)

    return run


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "log").write_text(text if isinstance(text, str) else "\n".join(text) + "\n")
        return read_log(tmp_path / "log", LogOptions(**options))

    return read


@pytest.mark.parametrize(
    ("line", "samples", "seconds", "first_mm", "note"),
    [
        ("two_publishers_bag", 280, 3.986, BAG_TIP, "stage_x, stage_y, stage_z are no chambers"),
        ("goal_pose_bag", 140, 1.986, BAG_TIP, "Not read: /goal_pose"),
        ("rigid_bodies_bag --body tip", 140, 1.986, BAG_TIP, ""),
        ("tf_static_bag --body tip", 140, 1.986, BAG_TIP, ""),
        ("tf_static_bag", 140, 1.986, (0.005, -0.137, 178.012), "static frames tip"),
        ("fluid_hpa_bag", 280, 3.986, BAG_TIP, "implausible. Give the right unit with --pressure-"),
        ("nan_effort_bag --pressure-unit kpa", 100, 1.98, None, ""),
        ("micros_wrap.csv", 300, 5.98, None, "32 bits"),
        ("one_two_rates.lvm", 200, 1.999, (0, 1, 170), ""),
        ("scalars.lvm --rate 100", 1000, 9.99, (1, 1, 1), ""),
        ("rostopic_tf.csv --body tip", 20, 0.19, (30.01, 0, 170), ""),
        ("cut_at_point.csv", 3, 0.02, (12, 5, 158.2), "cut short"),
        ("imu_counts.csv", 561, 8, None, "length of 16384"),
        ("serial_monitor.txt --column t_ms=1", 50, 0.98, None, ""),
        ("qualisys_6d.tsv --body tip", 6, 5 / 120, FILE_TIP, "Rotations were not read"),
        ("trial_2x1.c3d", 20, 0.19, FILE_TIP, ""),
        ("labels2.c3d --body tip", 20, 0.19, FILE_TIP, ""),
        (
            f"row_per_topic.csv --time-unit s {PER_TOPIC}",
            140,
            1.986,
            BAG_TIP,
            "stamps of their own",
        ),
        (f"ros2_echo.csv {ECHO}", 211, 3, BAG_TIP, "fraction of column '1'"),
        ("whole_seconds.csv --rate 70", 281, 4, BAG_TIP, "spaced evenly"),
        ("arrays.npz", 141, 2, BAG_TIP, ""),
    ],
)
def test_right_values(inspect, line, samples, seconds, first_mm, note):
    result = inspect(line)
    assert (result["samples"], result["duration_s"]) == (samples, pytest.approx(seconds, abs=1e-3))
    first = first_mm and pytest.approx(np.array(first_mm) / 1e3, abs=1e-6)
    assert result["first_tip_m"] == first
    assert note in " ".join(result["notes"])


@pytest.mark.parametrize(
    ("line", "samples", "highest_kpa"),
    [
        ("two_publishers_bag", 280, (54.91, 50.88, 53.31)),
        ("fluid_hpa_bag --pressure-unit hpa_abs", 280, (54.91, 50.88, 53.31)),
        ("nan_effort_bag --pressure-unit kpa", 100, (10.1, 20, 30)),
        (f"row_per_topic.csv --time-unit s {PER_TOPIC}", 140, (53.65, 54.78, 10.82)),
    ],
)
def test_right_pressures(inspect, line, samples, highest_kpa):
    pressures = inspect(line)["signals"]["pressures"]
    assert pressures["samples"] == samples
    assert pressures["highest"] == pytest.approx(1e3 * np.array(highest_kpa), abs=5.1)


@pytest.mark.parametrize(
    ("line", "imus"),
    [
        ("imu_of_section_bag", {"imu_1": "/imu_1/data"}),
        ("imu_of_section_bag --topic imu_2=/imu_1/data", {"imu_2": "/imu_1/data"}),
        ("imu_and_raw_bag", {"imu": "/imu/data"}),
    ],
)
def test_imus_go_by_their_topics_names(inspect, line, imus):
    signals = inspect(line)["signals"]
    assert {name: each["source"] for name, each in signals.items() if "imu" in name} == imus


@pytest.mark.parametrize(
    ("name", "cause", "answers"),
    [
        ("scalars.lvm", "Delta_X is 1", {"HZ": "100"}),
        ("whole_seconds.csv", "about 70", {"HZ": "70"}),
        ("rostopic_tf.csv", "'base', 'tip'", {"NAME": "tip"}),
        ("qualisys_6d.tsv", "'base', 'tip'", {"NAME": "tip"}),
        ("rigid_bodies_bag", "'base', 'tip'", {"NAME": "tip"}),
        (
            "date_above_header.csv",
            "line 5: found no time column among: Sample, Xa, Ya",
            {"t_UNIT=COLUMN": "t_s=Sample"}
            | {f"tip_{axis}_UNIT=COLUMN": f"tip_{axis}_mm={axis.upper()}a" for axis in "xyz"}
            | {f"--column p{number}_UNIT=COLUMN": "" for number in "123"},
        ),
    ],
)
def test_a_question_names_its_cause_and_its_command_works(inspect, softrod, name, cause, answers):
    message = inspect(name, status=2)
    assert cause in message
    (command,) = (line for line in message.splitlines() if line.startswith("  softrod"))
    for blank, answer in answers.items():
        command = command.replace(blank, answer)
    assert "tip" in softrod(*shlex.split(command)[1:])["signals"]


def test_every_unreadable_variable_is_named(inspect):
    message = inspect("two_timetables.mat", status=2)
    assert "valve_log" in message and "tip_log" in message


def test_a_command_shows_the_readers_notes(capsys, tmp_path):
    goal = CASES / "goal_without_time.csv"
    main(["sim", "--goal", str(goal), "--duration", "0.05", "--out", str(tmp_path / "run")])
    assert "1 of 3 samples have no value" in capsys.readouterr().err


def test_columns_that_look_like_a_signal_are_named(read):
    log = read("t_s,p1_kpa,supply_bar,Tip angle,humidity\n0,1,2,3,4\n")
    assert log.notes == ("Not read: supply_bar, Tip angle. --column NAME=COLUMN reads one.",)


@pytest.mark.parametrize("name", ["log.csv", "log.mat", "log.c3d", "bag/log.mcap"])
def test_a_git_lfs_pointer_says_what_it_is(tmp_path, name):
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    path.write_text(f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 9\n")
    with pytest.raises(InputError, match="Git LFS pointer"):
        read_log(tmp_path / Path(name).parts[0])


@pytest.mark.parametrize(
    ("turn", "expected"),
    [
        ((0, 0, 0, 1), (-0.9999, np.nan, 0.158)),
        ((0, 0, 0.5**0.5, 0.5**0.5), (np.nan, 0.9999, 0.158)),
        ((0, 0, 0.6, 0.8), (-0.28 * 0.9999, 0.96 * 0.9999, 0.158)),
    ],
)
def test_a_planar_tip_keeps_its_plane_in_the_base_frame(read, robot, turn, expected):
    assert read_log(CASES / "planar.csv").missing_axis == 1
    log = read("t_s,tip_x_mm,tip_z_mm\n0,0.1,158\n")
    moved = log.in_base_frame(robot.replace(base_position=(1, 2, 0), base_orientation=turn))
    np.testing.assert_allclose(moved.tip.values[0], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("header", "stamps", "options"),
    [
        ("t_ms", (65000 + 20 * np.arange(8000)) % 2**16, {}),
        ("t_us", (2**32 - 10**5 + 20000 * np.arange(30)) % 2**32 - 2**31, {}),
        ("t_s", (2**32 - 10**5 + 20000 * np.arange(30)) % 2**32 / 1e6, {}),
        ("frame", np.arange(200, 600) % 256, {"rate": 50}),
        ("t_s", np.floor(7.33 + np.arange(99) / 50), {"rate": 50}),
        ("t_ms", np.arange(99) // 5 * 100, {"rate": 50}),
        ("sec,nanosec", [f"{7 + k // 50},{k % 50 * 20_000_000}" for k in range(40, 99)], {}),
        ("tv_sec,tv_usec", [f"{7 + k // 50},{k % 50 * 20_000}" for k in range(40, 99)], {}),
    ],
)
def test_clocks_that_overflow_are_coarse_or_come_in_parts(read, header, stamps, options):
    log = read([f"{header},p1_pa", *(f"{t},{row}" for row, t in enumerate(stamps))], **options)
    np.testing.assert_allclose(log.pressures.time, np.arange(len(stamps)) / 50, atol=1e-6)
    assert list(log.pressures.values[:, 0]) == list(range(len(stamps)))


def test_a_rate_that_contradicts_coarse_stamps_is_not_taken(read):
    with pytest.raises(InputError, match="about 50"):
        read(["t_s,p1_pa", *(f"{row // 50},{row}" for row in range(500))], rate=100)


def test_commands_on_rows_of_their_own_hold_until_the_next(read):
    log = read("t_s,command1_pa,command2_pa\n0,1,\n0.001,,2\n1,3,\n2,,4\n")
    assert log.commands.values.tolist() == [[1, 2], [3, 2], [3, 4]]


@pytest.mark.parametrize(
    "line",
    [
        "t_ms:{t},p1_kpa:{p},p2_kpa:7",
        "10:00:00.{t:03d} -> t_ms:{t} p1_kpa:{p} p2_kpa:7",
        "[10:00:00.{t:03d}] P1 = {p} kPa, P2 = 7 kPa",
        "10:00:00.{t:03d} > p1 (kPa): {p}\tp2 (kPa): 7",
    ],
)
def test_a_serial_monitors_lines_among_messages(read, line):
    lines = [line.format(t=20 * row, p=row + 0.5) for row in range(12)]
    log = read(["kpa:7", "Booting v1.2", *lines[:6], lines[6][:-9], *lines[7:]])
    np.testing.assert_allclose(log.pressures.time, np.delete(np.arange(12), 6) / 50, atol=1e-6)
    assert log.pressures.values[-1].tolist() == [11500, 7000]
    assert "3 lines" in log.notes[0]


@pytest.mark.parametrize("is_counted", [False, True])
@pytest.mark.parametrize("names", ["", "Frame\tTime\ta X\ta Y\ta Z\ttip X\ttip Y\ttip Z\n"])
def test_qualisys_markers(read, is_counted, names):
    text = "NO_OF_FRAMES\t3\nFREQUENCY\t50\nDATA_INCLUDED\t3D\nMARKER_NAMES\ta\ttip\n"
    text += "TRAJECTORY_TYPES\tMixed\tMixed\n" + (names if is_counted else names[11:])
    for row, tip in enumerate(
        ["12.000\t5.000\t158.000", "0.000\t0.000\t0.000", "14.0\t5.0\t158.0"]
    ):
        text += f"{row + 1}\t{row / 50:.5f}\t" * is_counted + f"1.000\t2.000\t3.000\t{tip}\n"
    tip = read(text, body="tip").tip
    assert tip.time.tolist() == [0, 0.04]
    np.testing.assert_allclose(tip.values, [[0.012, 0.005, 0.158], [0.014, 0.005, 0.158]])


def test_bodies_that_take_turns_in_a_table_are_a_choice(read):
    rows = [f"{k // 2},{'ab'[k % 2]},{k},1,1" for k in range(8)]
    with pytest.raises(InputError, match="--body: 'a', 'b'"):
        read(["t_s,what,x_m,y_m,z_m", *rows])
    assert list(read(["t_s,what,x_m,y_m,z_m", *rows], body="b").tip.values[:, 0]) == [1, 3, 5, 7]


def test_rostopics_rows_of_several_transforms(read):
    header, *rows = (CASES / "rostopic_tf.csv").read_text().splitlines()
    joined = [f"{a},{b.partition(',')[2]}" for a, b in zip(rows[::2], rows[1::2], strict=True)]
    log = read([header, *joined], body="tip")
    np.testing.assert_array_equal(log.tip.values, read([header, *rows], body="tip").tip.values)


def test_labview_channels_start_at_their_own_time(read):
    text = (CASES / "one_two_rates.lvm").read_text()
    log = read(text.replace("X0\t0\t0\t0\t0\t0\t0", "X0\t0\t0\t0\t0.5\t0.5\t0.5"))
    assert log.tip.time[[0, -1]] == pytest.approx([0.5, 2.49])
    pressures = read(text.replace("X0\t0\t0\t0", "X0\t0\t1\t0")).pressures
    assert (len(pressures), list(pressures.values[0])) == (1000, [10e3, 1e3, 2e3])


def test_plain_hdf5_with_groups_units_and_records(tmp_path):
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file["mocap/t_s"], file["mocap/tip"] = np.arange(50) / 10, np.tile([12, 5, 158.0], (50, 1))
        file["mocap/tip"].attrs["units"] = "mm"
        file["valves"] = np.rec.fromarrays([np.arange(9.0), np.ones(9)], names="t_s,p1_bar")
    log = read_log(tmp_path / "log.h5")
    assert (len(log.tip), list(log.tip.values[0])) == (50, pytest.approx([0.012, 0.005, 0.158]))
    assert log.pressures.values.tolist() == [[1e5]] * 9


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = Trap(tmp_path / "sprung")
    np.savez(tmp_path / "log.npz", t_s=[0, 1], p1_pa=[2, 3], extra=np.array([trap, trap]))
    assert "never unpickled: extra" in read_log(tmp_path / "log.npz").notes[0]
    (tmp_path / "log.pkl").write_bytes(pickle.dumps(trap))
    with pytest.raises(InputError, match="pickle"):
        read_log(tmp_path / "log.pkl")
    assert not trap.path.exists()


def test_a_c3d_file_of_over_65535_frames(tmp_path):
    """The frames are written directly, since the library would take ten seconds."""
    writer, count = c3d.Writer(point_rate=100), 66001
    writer.add_frames([(np.zeros((1, 5), np.float32), np.zeros((0, 0)))] * count)
    writer.set_point_labels(["tip"])
    points = np.column_stack([np.arange(1, count + 1), np.ones((count, 3))]).astype("<f4")
    writer._write_frames = lambda stream: stream.write(points.tobytes() + bytes(240))
    with (tmp_path / "long.c3d").open("wb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        writer.write(stream)
    log = read_log(tmp_path / "long.c3d")
    assert (len(log.tip), log.tip.values[-1, 0], log.notes) == (count, pytest.approx(66.001), ())


def test_a_serial_monitors_rows_may_hold_a_word(read):
    lines = [f"10:00:00.{20 * row:03d} -> {row}\tOK\t" for row in range(9)]
    log = read(["10:00:00.000 -> p1_kpa\tstate", *lines])
    assert (len(log.pressures), log.duration, log.notes) == (9, pytest.approx(0.16), ())
