"""Time and memory of reading a one-hour log against a six-minute one. Linear growth gives 10.

python benchmarks/long_logs.py
"""

from __future__ import annotations

import concurrent.futures
import multiprocessing
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from cosserat_model.arrays import Array
from cosserat_model.predictor import RATE
from softrod.logs import read_log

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


def write_table(path: Path, rows: Array) -> None:
    header = "t_s,p1_pa,p2_pa,p3_pa,tip_x_m,tip_y_m,tip_z_m"
    np.savetxt(path, rows, "%.6f", ",", header=header, comments="")


def write_motive(path: Path, rows: Array) -> None:
    frames = np.column_stack([np.arange(len(rows)), rows[:, [0, 4, 5, 6]]])
    np.savetxt(path, frames, "%.6f", ",", header=MOTIVE_HEADER, comments="")


def bag_writer(storage: StoragePlugin) -> Callable[[Path, Array], None]:
    store = get_typestore(Stores.ROS2_HUMBLE)
    make = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    topics = {"/pose": "geometry_msgs/msg/PoseStamped", "/pressure": "sensor_msgs/msg/JointState"}
    names, none = ["chamber_1", "chamber_2", "chamber_3"], np.empty(0)

    def write(path: Path, rows: Array) -> None:
        with Writer(path, version=9, storage_plugin=storage) as bag:
            connections = [bag.add_connection(*topic, typestore=store) for topic in topics.items()]
            for row in rows:
                stamp = 10**18 + round(row[0] * 1e9)
                header = make["Header"](make["Time"](*divmod(stamp, 10**9)), "world")
                pose = make["Pose"](make["Point"](*row[4:]), make["Quaternion"](0, 0, 0, 1))
                messages = [
                    make["PoseStamped"](header, pose),
                    make["JointState"](header, names, none, none, row[1:4]),
                ]
                for connection, message in zip(connections, messages, strict=True):
                    bag.write(connection, stamp, store.serialize_cdr(message, connection.msgtype))

    return write


def peak_megabytes() -> float:
    """Linux's high-water mark of this process's memory."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def cost(path: Path, warm_up: Path) -> tuple[float, float]:
    """The best CPU time of three, and added peak memory in MB. `warm_up` pays for the imports."""
    read_log(warm_up)
    before, clock = peak_megabytes(), time.process_time
    first = timeit.timeit(lambda: read_log(path), timer=clock, number=1)
    memory = peak_megabytes() - before
    return min(
        first, *timeit.repeat(lambda: read_log(path), timer=clock, number=1, repeat=2)
    ), memory


def main() -> None:
    writers = {
        "CSV": write_table,
        "Motive": write_motive,
        "MCAP": bag_writer(StoragePlugin.MCAP),
        "sqlite3": bag_writer(StoragePlugin.SQLITE3),
    }
    print(f"{'':8}{'6 min':>16}{'1 hour':>16}{'ratio':>16}")
    for name, write in writers.items():
        with tempfile.TemporaryDirectory() as folder:
            paths = {seconds: Path(folder) / f"log{seconds}" for seconds in (1, 360, 3600)}
            for seconds, path in paths.items():
                write(path, samples(seconds))
            costs = []
            for seconds in (360, 3600):
                fresh = multiprocessing.get_context("spawn")
                with concurrent.futures.ProcessPoolExecutor(1, fresh) as process:
                    costs.append(process.submit(cost, paths[seconds], paths[1]).result())
        cells = "".join(f"{seconds:7.2f} s{memory:4.0f} MB" for seconds, memory in costs)
        slower, larger = np.divide(costs[1], costs[0])
        print(f"{name:8}{cells}{slower:8.1f}{larger:8.1f}")


if __name__ == "__main__":
    main()
