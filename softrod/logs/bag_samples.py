"""The numbers in a bag's messages: poses by their body, and pressures by their joint."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from softrod.logs.bag_files import natural_order

POSES = ("PoseStamped", "TransformStamped")
OTHER_POSES = ("PoseWithCovarianceStamped", "PointStamped", "Odometry")
TREE, BODIES = "TFMessage", "PoseArray"
"""A lab's own message that holds poses counts as a `BODIES`."""
TURNS = ("Imu", "QuaternionStamped")
ARRAYS = ("JointState", "Float64MultiArray", "Float32MultiArray")
SINGLES = ("FluidPressure", "Float64", "Float32")
PNEUMATIC = re.compile(r"pressure|chamber|valve|regulator|(^|/)p_?\d+$", re.IGNORECASE)
OWN_PRESSURES, SETPOINTS = "/pressure/measured", " (setpoints)"

_CHAMBER = re.compile(r"chamber_\d+")
_MOST_NAMES = 1000
_NO_TURN = [math.nan] * 4


class BagSample(NamedTuple):
    body: str
    """Empty if the message has only one."""
    header: Any
    values: Sequence[float]


@dataclasses.dataclass
class BagTopic:
    """A topic, and what some of its messages have shown."""

    name: str
    type: str
    kind: str
    """The type without its package."""
    count: int = 0
    width: int = 0
    """The numbers in a sample. Zero if no message gave any."""
    bodies: set[str] = dataclasses.field(default_factory=set)
    joints: dict[tuple[str, ...], set[str]] = dataclasses.field(default_factory=dict)
    """For each publisher's joints, the fields in which it gave a number other than zero."""
    chambers: list[str] = dataclasses.field(default_factory=list)
    """Those joints that may be chambers."""
    field: str = "effort"

    @property
    def names_chambers(self) -> bool:
        """Whether this is a JointState as softrod sends it, in gauge Pa."""
        return (
            self.field == "effort" or self.name.endswith(SETPOINTS)
        ) and "chamber_1" in self.chambers

    def own_setpoints(self) -> BagTopic | None:
        """Our valve interface sends those in force with the pressures; none while it vents."""
        if self.name.endswith(OWN_PRESSURES) and any("position" in f for f in self.joints.values()):
            return dataclasses.replace(self, name=self.name + SETPOINTS, field="position")
        return None

    def look_at(self, message: Any) -> None:
        if self.kind == "JointState":
            self._look_at_joints(message)
        for body, _, values in self.samples(message):
            if np.isfinite(values).any() or self.kind not in TURNS:
                self.width = len(self.chambers) or self.width or len(values)
            if len(self.bodies) < _MOST_NAMES:
                self.bodies.add(body)

    def samples(self, message: Any) -> Iterator[BagSample]:
        header, kind = getattr(message, "header", None), self.kind
        if kind in (TREE, "TransformStamped"):
            for each in message.transforms if kind == TREE else [message]:
                yield BagSample(each.child_frame_id.lstrip("/"), each.header, _pose(each))
        elif kind == BODIES:
            yield from _bodies(message, header)
        elif kind == "JointState" and self.chambers:
            named = dict(zip(message.name, getattr(message, self.field), strict=False))
            if self.name.endswith(SETPOINTS) and not named:
                yield BagSample("", header, [0.0] * len(self.chambers))
            elif named.keys() & self.chambers:
                yield BagSample("", header, [named.get(name, math.nan) for name in self.chambers])
        elif kind in ARRAYS:
            values = getattr(message, self.field if kind == "JointState" else "data")
            yield from [BagSample("", header, values)] * bool(len(values))
        elif kind in SINGLES:
            value = message.fluid_pressure if kind == "FluidPressure" else message.data
            yield BagSample("", header, [value])
        elif kind in TURNS:
            turn = _parts(message.orientation if kind == "Imu" else message.quaternion, "xyzw")
            # An IMU that estimates no orientation says so with a variance of −1.
            is_known = any(turn) and (kind != "Imu" or message.orientation_covariance[0] != -1)
            yield BagSample("", header, turn if is_known else _NO_TURN)
        elif kind == "WrenchStamped":
            yield BagSample(
                "", header, _parts(message.wrench.force) + _parts(message.wrench.torque)
            )
        else:
            yield BagSample("", header, _pose(message))

    def _look_at_joints(self, message: Any) -> None:
        """Several nodes may share the topic, and each leaves empty or NaN what it does not know."""
        names = tuple(sorted(message.name, key=natural_order))
        if names in self.joints or len(self.joints) < _MOST_NAMES:
            fields = [f for f in ("effort", "position") if np.nan_to_num(getattr(message, f)).any()]
            given = ["has effort"] * bool(np.isfinite(message.effort).any())
            self.joints.setdefault(names, set()).update(fields, given)
        every = sorted({name for each in self.joints for name in each}, key=natural_order)
        triples = [list(each) for each in self.joints if len(each) == 3]
        self.chambers = (
            list(filter(_CHAMBER.fullmatch, every))
            or list(filter(PNEUMATIC.search, every))
            or (triples[0] if len(triples) == 1 else every)
        )
        seen = {
            field
            for each, fields in self.joints.items()
            if not self.chambers or not set(each).isdisjoint(self.chambers)
            for field in fields
        }
        is_effort = "effort" in seen or seen == {"has effort"}
        # On our own topic, `position` holds the setpoints.
        self.field = "effort" if is_effort or self.name.endswith(OWN_PRESSURES) else "position"


def _parts(vector: Any, names: str = "xyz") -> list[float]:
    return [float(getattr(vector, name)) for name in names]


def _pose(holder: Any) -> list[float]:
    """Position and quaternion, wherever a message or one of its items has them. Else nothing."""
    for inner in ("pose", "transform"):
        if hasattr(holder, inner):
            return _pose(getattr(holder, inner))
    members = [getattr(holder, name, None) for name in ("position", "translation", "point")]
    turns = [getattr(holder, name, None) for name in ("orientation", "rotation")]
    place = next((each for each in members if _has_numbers(each, "xyz")), None)
    turn = next((each for each in turns if _has_numbers(each, "xyzw")), None)
    return [] if place is None else _parts(place) + (_parts(turn, "xyzw") if turn else _NO_TURN)


def _has_numbers(vector: Any, names: str) -> bool:
    return all(isinstance(getattr(vector, name, None), float) for name in names)


def _bodies(message: Any, header: Any) -> Iterator[BagSample]:
    """A body goes by its name, else its id, else its place in the list, from 1."""
    lists = [each for each in vars(message).values() if isinstance(each, list) and each]
    header = header if hasattr(getattr(header, "stamp", None), "nanosec") else None
    names = next((each for each in lists if isinstance(each[0], str)), [])
    posed = [each for each in lists if _pose(each[0])]
    if not posed and (pose := _pose(message)):
        yield BagSample("", header, pose)
    for index, item in enumerate(posed[-1] if posed else []):
        fields = {key: value for key, value in vars(item).items() if key[:2] != "__"}
        labels = [value for value in fields.values() if isinstance(value, str) and value]
        label = ":".join(labels[:2]) or "".join(names[index : index + 1])
        is_seen = fields.get("tracked", True) is not False and fields.get("occluded") is not True
        if is_seen and (pose := _pose(item)):
            yield BagSample(label or str(fields.get("id", index + 1)), header, pose)
