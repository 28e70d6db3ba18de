"""Time and memory of reading a one-hour log against a six-minute one. Linear growth gives 10.

python benchmarks/long_logs.py [FORMAT...]
"""

from __future__ import annotations

import concurrent.futures
import multiprocessing
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import c3d
import h5py
import numpy as np
import openpyxl
import scipy.io
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from cosserat_model.arrays import Array
from cosserat_model.predictor import RATE
from softrod.logs import read_log

Writer = Callable[[Path, Array], None]
NAMES = ["t_s", "p1_pa", "p2_pa", "p3_pa", "tip_x_m", "tip_y_m", "tip_z_m"]
VICON_HEADER = f"Trajectories\n{RATE}\n,,arm:tip,,\nFrame,Sub Frame,X,Y,Z\n,,m,m,m"
NDI_HEADER = "Tools,Port 1,Frame,Time [sec],Tx,Ty,Tz"
LVM_HEADER = "LabVIEW Measurement\n***End_of_Header***\n" + "\t".join(["X_Value", *NAMES[1:]])
QUALISYS_HEADER = f"FREQUENCY\t{RATE}\nMARKER_NAMES\ttip"
MOTIVE_HEADER = """Format Version,1.23,Take Name,long,Length Units,Meters

,Type,Rigid Body,Rigid Body,Rigid Body
,Name,tip,tip,tip
,,Position,Position,Position
Frame,Time (Seconds),X,Y,Z"""


def samples(seconds: float) -> Array:
    """Rows of time, three pressures and the tip."""
    stamps = np.arange(round(seconds * RATE)) / RATE
    waves = np.sin(stamps[:, None] * [1.0, 1.3, 1.7])
    return np.column_stack([stamps, 30e3 * (1 + waves), 0.1 * waves])


def text_writer(header: str, row_format: str, columns: list[int]) -> Writer:
    """Column 7 is the frame's number."""

    def write(path: Path, rows: Array) -> None:
        numbered = np.column_stack([rows, 1 + np.arange(len(rows))])
        np.savetxt(path, numbered[:, columns], row_format, header=header, comments="")

    return write


def write_workbook(path: Path, rows: Array) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [NAMES, *rows.tolist()]:
        sheet.append(row)
    book.save(path)


def write_numpy(path: Path, rows: Array) -> None:
    with path.open("wb") as stream:
        np.savez_compressed(stream, **dict(zip(NAMES, rows.T, strict=True)))


def write_mat7(path: Path, rows: Array) -> None:
    variables = dict(zip(NAMES, rows.T, strict=True))
    scipy.io.savemat(path, variables, appendmat=False, do_compression=True)


def write_mat73(path: Path, rows: Array) -> None:
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, column in zip(NAMES, rows.T, strict=True):
            file.create_dataset(name, data=column[None], compression="gzip")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def write_c3d(path: Path, rows: Array) -> None:
    writer = c3d.Writer(point_rate=RATE, analog_rate=RATE)
    points = np.pad(1e3 * rows[:, None, 4:], [(0, 0), (0, 0), (0, 2)])
    writer.add_frames(list(zip(points, rows[:, 1:4, None], strict=True)))
    writer.set_point_labels(["tip"])
    writer.set_analog_labels(NAMES[1:4])
    writer.set_analog_scales([1] * 3)
    writer.set_analog_offsets([0] * 3)
    with path.open("wb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        writer.write(stream)


def bag_writer(storage: rosbag2.StoragePlugin | None) -> Writer:
    """Of ROS 1 if there is no storage."""
    store = get_typestore(Stores.ROS2_HUMBLE if storage else Stores.ROS1_NOETIC)
    serialize = store.serialize_cdr if storage else store.serialize_ros1
    make = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    make["Time"], sequence = store.types["builtin_interfaces/msg/Time"], [] if storage else [0]
    topics = {"/pose": "geometry_msgs/msg/PoseStamped", "/pressure": "sensor_msgs/msg/JointState"}
    names, none = ["chamber_1", "chamber_2", "chamber_3"], np.empty(0)

    def write(path: Path, rows: Array) -> None:
        bag = (
            rosbag2.Writer(path, version=9, storage_plugin=storage)
            if storage
            else rosbag1.Writer(path)
        )
        with bag:
            connections = [bag.add_connection(*topic, typestore=store) for topic in topics.items()]
            for row in rows:
                stamp = 10**18 + round(row[0] * 1e9)
                header = make["Header"](*sequence, make["Time"](*divmod(stamp, 10**9)), "world")
                pose = make["Pose"](make["Point"](*row[4:]), make["Quaternion"](0, 0, 0, 1))
                messages = [
                    make["PoseStamped"](header, pose),
                    make["JointState"](header, names, none, none, row[1:4]),
                ]
                for connection, message in zip(connections, messages, strict=True):
                    bag.write(connection, stamp, serialize(message, connection.msgtype))

    return write


def peak_megabytes() -> float:
    """Linux's high-water mark of this process's memory."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def cost(path: Path, warm_up: Path) -> tuple[float, float]:
    """CPU time, with that of child processes, and this one's added peak memory in MB.

    `warm_up` pays for the imports.
    """
    read_log(warm_up)
    memory, started = peak_megabytes(), sum(os.times()[:4])
    read_log(path)
    return sum(os.times()[:4]) - started, peak_megabytes() - memory


def main() -> None:
    every, tip, number = list(range(7)), [4, 5, 6], "%.6f"
    writers = {
        "CSV": text_writer(",".join(NAMES), ",".join([number] * 7), every),
        "Motive": text_writer(MOTIVE_HEADER, "%d" + f",{number}" * 4, [7, 0, *tip]),
        "Vicon": text_writer(VICON_HEADER, "%d,0" + f",{number}" * 3, [7, *tip]),
        "NDI": text_writer(NDI_HEADER, "1,Port 1,%d" + f",{number}" * 4, [7, 0, *tip]),
        "LabVIEW": text_writer(LVM_HEADER, "\t".join([number] * 7), every),
        "Qualisys": text_writer(QUALISYS_HEADER, "\t".join([number] * 3), tip),
        "serial": text_writer("Booting", ",".join(f"{name}:{number}" for name in NAMES), every),
        "NumPy": write_numpy,
        "MAT7": write_mat7,
        "MAT7.3": write_mat73,
        "C3D": write_c3d,
        "Excel": write_workbook,
        "ROS1": bag_writer(None),
        "MCAP": bag_writer(rosbag2.StoragePlugin.MCAP),
        "sqlite3": bag_writer(rosbag2.StoragePlugin.SQLITE3),
    }
    print(f"{'':8}{'6 min':>16}{'1 hour':>16}{'ratio':>16}")
    for name in sys.argv[1:] or writers:
        with tempfile.TemporaryDirectory() as folder:
            paths = {seconds: Path(folder) / f"log{seconds}" for seconds in (1, 360, 3600)}
            for seconds, path in paths.items():
                writers[name](path, samples(seconds))
            costs = []
            for seconds in (360, 3600):
                fresh = multiprocessing.get_context("spawn")
                with concurrent.futures.ProcessPoolExecutor(1, fresh) as process:
                    costs.append(process.submit(cost, paths[seconds], paths[1]).result())
        cells = "".join(f"{seconds:7.2f} s{memory:4.0f} MB" for seconds, memory in costs)
        slower, larger = np.divide(costs[1], costs[0])
        print(f"{name:8}{cells}{slower:8.1f}{larger:8.1f}", flush=True)


if __name__ == "__main__":
    main()
