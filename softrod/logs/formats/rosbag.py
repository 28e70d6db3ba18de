"""A bag of ROS 2 or ROS 1."""

from __future__ import annotations

import array
import collections
import functools
import math
import struct
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.frames import BASE_FRAME_ID
from softrod.logs.bag_files import BagMessage, bag_messages, is_ros1, storage_files
from softrod.logs.bag_topics import (
    ARRAYS,
    SINGLES,
    TYPES,
    BagTopic,
    chamber_values,
    choose_topics,
    listing,
    names_chambers,
)
from softrod.logs.log import MAX_CHAMBERS, Log
from softrod.logs.options import LogOptions
from softrod.logs.questions import OpenQuestion
from softrod.logs.series import Series
from softrod.logs.source import Source
from softrod.logs.stamps import MAX_SAMPLES, blank_hidden_poses, clean_series, common_clock
from softrod.logs.units import ABSOLUTE, UNITS, to_gauge

_TF = "tf2_msgs/msg/TFMessage"
_READABLE = {kind for kinds in TYPES.values() for kind in kinds}


def recognises(source: Source) -> bool:
    return source.text_file is None and bool(storage_files(source.path))


def read(source: Source) -> Log:
    """The signals on the bag's own clock. One pass surveys the topics, a second reads them."""
    path, options, notes = source.path, source.options, source.notes
    ros1 = is_ros1(storage_files(path)[0])
    topics = _survey(path, ros1, notes)
    try:
        chosen = choose_topics(topics, options, notes)
        if not chosen.keys() & {"tip", "orientation", "pressures", "commands"}:
            raise InputError(
                " ".join([f"has no pose or pressure. It holds {listing(topics)}.", *notes])
            )
        units = {
            signal: _pressure_unit(chosen[signal][0], options)
            for signal in ("pressures", "commands")
            if signal in chosen
        }
        rows, frames, marker_frames = _read_rows(path, ros1, chosen, options.body, notes)
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise

    stamps = {name: (table[:, 0], table[:, 1]) for name, table in rows.items()}
    times = common_clock(stamps, options.stamps, notes)

    def series(signal: str, topic: str, values: Array) -> Series | None:
        return clean_series(
            signal, times[topic], values, lambda row: f"{path}, {topic}, message {row + 1}", notes
        )

    signals, sources = {}, {}
    for signal, group in chosen.items():
        names = [topic.name for topic in group]
        if signal == "tip":
            pose = {"tip": rows[names[0]][:, 2:5], "orientation": rows[names[0]][:, 5:]}
            blank_hidden_poses(pose, notes)
            if "orientation" in chosen:
                del pose["orientation"]
            found = {name: series(name, names[0], values) for name, values in pose.items()}
        elif signal.startswith("marker"):
            marker = {signal: rows[names[0]][:, 2:5]}
            blank_hidden_poses(marker, notes)
            found = {signal: series(signal, names[0], marker[signal])}
        else:
            found = {signal: _merged([series(signal, name, rows[name][:, 2:]) for name in names])}
        if found[signal] is None:
            notes.append(f"{signal}: {', '.join(names)} gave no complete sample.")
        for name, values in found.items():
            if values is not None:
                signals[name], sources[name] = values, ", ".join(names)
    for signal in units.keys() & signals.keys():
        factor = UNITS["pressure"][units[signal]]
        signals[signal] = Series(signals[signal].time, signals[signal].values * factor)
        if units[signal].endswith(ABSOLUTE):
            signals[signal] = to_gauge(signals[signal], options.ambient_kpa, notes)
    if "tip" in signals:
        sources["tip"] += f" in frame '{frames[0]}'" if frames[0] else ""
        if options.length_unit not in (None, "m"):
            metres = UNITS["length"][str(options.length_unit)]
            signals["tip"] = Series(signals["tip"].time, signals["tip"].values * metres)
    log = Log(
        path=path,
        kind="ROS 1 bag" if ros1 else "ROS 2 bag",
        notes=tuple(notes),
        sources=sources,
        is_in_base_frame=frames == [BASE_FRAME_ID],
        markers_in_base_frame=marker_frames == {BASE_FRAME_ID} if marker_frames else None,
    )
    return log.with_signals(signals)


@functools.cache
def _decoder(ros1: bool) -> Callable[[BagMessage], Any]:
    """It gives None for a message that is damaged, or only shares a standard type's name."""
    from rosbags.serde import SerdeError
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    # The standard messages that are read here are the same in every distribution.
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    if _TF not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", _TF))
    deserialize = store.deserialize_ros1 if ros1 else store.deserialize_cdr

    def decoded(message: BagMessage) -> Any:
        try:
            return deserialize(message.data, message.type)
        except (SerdeError, struct.error, KeyError, IndexError, ValueError, AssertionError):
            return None

    return decoded


def _survey(path: Path, ros1: bool, notes: list[str]) -> list[BagTopic]:
    topics: dict[str, BagTopic] = {}
    for message in bag_messages(path, notes):
        topic = topics.get(message.topic)
        if topic is None:
            topic = topics[message.topic] = BagTopic(message.topic, message.type)
        if topic.first is None and topic.kind in _READABLE:
            topic.first = _decoder(ros1)(message)
        topic.count += 1
        if topic.count > MAX_SAMPLES:
            raise InputError(f"{path}: {topic.name} is over the limit of {MAX_SAMPLES:,} messages")
    return list(topics.values())


def _pressure_unit(topic: BagTopic, options: LogOptions) -> str:
    is_own = names_chambers(topic.first)
    if options.pressure_unit is not None:
        return options.pressure_unit
    if topic.kind == "FluidPressure" or is_own:
        return "pa" if is_own else "pa_abs"
    choices = ", ".join(unit for unit in UNITS["pressure"] if ABSOLUTE not in unit)
    raise OpenQuestion(
        f"{topic.name} ({topic.kind}) states no unit. Give --pressure-unit: {choices}, "
        "with _abs if absolute.",
        ["--pressure-unit UNIT"],
    )


def _read_rows(
    path: Path, ros1: bool, chosen: dict[str, list[BagTopic]], body: str | None, notes: list[str]
) -> tuple[dict[str, Array], list[str], set[str]]:
    """Per topic, rows of header stamp, receive time and values. The tip's and markers' frames."""
    kinds = {topic.name: topic.kind for group in chosen.values() for topic in group}
    numbers: dict[tuple[str, str], array.array[float]] = collections.defaultdict(
        lambda: array.array("d")
    )
    frames: dict[str, set[str]] = collections.defaultdict(set)
    widths: dict[str, int] = {}
    unread = collections.Counter[str]()
    poses = {topic.name for topic in chosen.get("tip", [])}
    markers = {group[0].name for signal, group in chosen.items() if signal.startswith("marker")}
    marker_frames = set()
    for message in bag_messages(path):
        if message.topic not in kinds:
            continue
        decoded = _decoder(ros1)(message)
        samples = [] if decoded is None else list(_samples(decoded, kinds[message.topic]))
        if samples and widths.setdefault(message.topic, len(samples[0][2])) != len(samples[0][2]):
            samples = []
        unread[message.topic] += not samples and kinds[message.topic] != "TFMessage"
        for child, header, values in samples:
            stamp = math.nan if header is None else header.stamp.sec + header.stamp.nanosec * 1e-9
            numbers[message.topic, child].extend([stamp, message.received_ns * 1e-9, *values])
            if message.topic in poses:
                frames[child].add(header.frame_id.lstrip("/"))
            if message.topic in markers:
                marker_frames.add(header.frame_id.lstrip("/"))
    for topic, kind in kinds.items():
        if topic not in widths:
            raise InputError(f"{topic}: no message holds what a {kind} of this signal should")
        if unread[topic]:
            notes.append(f"{topic}: {unread[topic]} messages are damaged or of another length.")
    tip = _chosen_frame(sorted(frames), body) if frames else ""
    if len(frames[tip]) > 1:
        raise InputError(f"the tip is given in several frames: {', '.join(sorted(frames[tip]))}")
    rows = {
        topic: np.frombuffer(values).reshape(-1, 2 + widths[topic])
        for (topic, child), values in numbers.items()
        if child in ("", tip)
    }
    return rows, sorted(frames[tip]), marker_frames


def _chosen_frame(children: list[str], body: str | None) -> str:
    if children == [""] or (body is None and len(children) == 1):
        return children[0]
    if body is None or body.lstrip("/") not in children:
        problem = f"has no frame '{body}'" if body else f"holds {len(children)} frames"
        raise OpenQuestion(
            f"{problem}. Choose the tip with --body: {', '.join(children)}.", ["--body NAME"]
        )
    return body.lstrip("/")


def _samples(message: Any, kind: str) -> Iterator[tuple[str, Any, Sequence[float]]]:
    """The child frame (empty if there is none), the header and the numbers of each sample."""
    header = getattr(message, "header", None)
    if kind in ("TFMessage", "TransformStamped"):
        for each in message.transforms if kind == "TFMessage" else [message]:
            pose = _pose(each.transform.translation, each.transform.rotation)
            yield each.child_frame_id.lstrip("/"), each.header, pose
    elif kind in ARRAYS:
        if 0 < len(values := chamber_values(message)) <= MAX_CHAMBERS:
            yield "", header, values
    elif kind in SINGLES:
        yield "", header, [message.fluid_pressure if kind == "FluidPressure" else message.data]
    elif kind in TYPES["orientation"]:
        turn = message.orientation if kind == "Imu" else message.quaternion
        # An IMU that estimates no orientation says so with a variance of −1.
        is_known = kind != "Imu" or message.orientation_covariance[0] != -1
        yield "", header, [turn.x, turn.y, turn.z, turn.w] if is_known else [math.nan] * 4
    elif kind == "WrenchStamped":
        force, torque = message.wrench.force, message.wrench.torque
        yield "", header, [force.x, force.y, force.z, torque.x, torque.y, torque.z]
    elif kind == "PointStamped":
        yield "", header, [message.point.x, message.point.y, message.point.z, *[math.nan] * 4]
    else:
        inner = getattr(message.pose, "pose", message.pose)
        yield "", header, _pose(inner.position, inner.orientation)


def _pose(position: Any, rotation: Any) -> list[float]:
    return [position.x, position.y, position.z, rotation.x, rotation.y, rotation.z, rotation.w]


def _merged(parts: Sequence[Series | None]) -> Series | None:
    """One topic per chamber, side by side on the first one's stamps."""
    present = [part for part in parts if part is not None]
    if len(present) < len(parts):
        return None
    time = present[0].time
    time = time[np.all([part.covers(time) for part in present], axis=0)]
    return Series(time, np.hstack([part.at(time) for part in present])) if len(time) else None
