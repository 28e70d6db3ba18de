"""Bags are written by rosbags, which shares no code with the scanner that reads them."""

import contextlib
import shutil
import sqlite3

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cosserat_model.errors import InputError
from softrod.logs import LogOptions, bag_files, bag_messages, read_log

STORE = get_typestore(Stores.ROS2_HUMBLE)
TYPES = {name.rpartition("/")[2]: kind for name, kind in STORE.types.items()}
EPOCH, LATENCY = 1.7e9, 0.004
TIME = np.arange(40) / 20
TIP = np.column_stack([np.sin(TIME), np.cos(TIME), TIME]) / 10
PRESSURES = TIME[:, None] * [1e3, 2e3, 3e3]
CHAMBERS = ["chamber_1", "chamber_2", "chamber_3"]


def header(stamp, frame="world"):
    return TYPES["Header"](TYPES["Time"](*divmod(round(stamp * 1e9), 10**9)), frame)


def pose(stamp, position, frame="world"):
    body = TYPES["Pose"](TYPES["Point"](*position), TYPES["Quaternion"](0, 0, 0, 1))
    return TYPES["PoseStamped"](header(stamp, frame), body)


def transform(stamp, position, child="tip"):
    body = TYPES["Transform"](TYPES["Vector3"](*position), TYPES["Quaternion"](0, 0, 0, 1))
    return TYPES["TransformStamped"](header(stamp), child, body)


def joints(stamp, effort, names=CHAMBERS):
    return TYPES["JointState"](header(stamp), names, np.empty(0), np.empty(0), np.array(effort))


def floats(_, values):
    return TYPES["Float32MultiArray"](TYPES["MultiArrayLayout"]([], 0), np.float32(values))


def messages(build, values, stamps=EPOCH + TIME):
    return list(map(build, stamps, values))


def write(path, topics, storage=StoragePlugin.MCAP, compression=None):
    writer = Writer(path, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        connections = {
            topic: writer.add_connection(topic, sent[0].__msgtype__, typestore=STORE)
            for topic, sent in topics.items()
        }
        for index, time in enumerate(TIME):
            for topic, sent in topics.items():
                data = STORE.serialize_cdr(sent[index], sent[index].__msgtype__)
                writer.write(connections[topic], round((EPOCH + time + LATENCY) * 1e9), data)
    return path


def lab(**changes):
    return {"/vrpn/tip/pose": messages(pose, TIP), "valves": messages(joints, PRESSURES)} | changes


def assert_clean(log, lateness=1e-6):
    np.testing.assert_allclose(log.tip.values, TIP)
    np.testing.assert_allclose(log.pressures.values, PRESSURES, atol=0.05)
    for series in (log.tip, log.pressures):
        np.testing.assert_allclose(series.time, TIME, atol=lateness)


@pytest.mark.parametrize("storage", StoragePlugin)
@pytest.mark.parametrize("compression", [None, CompressionMode.FILE, CompressionMode.MESSAGE])
def test_folder_or_bare_file_compressed_or_not(tmp_path, storage, compression):
    bag = write(tmp_path / "bag", lab(), storage, compression).rename(tmp_path / "take #1")
    assert_clean(read_log(bag))
    (bag / "metadata.yaml").unlink()
    log = read_log(next(bag.iterdir()))
    assert_clean(log)
    assert log.start == pytest.approx(EPOCH, abs=1e-6)
    assert not log.notes


def test_compressed_chunks_and_a_run_folder(tmp_path):
    write(tmp_path / "bag", lab(), compression=CompressionMode.STORAGE)
    assert_clean(read_log(tmp_path))


def test_our_own_bag_needs_no_flags(tmp_path, robot):
    vector = TYPES["Vector3"]
    wrench = TYPES["Wrench"](vector(1, 2, 3), vector(4, 5, 6))
    topics = {
        "/arm/sim/pose": messages(pose, 2 * TIP),
        "/arm/sim/pressure": messages(joints, 2 * PRESSURES),
        "/arm/mocap/pose": messages(lambda *args: pose(*args, "softrod_base"), TIP),
        "/arm/pressure/measured": messages(
            lambda t, p: joints(t, p[::-1], CHAMBERS[::-1]), PRESSURES
        ),
        "/arm/pressure/command": messages(joints, PRESSURES + 5),
        "/arm/force/wrench": [TYPES["WrenchStamped"](header(EPOCH + t), wrench) for t in TIME],
    }
    log = read_log(write(tmp_path / "bag", topics))
    assert_clean(log.in_base_frame(robot.replace(base_position=(1, 1, 1))))
    np.testing.assert_allclose(log.commands.values, PRESSURES + 5)
    assert list(log.wrench.values[0]) == [1, 2, 3, 4, 5, 6]


def test_two_pose_topics_are_a_choice(tmp_path):
    bag = write(tmp_path / "bag", lab(**{"/vrpn/base/pose": messages(pose, 0 * TIP)}))
    with pytest.raises(InputError, match=r"/vrpn/tip/pose.*/vrpn/base/pose.*--topic tip="):
        read_log(bag)
    for name in ("/vrpn/tip/pose", "vrpn/tip/pose"):
        assert_clean(read_log(bag, LogOptions(topic=[f"tip={name}", "pressures=/valves"])))
    with pytest.raises(InputError, match="choose one of"):
        read_log(bag, LogOptions(topic=["tip=/vicon"]))
    with pytest.raises(InputError, match="got sensor_msgs/msg/JointState"):
        read_log(bag, LogOptions(topic=["tip=valves"]))


def test_transforms_and_tf(tmp_path):
    valves = {"/valves": messages(joints, PRESSURES)}
    assert_clean(read_log(write(tmp_path / "one", {"/vicon": messages(transform, TIP)} | valves)))

    def tree(stamp, position):
        return TYPES["TFMessage"]([transform(stamp, [0, 0, 0], "base"), transform(stamp, position)])

    bag = write(tmp_path / "tf", {"/tf": messages(tree, TIP)} | valves)
    with pytest.raises(InputError, match="--body: 'base', 'tip'"):
        read_log(bag)
    assert_clean(read_log(bag, LogOptions(body="tip")))


def test_an_array_has_neither_unit_nor_stamp(tmp_path):
    bag = write(tmp_path / "bag", lab(valves=messages(floats, PRESSURES / 1e3)))
    with pytest.raises(InputError, match=r"/valves.*--pressure-unit"):
        read_log(bag)
    log = read_log(bag, LogOptions(pressure_unit="kpa"))
    assert_clean(log, lateness=2 * LATENCY)
    assert "receive time" in log.notes[0]


def test_fluid_pressure_is_absolute_with_one_topic_per_chamber(tmp_path):
    def sensor(stamp, pressure):
        return TYPES["FluidPressure"](header(stamp), pressure + 101325, 0.0)

    topics = {f"/chamber{i}": messages(sensor, PRESSURES[:, i]) for i in (2, 0, 1)}
    assert_clean(read_log(write(tmp_path / "bag", topics | {"/pose": messages(pose, TIP)})))


def changed(stamps, rows, value):
    stamps = stamps.copy()
    stamps[rows] = value
    return stamps


@pytest.mark.parametrize(
    ("stamps", "words"),
    [
        (0 * TIME, "zero or frozen"),
        (0 * TIME + EPOCH, "zero or frozen"),
        (TIME + 500, "shifted"),
        (changed(EPOCH + TIME, [0, 7], 0), "2 stamps are zero or far"),
        (changed(EPOCH + TIME, 7, EPOCH + 3600), "1 stamps are zero or far"),
        (EPOCH + TIME % 1.5, "stamps restart"),
    ],
)
def test_bad_stamps_are_mended_and_named(tmp_path, stamps, words):
    log = read_log(write(tmp_path / "bag", lab(**{"/vrpn/tip/pose": messages(pose, TIP, stamps)})))
    assert_clean(log, lateness=2 * LATENCY)
    assert words in log.notes[0]


def test_stamps_out_of_order_or_repeated(tmp_path):
    order = changed(np.arange(40), [3, 4, 9], [4, 3, 8])
    sent = messages(pose, TIP[order], EPOCH + TIME[order])
    log = read_log(write(tmp_path / "bag", lab(**{"/vrpn/tip/pose": sent})))
    np.testing.assert_allclose(log.tip.values, np.delete(TIP, 9, axis=0))
    assert "sorted" in log.notes[0]
    assert "repeat" in log.notes[1]


def test_simulated_time_is_kept_at_its_own_speed(tmp_path):
    topics = {"/pose": messages(pose, TIP, 3 * TIME), "/p": messages(joints, PRESSURES, 3 * TIME)}
    bag = write(tmp_path / "bag", topics)
    np.testing.assert_allclose(read_log(bag).tip.time, 3 * TIME)
    assert_clean(read_log(bag, LogOptions(stamps="receive")))


@pytest.mark.parametrize("storage", StoragePlugin)
def test_a_bag_cut_short_yields_what_it_holds(tmp_path, storage):
    padded = messages(lambda *args: pose(*args, "w" * 3000), TIP)
    bag = write(tmp_path / "bag", lab(**{"/vrpn/tip/pose": padded}), storage)
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    log = read_log(bag)
    assert 15 < len(log.tip) < 40
    np.testing.assert_allclose(log.tip.values, TIP[: len(log.tip)])
    assert "cut short" in log.notes[0]


def test_messages_left_in_sqlites_journal_are_read_without_touching_the_bag(tmp_path):
    live = write(tmp_path / "live", lab(), StoragePlugin.SQLITE3)
    database = sqlite3.connect(live / "live.db3", isolation_level=None)
    database.executescript(
        "CREATE TABLE kept AS SELECT * FROM messages; DELETE FROM messages;"
        "PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM kept;"
    )
    crashed = shutil.copytree(live, tmp_path / "crashed")
    database.close()
    before = {file: file.read_bytes() for file in crashed.iterdir()}
    assert_clean(read_log(crashed))
    assert before == {file: file.read_bytes() for file in crashed.iterdir()}


def test_a_split_bag_is_read_in_order_and_two_bags_are_a_choice(tmp_path):
    (folder := tmp_path / "split").mkdir()
    for number in (10, 2):
        bag = write(tmp_path / f"part{number}", {f"/t{number}": messages(pose, TIP)})
        shutil.copy(bag / f"part{number}.mcap", folder / f"split_{number}.mcap")
    assert [message.topic for message in bag_messages(folder)] == ["/t2"] * 40 + ["/t10"] * 40
    with pytest.raises(InputError, match="holds 3 bags"):
        read_log(tmp_path)


def test_a_bag_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.mcap").open("wb") as sparse:
        sparse.truncate(bag_files.MAX_BAG_BYTES + 1)
    with pytest.raises(InputError, match="over the limit"):
        read_log(tmp_path / "huge.mcap")


@pytest.fixture(scope="module", params=StoragePlugin)
def stored(tmp_path_factory, request):
    bag = write(tmp_path_factory.mktemp("whole") / "bag", lab(), request.param)
    return next(bag.glob("bag.*"))


@given(st.floats(0, 1), st.binary(min_size=1, max_size=8))
def test_a_damaged_bag_is_read_or_refused(stored, share, noise):
    data = bytearray(stored.read_bytes())
    place = int(share * len(data))
    data[place : place + len(noise)] = noise
    damaged = stored.with_stem("damaged")
    damaged.write_bytes(data)
    try:
        log = read_log(damaged)
    except InputError as error:
        assert "damaged" in str(error)
        return
    for series in log.signals.values():
        assert np.isfinite(series.values).all()
        assert (np.diff(series.time) > 0).all()


@pytest.mark.parametrize("name", ["mcap", "mcap/talker.mcap", "sqlite3", "sqlite3/talker.db3"])
def test_rosbag2s_own_bags_open_and_list_their_topics(softrod, shared_data, name):
    path = shared_data / "bags" / f"rosbag2_talker_{name}"
    assert len(list(bag_messages(path))) == 20
    message = softrod("inspect", path, status=2)
    assert "/topic (std_msgs/msg/String)" in message
    assert "/rosout" in message


@pytest.mark.parametrize("chambers", [2, 7, 12])
def test_any_number_of_chambers(tmp_path, chambers):
    values = TIME[:, None] * np.arange(1, chambers + 1)
    names = [f"chamber_{number}" for number in range(chambers, 0, -1)]
    layouts = [
        {"/arm": messages(lambda stamp, row: joints(stamp, row[::-1], names), values)},
        {"/pressures": messages(floats, values)},
        {f"/p{i}": list(map(TYPES["Float64"], values[:, i])) for i in range(chambers)},
    ]
    for index, topics in enumerate(layouts):
        bag = write(tmp_path / str(index), topics | {"/pose": messages(pose, TIP)})
        log = read_log(bag, LogOptions(pressure_unit="pa"))
        np.testing.assert_allclose(log.pressures.values, values, atol=1e-5)


def test_a_rigid_arms_joints_are_no_chambers(tmp_path):
    arm = [joints(EPOCH + time, np.ones(6), list("abcdef")) for time in TIME]
    bag = write(tmp_path / "bag", {"/joint_states": arm, "/pose": messages(pose, TIP)})
    assert read_log(bag).pressures is None


def test_an_imu_gives_the_orientation(tmp_path):
    still, unknown = TYPES["Vector3"](0, 0, 0), np.zeros(9)
    turned = TYPES["Quaternion"](0, 0.6, 0, 0.8)
    imu = [
        TYPES["Imu"](header(EPOCH + time), turned, unknown, still, unknown, still, unknown)
        for time in TIME
    ]
    alone = read_log(write(tmp_path / "alone", {"/bno055/data": imu}))
    assert alone.tip is None
    np.testing.assert_allclose(alone.orientation.values[-1], [0, 0.6, 0, 0.8])
    both = write(tmp_path / "both", lab(imu=imu))
    assert read_log(both).orientation.values[0, 3] == 1
    chosen = read_log(both, LogOptions(topic=["orientation=imu"]))
    assert_clean(chosen)
    assert chosen.orientation.values[0, 3] == pytest.approx(0.8)


def write_mixed(path, sent, storage=StoragePlugin.MCAP, store=STORE):
    """`sent` holds a topic, a time and a message each."""
    with Writer(path, version=9, storage_plugin=storage) as writer:
        kinds = {topic: message.__msgtype__ for topic, _, message in sent}
        connections = {t: writer.add_connection(t, kinds[t], typestore=store) for t in kinds}
        for topic, time, message in sorted(sent, key=lambda each: each[1]):
            data = store.serialize_cdr(message, message.__msgtype__)
            writer.write(connections[topic], round((EPOCH + time) * 1e9), data)
    return path


def test_each_chamber_may_have_its_own_publisher_beside_another_nodes_joints(tmp_path):
    sent = [("/joint_states", t - 1e-3, joints(EPOCH + t, [0, 0, 0], list("abc"))) for t in TIME]
    for column, name in enumerate(CHAMBERS):
        values = zip(TIME + 1e-3 * column, PRESSURES[:, column], strict=True)
        sent += [("/joint_states", t, joints(EPOCH + t, [p], [name])) for t, p in values]
    np.testing.assert_allclose(
        read_log(write_mixed(tmp_path / "bag", sent)).pressures.values, PRESSURES
    )


def test_a_chain_of_moving_links_at_two_rates(tmp_path):
    def link(time, parent, child, position, angle):
        turn = TYPES["Quaternion"](0, 0, np.sin(angle / 2), np.cos(angle / 2))
        body = TYPES["Transform"](TYPES["Vector3"](*position), turn)
        stamped = TYPES["TransformStamped"](header(EPOCH + time, parent), child, body)
        return TYPES["TFMessage"]([stamped])

    sent = [("/tf", t, link(t, "world", "cap", (0, 0, 1), t)) for t in np.arange(21) / 10]
    sent += [("/tf", t, link(t, "cap", "end", (t, 0, 0), 0)) for t in TIME]
    sent += [("/tf_static", 0, link(0, "end", "tip", (1, 0, 0), 0))]
    log = read_log(write_mixed(tmp_path / "bag", sent), LogOptions(body="tip"))
    spiral = np.column_stack([(1 + TIME) * np.cos(TIME), (1 + TIME) * np.sin(TIME), 1 + 0 * TIME])
    np.testing.assert_allclose(log.tip.values, spiral, atol=1e-5)


@pytest.mark.parametrize("storage", StoragePlugin)
def test_a_labs_own_message_of_bodies_is_read_by_its_definition(tmp_path, storage):
    store = get_typestore(Stores.ROS2_HUMBLE)
    body = "uint8 id\nfloat32[3] errors\nbool tracked\nint16[] seen_by\ngeometry_msgs/Pose pose"
    store.register(get_types_from_msg(body, "lab/msg/Body"))
    store.register(get_types_from_msg("std_msgs/Header header\nlab/Body[] all", "lab/msg/Bodies"))

    def bodies(row):
        extras = np.zeros(3, np.float32), row != 5, np.arange(row % 4, dtype=np.int16)
        items = [
            store.types["lab/msg/Body"](n, *extras, pose(0, n * TIP[row]).pose) for n in (7, 1)
        ]
        return store.types["lab/msg/Bodies"](header(EPOCH + TIME[row]), items)

    sent = [("/cameras", time, bodies(row)) for row, time in enumerate(TIME)]
    log = read_log(write_mixed(tmp_path / "bag", sent, storage, store), LogOptions(body="1"))
    np.testing.assert_allclose(log.tip.values, np.delete(TIP, 5, axis=0))


def test_a_usual_driver_needs_no_definition_in_the_bag(tmp_path):
    store, package = get_typestore(Stores.ROS2_HUMBLE), "motion_capture_tracking_interfaces"
    item, array = f"{package}/msg/NamedPose", f"{package}/msg/NamedPoseArray"
    store.register(get_types_from_msg("string name\ngeometry_msgs/Pose pose", item))
    store.register(get_types_from_msg("std_msgs/Header header\nNamedPose[] poses", array))
    sent = [
        (
            "/poses",
            t,
            store.types[array](header(EPOCH + t), [store.types[item]("a", pose(0, p).pose)]),
        )
        for t, p in zip(TIME, TIP, strict=True)
    ]
    bag = write_mixed(tmp_path / "bag", sent, StoragePlugin.SQLITE3, store)
    with contextlib.closing(sqlite3.connect(bag / "bag.db3", isolation_level=None)) as database:
        database.execute("DROP TABLE message_definitions")
    np.testing.assert_allclose(read_log(bag).tip.values, TIP)
