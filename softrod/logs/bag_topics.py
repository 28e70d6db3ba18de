"""Which of a bag's topics carries which signal."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from cosserat_model.errors import InputError
from softrod.logs.bag_files import natural_order
from softrod.logs.log import MAX_CHAMBERS
from softrod.logs.names import is_further, is_quaternion
from softrod.logs.options import LogOptions
from softrod.logs.questions import OpenQuestion

POSES = ("PoseStamped", "TransformStamped")
ARRAYS = ("JointState", "Float64MultiArray", "Float32MultiArray")
SINGLES = ("FluidPressure", "Float64", "Float32")
TYPES = {
    "tip": (*POSES, "TFMessage", "PoseWithCovarianceStamped", "PointStamped", "Odometry"),
    "orientation": ("Imu", "QuaternionStamped"),
    "pressures": (*ARRAYS, *SINGLES),
    "commands": (*ARRAYS, *SINGLES),
    "wrench": ("WrenchStamped",),
}
_OWN = {
    "tip": "/mocap/pose",
    "orientation": "/imu",
    "pressures": "/pressure/measured",
    "commands": "/pressure/command",
    "wrench": "/force/wrench",
}
_COMMAND = re.compile(r"command|cmd|setpoint|desired|target|reference", re.IGNORECASE)
_PNEUMATIC = re.compile(r"pressure|chamber|valve|regulator|/p_?\d+$", re.IGNORECASE)
_CHAMBER = re.compile(r"chamber_\d+")


@dataclasses.dataclass
class BagTopic:
    """A topic, with its first message if that is of a type that can be read."""

    name: str
    type: str
    count: int = 0
    first: Any = None

    @property
    def kind(self) -> str:
        """The type without its package."""
        return self.type.rpartition("/")[2]


def listing(topics: Sequence[BagTopic]) -> str:
    """Topics and their types, for a message."""
    return ", ".join(f"{topic.name} ({topic.type})" for topic in topics) or "no messages"


def chamber_values(message: Any) -> Sequence[float]:
    """The numbers in a JointState or a float array; by name where chambers are named."""
    if not hasattr(message, "effort"):
        return message.data
    values = message.effort if len(message.effort) else message.position
    if len(values) != len(message.name):
        return values
    named = dict(zip(message.name, values, strict=True))
    chambers = [name for name in named if _CHAMBER.fullmatch(name)] or named
    return [named[name] for name in sorted(chambers, key=natural_order)]


def names_chambers(message: Any) -> bool:
    """Whether this is a JointState as softrod sends it, in gauge Pa."""
    return len(getattr(message, "effort", ())) > 0 and "chamber_1" in message.name


def choose_topics(
    topics: Sequence[BagTopic], options: LogOptions, notes: list[str]
) -> dict[str, list[BagTopic]]:
    """For each signal in the bag one topic, or one per chamber. Doubt is an error."""
    chosen = {
        signal: [_named(signal, name, topics) for name in names]
        for signal, names in options.topics.items()
        if options.pressures is None or any(_matches(names[0], topic) for topic in topics)
    }
    free = [t for t in topics if t.first is not None and not any(t in g for g in chosen.values())]
    is_own = any(topic.name.endswith(_OWN["pressures"]) for topic in topics)
    for signal in [signal for signal in TYPES if signal not in chosen]:
        typed = [t for t in free if t.kind in TYPES[signal] and not (is_own and "/goal/" in t.name)]
        found = [topic for topic in typed if topic.name.endswith(_OWN[signal])]
        if signal == "tip" and (not found or options.body):
            found = _pose_candidates(typed, options.body, notes) or found
        elif signal == "orientation":
            found = _orientation_candidates(found or typed, chosen.get("tip", []), notes)
        elif not found and not is_own:
            found = typed if signal == "wrench" else _pressure_candidates(signal, typed, options)
        if _is_one_source(found) and _belong_together(found):
            chosen[signal] = found
        elif found and signal in ("orientation", "commands", "wrench"):
            notes.append(f"{signal}: not read. Choose with --topic {signal}=: {listing(found)}.")
        elif found:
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
    return chosen | _further(free, chosen)


def _further(
    free: Sequence[BagTopic], chosen: dict[str, list[BagTopic]]
) -> dict[str, list[BagTopic]]:
    """Sensors by their topics' names. Beside a pose, a single IMU of any name is the tip's."""
    found: dict[str, list[BagTopic]] = {}
    for topic in free:
        name = topic.name.rpartition("/")[2]
        if topic.kind == "Imu" and not is_further(name) and [topic] != chosen.get("orientation"):
            name = "imu"
        if is_further(name) and topic.kind == ("Imu" if is_quaternion(name) else "PointStamped"):
            found.setdefault(name, []).append(topic)
    return {name: topics for name, topics in found.items() if len(topics) == 1}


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
    if found[0].kind not in TYPES[signal]:
        raise InputError(
            f"--topic {signal}={name}: expected one of the types {', '.join(TYPES[signal])}, "
            f"got {found[0].type}"
        )
    return found[0]


def _pose_candidates(
    topics: Sequence[BagTopic], body: str | None, notes: list[str]
) -> list[BagTopic]:
    poses = [topic for topic in topics if topic.kind in POSES]
    trees = [t for t in topics if t.kind == "TFMessage" and not t.name.endswith("_static")]
    if body is not None:
        return [topic for topic in poses if body in topic.name.split("/")] or trees or poses
    if len(poses) == 1 and trees:
        notes.append(f"The tip is {poses[0].name}. To take it from tf, name its frame with --body.")
    return poses or trees


def _orientation_candidates(
    topics: list[BagTopic], tip: Sequence[BagTopic], notes: list[str]
) -> list[BagTopic]:
    if topics and tip and tip[0].kind != "PointStamped":
        notes.append(
            f"The orientation is that of {tip[0].name}. For the other sensor's, give "
            f"--topic orientation={topics[0].name}."
        )
        return []
    return topics


def _pressure_candidates(
    signal: str, topics: Sequence[BagTopic], options: LogOptions
) -> list[BagTopic]:
    """An arm's joints, a barometer or a stray number are no chambers: it takes a sign of them."""
    topics = [t for t in topics if bool(_COMMAND.search(t.name)) == (signal == "commands")]
    topics.sort(key=lambda topic: natural_order(topic.name))
    widths = {t.name: len(chamber_values(t.first)) for t in topics if t.kind in ARRAYS}
    arrays = [topic for topic in topics if 0 < widths.get(topic.name, 0) <= MAX_CHAMBERS]
    sensors = [topic for topic in topics if topic.kind == "FluidPressure"]
    numbers = [topic for topic in topics if topic.kind in ("Float64", "Float32")]
    named = [topic for topic in numbers if _PNEUMATIC.search(topic.name)]
    by_likelihood = [
        [topic for topic in arrays if widths[topic.name] == 3 or names_chambers(topic.first)]
        + (sensors if len(sensors) >= 3 else []),
        named if len(named) >= 3 else [],
        numbers if len(numbers) >= 3 else [],
        [topic for topic in arrays if _PNEUMATIC.search(topic.name)],
        *(pair for pair in (sensors, named) if len(pair) == 2 and _belong_together(pair)),
        arrays if options.pressure_unit and options.pressures is None else [],
    ]
    return next(filter(None, by_likelihood), [])
