"""Which of a bag's topics carries which signal."""

from __future__ import annotations

import re
from collections.abc import Sequence

from cosserat_model.errors import InputError
from softrod.logs.bag_files import natural_order
from softrod.logs.bag_samples import (
    ARRAYS,
    BODIES,
    OTHER_POSES,
    OWN_PRESSURES,
    PNEUMATIC,
    POSES,
    SINGLES,
    TREE,
    TURNS,
    BagTopic,
)
from softrod.logs.log import MAX_CHAMBERS
from softrod.logs.names import SIGNAL_WORDS, is_further, is_quaternion
from softrod.logs.options import LogOptions
from softrod.logs.questions import OpenQuestion, some_of

Choice = dict[str, list[BagTopic]]

TYPES = {
    "tip": (*POSES, TREE, BODIES, *OTHER_POSES),
    "orientation": TURNS,
    "pressures": (*ARRAYS, *SINGLES),
    "commands": (*ARRAYS, *SINGLES),
    "wrench": ("WrenchStamped",),
}
_OWN = {
    "tip": "/mocap/pose",
    "orientation": "/imu",
    "pressures": OWN_PRESSURES,
    "commands": "/pressure/command",
    "wrench": "/force/wrench",
}
_COMMAND = re.compile(
    r"command|cmd|setpoint|desired|target|reference|goal|initialpose|clicked_point", re.IGNORECASE
)
_SENSOR = re.compile(r"/(imu|marker)_?([1-9])(?=/|$)")


def listing(topics: Sequence[BagTopic]) -> str:
    """Topics and their types, for a message."""
    return some_of([f"{topic.name} ({topic.type})" for topic in topics]) or "no messages"


def choose_topics(topics: Sequence[BagTopic], options: LogOptions, notes: list[str]) -> Choice:
    """For each signal in the bag one topic, or one per chamber. Doubt is an error."""
    chosen = {
        signal: [_named(signal, name, topics) for name in names]
        for signal, names in options.topics.items()
        if options.pressures is None or any(_matches(names[0], topic) for topic in topics)
    }
    free = [topic for topic in _left(topics, chosen) if topic.width]
    is_own = any(topic.name.endswith(OWN_PRESSURES) for topic in topics)
    for signal in [signal for signal in TYPES if signal not in chosen]:
        typed = [topic for topic in free if topic.kind in TYPES[signal] and not _sensor(topic)]
        found = [topic for topic in typed if topic.name.endswith(_OWN[signal])]
        typed = [topic for topic in typed if _is_command(topic, options) == (signal == "commands")]
        if signal == "tip" and (not found or options.body):
            typed = [t for t in typed if not (is_own and t.kind in OTHER_POSES)]
            found = _pose_candidates(typed, options.body, notes) or found
        elif signal == "orientation":
            found = _orientation_candidates(found or typed, chosen.get("tip", []), notes)
        elif not found and not is_own:
            found = typed if signal == "wrench" else _pressure_candidates(typed, options)
        if _is_one_source(found) and _belong_together(found):
            chosen[signal] = found
        elif found and signal in ("tip", "pressures"):
            raise OpenQuestion(
                f"the {signal} may come from {listing(found)}. Choose with --topic {signal}=TOPIC.",
                [f"--topic {signal}=TOPIC"],
            )
    for signal, group in chosen.items():
        if not _is_one_source(group):
            raise InputError(
                f"--topic {signal}: expected one topic, or for pressures up to {MAX_CHAMBERS} "
                f"of one number each, got {listing(group)}"
            )
    if (
        "pressures" in chosen
        and "commands" not in options.topics
        and (held := chosen["pressures"][0].own_setpoints())
    ):
        chosen["commands"] = [held]
    return _further(free, chosen) | chosen


def note_unread(topics: Sequence[BagTopic], chosen: Choice, notes: list[str]) -> None:
    """Name what looks like a signal and was not read. Our own bags hold much that is derived."""
    if any(topic.name.endswith(OWN_PRESSURES) for topic in topics):
        return
    left = [topic for topic in _left(topics, chosen) if topic.kind != TREE or "tip" not in chosen]
    if usable := [topic for topic in left if topic.width]:
        notes.append(f"Not read: {listing(usable)}. --topic SIGNAL=TOPIC reads one.")
    if others := [t for t in left if not t.width and SIGNAL_WORDS.search(t.name + " " + t.kind)]:
        notes.append(f"No signal could be read from {listing(others)}.")
    for topic in (topic for group in chosen.values() for topic in group):
        if joints := sorted({name for each in topic.joints for name in each} - {*topic.chambers}):
            notes.append(f"{topic.name}: the joints {some_of(joints, most=8)} are no chambers.")


def _left(topics: Sequence[BagTopic], chosen: Choice) -> list[BagTopic]:
    taken = {topic.name for group in chosen.values() for topic in group}
    return [topic for topic in topics if topic.name not in taken]


def _is_command(topic: BagTopic, options: LogOptions) -> bool:
    """Whether it holds what was wished for, not what was measured. A body may have any name."""
    return bool(_COMMAND.search(topic.name)) and options.body not in topic.name.split("/")


def _types_of(signal: str) -> Sequence[str]:
    return TYPES.get(signal) or (TURNS if is_quaternion(signal) else ("PoseStamped", *OTHER_POSES))


def _sensor(topic: BagTopic) -> str:
    """The sensor at a section's end that a topic is named for, as `/imu_1/data` is."""
    found = _SENSOR.search(topic.name)
    name = f"{found[1]}_{found[2]}" if found else ""
    return name if topic.kind == ("Imu" if is_quaternion(name) else "PointStamped") else ""


def _further(free: Sequence[BagTopic], chosen: Choice) -> Choice:
    """Sensors by their topics' names. Beside a pose, a single IMU of any name is the tip's."""
    found: Choice = {}
    for topic in free:
        is_orientation = [topic] == chosen.get("orientation") and not topic.name.endswith("/imu")
        name = _sensor(topic) or "imu" * (topic.kind == "Imu" and not is_orientation)
        if is_further(name):
            found.setdefault(name, []).append(topic)
    filtered = {name: _filtered(topics) for name, topics in found.items()}
    return {name: topics for name, topics in filtered.items() if len(topics) == 1}


def _filtered(imus: list[BagTopic]) -> list[BagTopic]:
    """By REP 145, `data_raw` has no orientation, though some drivers fill in a constant."""
    return [topic for topic in imus if not topic.name.endswith("raw")] or imus


def _is_one_source(topics: Sequence[BagTopic]) -> bool:
    kinds = {topic.kind for topic in topics}
    are_singles = len(kinds) == 1 and kinds <= set(SINGLES)
    return len(topics) == 1 or (are_singles and len(topics) <= MAX_CHAMBERS)


def _belong_together(topics: Sequence[BagTopic]) -> bool:
    """Three are the usual set. Any other may hide a supply line, unless only a number differs."""
    return len(topics) == 3 or len({re.sub(r"\d+", "#", topic.name) for topic in topics}) == 1


def _matches(name: str, topic: BagTopic) -> bool:
    return topic.name.endswith("/" + name.strip("/"))


def _named(signal: str, name: str, topics: Sequence[BagTopic]) -> BagTopic:
    exact = [topic for topic in topics if topic.name == "/" + name.strip("/")]
    found = exact or [topic for topic in topics if _matches(name, topic)]
    if len(found) != 1:
        raise InputError(f"--topic {signal}={name}: choose one of {listing(found or topics)}")
    if found[0].kind not in _types_of(signal):
        raise InputError(
            f"--topic {signal}={name}: expected one of the types {', '.join(_types_of(signal))}, "
            f"got {found[0].type}"
        )
    if not found[0].width:
        raise InputError(f"--topic {signal}={name}: its messages hold no value for this signal")
    return found[0]


def _pose_candidates(
    topics: Sequence[BagTopic], body: str | None, notes: list[str]
) -> list[BagTopic]:
    trees = [t for t in topics if t.kind == TREE and not t.name.endswith("_static")]
    lists = [topic for topic in topics if topic.kind == BODIES and any(topic.bodies)]
    singles = [topic for topic in topics if topic.kind != TREE and topic not in lists]
    poses = [t for t in singles if t.kind in POSES or "tip" in t.name.casefold()]
    if body is not None:
        named = [t for t in singles if body in t.name.split("/") or body in t.bodies]
        holding = [topic for topic in lists if body in topic.bodies]
        if found := named or holding or trees or lists:
            return found
        notes.append(f"No topic or frame is called '{body}', so --body does not apply.")
    if len(poses) == 1 and trees:
        notes.append(f"The tip is {poses[0].name}. To take it from tf, name its frame with --body.")
    if len(singles) == 1 and not (poses or lists or trees):
        notes.append(f"{singles[0].name} is the only position, and was taken for the tip.")
    return poses or lists or trees or singles


def _orientation_candidates(
    topics: list[BagTopic], tip: Sequence[BagTopic], notes: list[str]
) -> list[BagTopic]:
    topics = _filtered(topics)
    if topics and tip and tip[0].kind != "PointStamped":
        notes.append(
            f"The orientation is that of {tip[0].name}. For the other sensor's, give "
            f"--topic orientation={topics[0].name}."
        )
        return []
    return topics


def _pressure_candidates(topics: Sequence[BagTopic], options: LogOptions) -> list[BagTopic]:
    """An arm's joints, a barometer or a stray number are no chambers: it takes a sign of them."""
    topics = sorted(topics, key=lambda topic: natural_order(topic.name))
    arrays = [topic for topic in topics if topic.kind in ARRAYS and topic.width <= MAX_CHAMBERS]
    sensors = [topic for topic in topics if topic.kind == "FluidPressure"]
    numbers = [topic for topic in topics if topic.kind in ("Float64", "Float32")]
    named = [topic for topic in numbers if PNEUMATIC.search(topic.name)]
    by_likelihood = [
        [topic for topic in arrays if topic.width == 3 or topic.names_chambers]
        + (sensors if len(sensors) >= 3 else []),
        named if len(named) >= 3 else [],
        numbers if len(numbers) >= 3 else [],
        [t for t in arrays if any(map(PNEUMATIC.search, [t.name, *t.chambers]))],
        *(pair for pair in (sensors, named) if len(pair) == 2 and _belong_together(pair)),
        arrays if options.pressure_unit and options.pressures is None else [],
    ]
    return next(filter(None, by_likelihood), [])
