"""Decodes a bag's messages: the standard ones by rosbags, and a lab's own by their definitions.

rosbags would turn a definition into code and run it. Here it is only parsed, and then followed.
"""

from __future__ import annotations

import functools
import struct
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from softrod.logs.bag_files import BagMessage

_TF = "tf2_msgs/msg/TFMessage"
_LONGEST_DEFINITION, _MOST_VALUES = 100_000, 200_000
_CODES = {"bool": "?", "byte": "b", "octet": "B", "char": "B", "float32": "f", "float64": "d"} | {
    f"{sign}int{bits}": code.upper() if sign else code
    for bits, code in ((8, "b"), (16, "h"), (32, "i"), (64, "q"))
    for sign in ("", "u")
}
_MOCAP4 = """std_msgs/Header header\nuint32 frame_number\n{0}/RigidBody[] rigidbodies
{1}\nMSG: {0}/RigidBody\nstring rigid_body_name\n{0}/Marker[] markers\ngeometry_msgs/Pose pose
{1}\nMSG: {0}/Marker\nint8 id_type\nint32 marker_index\nstring marker_name
geometry_msgs/Point translation"""
_NAMED_POSES = """std_msgs/Header header\n{0}/NamedPose[] poses
{1}\nMSG: {0}/NamedPose\nstring name\ngeometry_msgs/Pose pose"""
_DRIVERS = {
    f"{package}/msg/{name}": text.format(package, "=" * 80)
    for package, name, text in (
        ("mocap4r2_msgs", "RigidBodies", _MOCAP4),
        ("mocap_msgs", "RigidBodies", _MOCAP4),
        ("motion_capture_tracking_interfaces", "NamedPoseArray", _NAMED_POSES),
    )
}
"""The usual trackers' drivers, for Humble's sqlite3 bags, which hold no definitions."""


@functools.cache
def _standard(ros1: bool) -> Any:
    """The standard messages that are read here are the same in every distribution."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    if _TF not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", _TF))
    return store


class Decoder:
    """`definitions` is for `bag_messages` to fill."""

    def __init__(self, ros1: bool) -> None:
        self._ros1, self._store = ros1, _standard(ros1)
        self.definitions: dict[str, str] = {}
        self._parsed: dict[str, Mapping[str, Any]] = {}

    def is_standard(self, type_name: str) -> bool:
        return type_name in self._store.types

    def decode(self, message: BagMessage) -> Any:
        """None for one that is damaged, has no definition, or only shares a standard name."""
        try:
            if not self.is_standard(message.type):
                walk = _Walk(self._types(message.type), message.data, self._ros1)
                return walk.message(message.type)
            standard = self._store.deserialize_ros1 if self._ros1 else self._store.deserialize_cdr
            return standard(message.data, message.type)
        except Exception:  # the parsers meet damage with any exception at all
            return None

    def _types(self, name: str) -> Mapping[str, Any]:
        from rosbags.typesys import get_types_from_msg

        if name not in self._parsed:
            self._parsed[name] = {}
            text = self.definitions.get(name) or _DRIVERS[name]
            own = get_types_from_msg(text[:_LONGEST_DEFINITION], name)
            self._parsed[name] = {**own, **self._store.fielddefs}
        return self._parsed[name]


class _Walk:
    """Through one message. ROS 2 aligns each number to its size, and ROS 1 packs them."""

    def __init__(self, types: Mapping[str, Any], data: bytes, ros1: bool) -> None:
        self._types, self._is_aligned = types, not ros1
        self._order = "<" if ros1 or data[1] else ">"
        self._data, self._place, self._values = data if ros1 else data[4:], 0, 0

    def message(self, name: str) -> SimpleNamespace:
        return SimpleNamespace(
            **{field: self._value(*kind) for field, kind in self._types[name][1]}
        )

    def _value(self, node: Any, details: Any) -> Any:
        self._values += 1
        if self._values > _MOST_VALUES:
            raise ValueError("no message of poses has so many values")
        if node.name == "NAME":
            return self.message(details)
        if node.name == "BASE" and details[0] == "string":
            text = self._numbers("B", self._number("I")).tobytes()
            return text.decode(errors="replace").rstrip("\0")
        if node.name == "BASE":
            return self._number(_CODES[details[0]])
        item, count = details[0], details[1] if node.name == "ARRAY" else self._number("I")
        if item[0].name == "BASE" and item[1][0] in _CODES:
            return self._numbers(_CODES[item[1][0]], count)
        return [self._value(*item) for _ in range(count)]

    def _number(self, code: str) -> Any:
        return struct.unpack_from(self._order + code, self._data, self._advance(code, 1))[0]

    def _numbers(self, code: str, count: int) -> Any:
        return np.frombuffer(self._data, self._order + code, count, self._advance(code, count))

    def _advance(self, code: str, count: int) -> int:
        size = struct.calcsize("<" + code)
        start = self._place + (-self._place % size if self._is_aligned and count else 0)
        self._place = start + size * count
        return start
