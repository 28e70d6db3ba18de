"""A bag of ROS 2 or ROS 1."""

from __future__ import annotations

import array
import collections
import math
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.frames import BASE_FRAME_ID
from softrod.logs.bag_files import bag_messages, is_ros1, storage_files
from softrod.logs.bag_samples import BODIES, SETPOINTS, TREE, BagTopic
from softrod.logs.bag_topics import TYPES, Choice, choose_topics, listing, note_unread
from softrod.logs.log import MAX_CHAMBERS, Log
from softrod.logs.messages import Decoder
from softrod.logs.options import LogOptions
from softrod.logs.questions import OpenQuestion, choose_body, some_of
from softrod.logs.series import MAX_SAMPLES, Series
from softrod.logs.source import Source
from softrod.logs.stamps import blank_hidden_poses, clean_series, common_clock, side_by_side
from softrod.logs.tf_chain import BodyTrack, through_chain
from softrod.logs.units import ABSOLUTE, UNITS, to_gauge

_READABLE = {kind for kinds in TYPES.values() for kind in kinds}
_SURVEYED_FIRST, _SURVEYED_EVERY = 20, 101
"""Of a topic's messages. The second is prime, so that publishers who take turns are all seen."""


def recognises(source: Source) -> bool:
    return source.text_file is None and bool(storage_files(source.path))


def read(source: Source) -> Log:
    """The signals on the bag's own clock. One pass surveys the topics, a second reads them."""
    path, options, notes = source.path, source.options, source.notes
    ros1 = is_ros1(storage_files(path)[0])
    decoder = Decoder(ros1)
    topics = _survey(path, decoder, notes)
    try:
        chosen = choose_topics(topics, options, notes)
        if not chosen:
            raise InputError(
                " ".join([f"has no pose or pressure. It holds {listing(topics)}.", *notes])
            )
        units = {
            signal: _pressure_unit(chosen[signal][0], options)
            for signal in ("pressures", "commands")
            if signal in chosen
        }
        tracks = _tracks(source, decoder, topics, chosen)
        frame = tracks[chosen["tip"][0].name].frame if "tip" in chosen else ""
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise

    rows = {name: track.rows for name, track in tracks.items()}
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
            found = {
                signal: side_by_side(signal, [series(signal, n, rows[n][:, 2:]) for n in names])
            }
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
        sources["tip"] += f" in frame '{frame}'" if frame else ""
        if options.length_unit not in (None, "m"):
            metres = UNITS["length"][str(options.length_unit)]
            signals["tip"] = Series(signals["tip"].time, signals["tip"].values * metres)
    markers = [tracks[group[0].name] for name, group in chosen.items() if name.startswith("marker")]
    marker_frames = {frame for track in markers for frame in track.frames}
    note_unread(topics, chosen, notes)
    log = Log(
        path=path,
        kind="ROS 1 bag" if ros1 else "ROS 2 bag",
        notes=tuple(notes),
        sources=sources,
        is_in_base_frame=frame == BASE_FRAME_ID,
        markers_in_base_frame=marker_frames == {BASE_FRAME_ID} if marker_frames else None,
    )
    return log.with_signals(signals)


def _survey(path: Path, decoder: Decoder, notes: list[str]) -> list[BagTopic]:
    topics: dict[str, BagTopic] = {}
    for message in bag_messages(path, notes, decoder.definitions):
        topic = topics.get(message.topic)
        if topic is None:
            kind = message.type.rpartition("/")[2] if decoder.is_standard(message.type) else BODIES
            topic = topics[message.topic] = BagTopic(message.topic, message.type, kind)
        topic.count += 1
        is_due = topic.count <= _SURVEYED_FIRST or topic.count % _SURVEYED_EVERY == 0
        if is_due and topic.kind in _READABLE and (decoded := decoder.decode(message)):
            topic.look_at(decoded)
        if topic.count > MAX_SAMPLES:
            raise InputError(f"{path}: {topic.name} is over the limit of {MAX_SAMPLES:,} messages")
    return list(topics.values())


def _pressure_unit(topic: BagTopic, options: LogOptions) -> str:
    is_own = topic.names_chambers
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


def _tracks(
    source: Source, decoder: Decoder, topics: list[BagTopic], chosen: Choice
) -> dict[str, BodyTrack]:
    """For each chosen topic its samples. Of several bodies, the tip's."""
    wanted = {topic.name: topic for group in chosen.values() for topic in group}
    trees = [topic.name for topic in chosen.get("tip", []) if topic.kind == TREE]
    static = {
        t.name: t for t in topics if t.kind == TREE and t.name.removesuffix("_static") in trees
    }
    read = _read_topics(source, decoder, static | wanted)
    tracks = {}
    for name, topic in wanted.items():
        bodies, body = read[name], source.options.body
        if not bodies or (topic.width > MAX_CHAMBERS):
            raise InputError(f"{name}: no message holds what a {topic.kind} of this signal should")
        if "" in bodies:
            tracks[name] = bodies[""]
        elif topic.kind == TREE:
            links = {
                child: track for each in static for child, track in read[each].items()
            } | bodies
            if body is None and (fixed := sorted(links.keys() - bodies.keys())):
                source.notes.append(f"Not read: the static frames {some_of(fixed)}. See --body.")
            tracks[name] = through_chain(
                links, choose_body(sorted(links if body else bodies), body, "frame")
            )
        else:
            tracks[name] = bodies[choose_body(sorted(bodies), body)]
    return tracks


def _read_topics(
    source: Source, decoder: Decoder, topics: dict[str, BagTopic]
) -> dict[str, dict[str, BodyTrack]]:
    """By topic and body."""
    numbers = collections.defaultdict[tuple[str, str], "array.array[float]"](
        lambda: array.array("d")
    )
    frames = collections.defaultdict[tuple[str, str], set[str]](set)
    unread = collections.Counter[str]()
    for message in bag_messages(source.path):
        readers = [
            topics[name] for name in (message.topic, message.topic + SETPOINTS) if name in topics
        ]
        decoded = decoder.decode(message) if readers else None
        for topic in readers:
            unread[topic.name] += decoded is None
            for body, header, values in topic.samples(decoded) if decoded else ():
                if len(values) != topic.width:
                    unread[topic.name] += 1
                    continue
                stamp = header.stamp.sec + header.stamp.nanosec * 1e-9 if header else math.nan
                numbers[topic.name, body].extend([stamp, message.received_ns * 1e-9, *values])
                frames[topic.name, body].add(getattr(header, "frame_id", "").lstrip("/"))
    for name, count in (+unread).items():
        source.notes.append(f"{name}: {count} messages are damaged or of another length.")
    tracks: dict[str, dict[str, BodyTrack]] = {name: {} for name in topics}
    for (name, body), values in numbers.items():
        rows = np.frombuffer(values).reshape(-1, 2 + topics[name].width)
        tracks[name][body] = BodyTrack(
            rows, frozenset(frames[name, body]), name.endswith("_static")
        )
    return tracks
