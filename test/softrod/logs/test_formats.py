"""One motion in every format. Binary files are written by other code than reads them."""

import bz2
import datetime
import io
import struct
import warnings
import zipfile
import zlib

import c3d
import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cosserat_model.errors import InputError
from softrod.logs import LogOptions, array_unpacker, bag_files, read_log
from softrod.logs.formats import c3d_file, excel
from softrod.ros.launching import launch_arguments
from softrod.ros.node_settings import Playback, as_parameters

TIME = np.arange(40) / 20
KPA = TIME[:, None] * [1, 2, 3] + 0.5
MM = np.column_stack([10 + 4 * TIME, 5 - TIME, 158 - 2 * TIME])
ROWS = np.column_stack([TIME, KPA, MM])
NAMES = ["t_s", "p1_kpa", "p2_kpa", "p3_kpa", "tip_x_mm", "tip_y_mm", "tip_z_mm"]


def read(path, **options):
    return read_log(path, LogOptions(**options))


def assert_motion(log, signals=("tip", "pressures")):
    for name in signals:
        np.testing.assert_allclose(log.signals[name].time, TIME, atol=1e-6)
        expected = MM / 1e3 if name == "tip" else KPA * 1e3
        np.testing.assert_allclose(log.signals[name].values, expected, rtol=1e-6)


def lines(rows, delimiter=","):
    def cell(value):
        return value if isinstance(value, str) else f"{value:.6g}"

    return "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)


def write_mat5(path, variables=None, **settings):
    variables = variables or {"log": dict(zip(NAMES, ROWS.T, strict=True))}
    scipy.io.savemat(path, variables, appendmat=False, **settings)


def write_mat73(path, variables=None):
    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                store(node, field, inner)
        elif isinstance(value, list):
            hidden = group.file.require_group("#refs#")
            cells = [[store(hidden, f"{name}{i}", each).ref] for i, each in enumerate(value)]
            node, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        else:
            stored = np.atleast_2d(np.transpose(value))
            node, kind = group.create_dataset(name, data=stored, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in (variables or {"t_s": TIME, "p_kpa": KPA, "tip_mm": MM}).items():
            store(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_workbook(path, sheets=None):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in (sheets or {"Run": [["Trial 3"], [], NAMES, *ROWS.tolist()]}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_c3d(path, labels=("arm:tip",), hidden=()):
    writer = c3d.Writer(point_rate=20, analog_rate=20)
    for row, (tip, pressures) in enumerate(zip(MM, KPA, strict=True)):
        points = np.zeros((len(labels), 5), np.float32)
        points[-1, :4] = [*tip, -1 if row in hidden else 0]
        writer.add_frames([(points, pressures[:, None])])
    writer.set_point_labels(labels)
    writer.set_analog_labels(["p1", "p2", "p3"])
    writer.analog_group.set_str("UNITS", "", "kPa" * 3, 3, 3)
    with path.open("wb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        writer.write(stream)


def write_rosbag1(path, compression=None, tf=False):
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(
        get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf/msg/tfMessage")
    )
    make = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    writer = Writer(path)
    writer.chunk_threshold = 2000
    if compression:
        writer.set_compression(compression)
    connections, none = {}, np.empty(0)
    with writer:
        for count, (time, pressures, tip) in enumerate(zip(TIME, KPA, MM / 1e3, strict=True)):
            stamp = 10**18 + round(time * 1e9)
            header = make["Header"](
                count, store.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9)), "world"
            )
            turn, names = make["Quaternion"](0, 0, 0, 1), ["chamber_1", "chamber_2", "chamber_3"]
            pose = make["PoseStamped"](header, make["Pose"](make["Point"](*tip), turn))
            if tf:
                moved = make["Transform"](make["Vector3"](*tip), turn)
                pose = make["tfMessage"]([make["TransformStamped"](header, "tip", moved)])
            joints = make["JointState"](header, names, none, none, pressures * 1e3)
            for topic, message in {"/pose": pose, "/valves": joints}.items():
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=store)
                writer.write(connections[topic], stamp, store.serialize_ros1(message, kind))


def write_vicon(path):
    devices = [[101 + row // 2, row % 2, *pressures] for row, pressures in enumerate(KPA)]
    poses = [[201 + row, 0, 0, 0, 0, *tip] for row, tip in enumerate(MM)]
    path.write_text(
        "Devices\n20\n,,Valves - Pressure,,\nFrame,Sub Frame,p1,p2,p3\n,,kPa,kPa,kPa\n"
        + lines(devices)
        + "\nObjects\n20\n,,Global Angle tip:tip,,,,,\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n"
        + ",,rad,rad,rad,mm,mm,mm\n"
        + lines(poses)
    )


def write_ndi(path, timed=True, hidden=()):
    ports = ["Port 1: base  s/n:0A", "Port 2: tip  s/n:0B"]
    names = ["Frame", *["Time [sec]"] * timed, "Face", "State", "Q0", "Qx", "Qy", "Qz"]
    names += ["Tx", "Ty", "Tz", "Error", "Markers", "State", "Tx", "Ty", "Tz"]
    rows = [["Tools", ports[0], *names, ports[1], *names]]
    for row, (time, tip) in enumerate(zip(TIME, MM, strict=True)):
        start = [7000 + 8 * row, *[time] * timed, 1]
        pose = ["Missing", *["-3.697314E28"] * 7] if row in hidden else ["OK", 0.8, 0, 0.6, 0, *tip]
        markers = [1, "OK", 9, 9, 9] if row % 2 else [0]
        base = [*start, "OK", 1, 0, 0, 0, 1, 2, 3, 0.1, *markers]
        rows.append([2, ports[0], *base, ports[1], *start, *pose, 0.1, *markers])
    path.write_text(lines(rows))


def write_lvm(path, x_columns="One", segments=1, decimal="."):
    text = f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
    names, units = ["p1", "p2", "p3", "x", "y", "z"], ["kPa"] * 3 + ["mm"] * 3

    def spread(key, cells, between=""):
        step = [[cell, between] if x_columns == "Multi" else [cell] for cell in cells]
        return [key, *[each for pair in step for each in pair][: 11 if x_columns == "Multi" else 6]]

    for part in np.split(ROWS, segments):
        keys = {"Date": "2024/05/06", "Time": f"10:00:{part[0, 0]:06.3f}", "X0": 0, "Delta_X": 0.05}
        rows = [[""], ["Channels", 6], *(spread(key, [value] * 6) for key, value in keys.items())]
        rows += [spread("Y_Unit_Label", units), ["***End_of_Header***"]]
        rows.append([*spread("X_Value", names, "X_Value"), "Comment"])
        for time, *values in part - np.eye(7)[0] * part[0, 0]:
            rows.append(spread("" if x_columns == "No" else time, values, time))
        text += lines(rows, "\t")
    path.write_text(text.replace(".", decimal))


WRITERS = {
    "plain.mat": write_mat5,
    "packed.mat": lambda path: write_mat5(path, do_compression=True),
    "hdf5.mat": write_mat73,
    "book.xlsx": write_workbook,
    "take.c3d": write_c3d,
    "plain.bag": write_rosbag1,
    "bz2.bag": lambda path: write_rosbag1(path, Writer.CompressionFormat.BZ2),
    "lz4.bag": lambda path: write_rosbag1(path, Writer.CompressionFormat.LZ4, tf=True),
    "vicon.csv": write_vicon,
    "daq.lvm": write_lvm,
    "ndi.csv": write_ndi,
}


@pytest.fixture
def written(tmp_path):
    def written(name, *arguments, writer=None, **settings):
        (writer or WRITERS[name])(tmp_path / name, *arguments, **settings)
        return tmp_path / name

    return written


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "ndi.csv"])
def test_each_format_is_told_by_its_content_and_needs_no_flags(written, tmp_path, name):
    assert_motion(read(written(name).rename(tmp_path / "log")))


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_is_read_or_refused_by_name(written, name):
    path, random = written(name), np.random.default_rng(list(name.encode()))
    whole, refused = path.read_bytes(), 0
    for trial in range(4 if name.endswith((".mat", ".c3d")) else 40):  # those start a process each
        data = bytearray(whole)
        place = int(len(data) * random.random() ** 2)
        if trial % 4:
            data[place : place + 4] = random.bytes(4) if trial % 2 else b'\n",;'[: trial % 5]
        path.write_bytes(data if trial % 4 else data[: place if trial else 140])
        try:
            log = read(path, body="tip" if name == "ndi.csv" else None)
        except InputError as error:
            assert name in str(error)
            assert "\n" not in str(error)
            refused += 1
            continue
        for series in log.signals.values():
            assert np.isfinite(series.values).all()
            assert (np.diff(series.time) > 0).all()
    assert refused


@pytest.mark.parametrize("writer", [write_mat5, write_mat73])
def test_matlab_matrices_structs_and_cells_at_two_rates(written, writer):
    slow = {"time": TIME[::2] * 1e3, "values": KPA[::2].T}
    variables = {"data": ROWS, "runs": [{"valves": slow}, {"valves": {"time": TIME[:5]}}]}
    columns = ["t_s=data:1", *(f"{NAMES[i]}=data:{i + 1}" for i in (4, 5, 6))]
    columns += ["t_ms=runs{1}.valves.time"]
    columns += [f"p{n}_kpa=runs{{1}}.valves.values:{n}" for n in (1, 2, 3)]
    log = read(written("log.mat", variables, writer=writer), column=columns)
    assert_motion(log, ["tip"])
    np.testing.assert_allclose(log.pressures.at(TIME[:-1]), KPA[:-1] * 1e3)


def test_matlab_4_and_a_struct_for_each_sample(written):
    old = written("plain.mat", {"p_kpa": KPA, "tip_mm": MM, "gain": 3.0}, format="4")
    assert_motion(read(old, rate=20))
    samples = np.array(
        list(zip(TIME, KPA, MM, strict=True)),
        [("t_s", object), ("p_kpa", object), ("tip_mm", object)],
    )
    assert_motion(read(written("plain.mat", {"log": samples})))


def test_inspect_lists_matlab_variables_and_picks_no_trial_by_itself(written, softrod):
    trials = {"a": {"t_s": TIME, "p_kpa": KPA}, "b": {"t_s": TIME[:9], "p_kpa": KPA[:9]}}
    message = softrod("inspect", written("plain.mat", trials), status=2)
    assert "a.p_kpa:3  40 values, 0.5 to 6.35 kpa" in message
    assert "--column p3_UNIT=COLUMN" in message


def test_a_byte_that_crashes_scipy_is_one_message(written):
    path = written("plain.mat", {"t_s": TIME})
    doubles = struct.pack("<II", 9, TIME.nbytes)
    path.write_bytes(path.read_bytes().replace(doubles, struct.pack("<II", 60000, TIME.nbytes)))
    with pytest.raises(InputError, match="MATLAB file is damaged"):
        read(path)


def test_hdf5_links_are_not_followed(written):
    other, path = written("hdf5.mat"), written("own.mat", {"t_s": TIME}, writer=write_mat73)
    with h5py.File(path, "r+") as file:
        file["p_kpa"] = h5py.ExternalLink(str(other), "p_kpa")
    with pytest.raises(InputError, match=r"no tip or pressure columns among: t_s\."):
        read(path)


def test_sheets(written, softrod):
    table = [NAMES, *ROWS.tolist()]
    path = written("book.xlsx", {"Notes": [["by hand"]], "A": table[:3], "B": table})
    message = softrod("inspect", path, status=2)
    assert "B: p3_kpa" in message
    assert message.endswith("--sheet NAME\n")
    assert_motion(read(path, sheet="b"))
    assert_motion(read(path, sheet="3"))
    assert_motion(read(written("book.xlsx", {"Notes": [["by hand"]], "B": table})))
    apart = {"Tip": [[row[0], *row[4:]] for row in table], "Air": [row[:4] for row in table]}
    path = written("book.xlsx", apart)
    assert_motion(read(path, sheet="Tip", pressures=str(path)))


def test_a_sheet_with_dates_or_no_header_or_a_wrong_cell(written):
    start = datetime.datetime(2024, 5, 6, 23, 59, 59)
    rows = [[start + datetime.timedelta(seconds=time), *rest] for time, *rest in ROWS.tolist()]
    by_number = [f"{name}={number}" for number, name in enumerate(NAMES, 1)]
    assert_motion(read(written("book.xlsx", {"A": rows}), column=by_number))
    rows[5][2] = "leak"
    with pytest.raises(InputError, match=r"book\.xlsx, row 7, column 'p2_kpa': 'leak'"):
        read(written("book.xlsx", {"A": [NAMES, *rows]}))


def test_c3d_markers_are_a_choice_and_hidden_ones_are_gaps(written):
    path = written("take.c3d", ("arm:base", "arm:tip"), hidden=[3, 4])
    with pytest.raises(InputError, match=r"2 markers.*--body: 'arm:base', 'arm:tip'"):
        read(path)
    np.testing.assert_allclose(read(path, body="tip").tip.time, np.delete(TIME, [3, 4]))


@pytest.mark.parametrize("name", ["take.c3d", "plain.bag", "bz2.bag"])
def test_a_recording_cut_short_yields_what_it_holds(written, name):
    path = written(name)
    path.write_bytes(
        path.read_bytes()[: path.stat().st_size * (55 if "bag" in name else 75) // 100]
    )
    log = read(path)
    assert 2 < len(log.tip) < 40
    np.testing.assert_allclose(log.tip.values, MM[: len(log.tip)] / 1e3, rtol=1e-6)
    assert "cut short" in log.notes[0]


def test_ndi_tools_with_a_time_or_with_frames_alone(written):
    with pytest.raises(InputError, match=r"2 tools.*--body.*no time column.*--rate"):
        read(written("ndi.csv", timed=False))
    assert_motion(read(written("ndi.csv", timed=False), body="tip", rate=20), ["tip"])
    log = read(written("ndi.csv", hidden=[7]), body="Port 2")
    np.testing.assert_allclose(log.tip.time, np.delete(TIME, 7))
    np.testing.assert_allclose(log.orientation.values[0], [0, 0.6, 0, 0.8])


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize(("segments", "decimal"), [(1, ","), (4, ".")])
def test_labviews_layouts(written, x_columns, segments, decimal):
    assert_motion(read(written("daq.lvm", x_columns, segments, decimal)))


def test_two_tables_without_headers(tmp_path):
    (tmp_path / "tip.txt").write_text(lines(ROWS[:, [4, 5, 6, 0]], " "))
    (tmp_path / "air.txt").write_text(lines(ROWS[:, :4], ";").replace(".", ","))
    columns = ["t_s=4", "x_mm=1", "y_mm=2", "z_mm=3", "t_s=1", "p1_kpa=2", "p2_kpa=3", "p3_kpa=4"]
    assert_motion(read(tmp_path / "tip.txt", column=columns, pressures=str(tmp_path / "air.txt")))


def test_a_rate_stands_for_time_and_a_frame_counter_shows_lost_rows(tmp_path):
    (path := tmp_path / "log.csv").write_text(lines([NAMES[1:], *ROWS[:, 1:]]))
    with pytest.raises(InputError, match=r"no time column.*--rate"):
        read(path)
    assert_motion(read(path, rate=20))
    counted = np.delete(np.column_stack([500 + 20 * TIME, KPA]), [5, 6], axis=0)
    path.write_text(lines([["Frame", *NAMES[1:4]], *counted]))
    np.testing.assert_allclose(read(path, rate=20).pressures.time, np.delete(TIME, [5, 6]))


def test_launch_files_and_nodes_take_the_same_options():
    assert {"rate", "sheet"} <= launch_arguments("replay").keys()
    assert as_parameters(Playback(log=LogOptions(rate=20)))["log.rate"] == 20


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("plain.mat", array_unpacker.MAX_ARRAY_BYTES),
        ("book.xlsx", excel.MAX_WORKBOOK_BYTES),
        ("take.c3d", c3d_file.MAX_C3D_BYTES),
        ("plain.bag", bag_files.MAX_BAG_BYTES),
    ],
)
def test_a_file_over_its_limit_is_refused_unread(written, name, limit):
    with (path := written(name)).open("r+b") as sparse:
        sparse.truncate(limit + 1)
    with pytest.raises(InputError, match="over the limit"):
        read(path)


def declare_huge_variable(path):
    packed = zlib.compress(struct.pack("<II", 14, 2**31) + bytes(100))
    path.write_bytes(path.read_bytes() + struct.pack("<II", 15, len(packed)) + packed)


def declare_huge_dataset(path):
    with h5py.File(path, "r+") as file:
        file.create_dataset("huge", (2**20, 2**20), float, chunks=(64, 64))


def declare_huge_sheet(path):
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/worksheets/sheet9.xml", "")
        archive.getinfo("xl/worksheets/sheet9.xml").file_size = 2**30


def declare_huge_chunks(path):
    record, packed = io.BytesIO(), bz2.compress(bytes(100))
    for field in (b"op=\5", b"compression=bz2", b"size=" + struct.pack("<I", 2**29)):
        record.write(struct.pack("<I", len(field)) + field)
    chunk = b"".join(struct.pack("<I", len(part)) + part for part in (record.getvalue(), packed))
    path.write_bytes(path.read_bytes() + chunk * 200)


@pytest.mark.parametrize(
    ("name", "declare"),
    [
        ("packed.mat", declare_huge_variable),
        ("hdf5.mat", declare_huge_dataset),
        ("book.xlsx", declare_huge_sheet),
        ("bz2.bag", declare_huge_chunks),
    ],
)
def test_a_small_file_that_would_unpack_past_the_limit_is_refused(written, name, declare):
    declare(path := written(name))
    with pytest.raises(InputError, match=r"unpacks to.*over the limit|over the limit.*unpacked"):
        read(path)
