"""Records the loop's topics in a rosbag2 bag, in MCAP. A crash costs the last second at most."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rclpy.qos import QoSProfile
from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from cosserat_model.errors import InputError
from cosserat_model.settings import Settings, setting
from ros_common import senses, topics
from ros_common.diagnostics import Diagnosis
from ros_common.loop_node import LoopNode
from ros_common.wire import stamp_of
from softrod.ros.graphs import RECORDING_STOPPED, RESERVE_MB

_RECORDED = (
    topics.POSE,
    topics.MEASURED,
    topics.COMMAND,
    topics.PRESSURE_PLAN,
    topics.STATE,
    topics.TIP,
    topics.FORCE,
    topics.TICK,
    topics.WRENCH,
    topics.SIM_TIP,
    topics.GOAL_TIP,
    topics.GOAL_POSE,
    topics.GOAL_TRAJECTORY,
    topics.GOAL_STATUS,
    topics.OBSTACLES,
    topics.AVOIDED,
    topics.FAULT,
    topics.STATUS,
    topics.DIAGNOSTICS,
)
_DEPTH = 2500

Message = tuple[int, str, bytes]
"""When it was sent in ns, its topic, and its bytes."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class RecorderSettings(Settings):
    bag: str = setting("bag", "The folder to make")
    reserve_mb: float = setting(
        RESERVE_MB, "Vent and close the bag when the disk has only this much left", at_least=0
    )


def _deepened(topic: topics.Topic) -> topics.Topic:
    kept = {"durability": topic.qos.durability, "reliability": topic.qos.reliability}
    return dataclasses.replace(topic, qos=QoSProfile(depth=_DEPTH, **kept))


def _for_bag(profile: QoSProfile, depth: int) -> Qos:
    unset = QosTime(0, 0)
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=profile.depth or depth,  # discovery does not always tell it
        reliability=QosReliability(profile.reliability.value),
        durability=QosDurability(profile.durability.value),
        deadline=unset,
        lifespan=unset,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )


class Recorder:
    """Collects what has queued up four times a second, which costs far less than callbacks do."""

    def __init__(self, node: LoopNode, settings: RecorderSettings, sections: int) -> None:
        self._node, self._settings = node, settings
        self._path = Path(settings.bag)
        if self._path.exists():
            raise InputError(f"{self._path} exists already: choose another with the parameter bag")
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        self._writer: Writer | None = Writer(
            self._path, version=8, storage_plugin=StoragePlugin.MCAP
        )
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.open()
        self._connections: dict[str, Any] = {}
        self._count, self._simulated_now, self._problem = 0, 0, ""
        self._held: collections.deque[Message] = collections.deque(maxlen=_DEPTH)
        recorded = (*_RECORDED, *map(senses.heard_on, senses.possible_sensors(sections)))
        self._topics = {topic.name: topic for topic in recorded}
        self._inboxes = {
            topic.name: (node.inbox_for_anyone if topic is topics.OBSTACLES else node.inbox)(
                _deepened(topic)
            )
            for topic in recorded
        }
        self._report_fault = node.fault_reporter()
        node.steady_timer(0.25, lambda: self._guarded(self._write))
        node.steady_timer(1.0, lambda: self._guarded(self._flush))
        node.report_diagnostics(lambda: Diagnosis(self._problem, figures={"messages": self._count}))
        node.on_end(lambda: self._guarded(self._close))

    def _guarded(self, action: Callable[[Writer], None]) -> None:
        if self._writer is None:
            return
        try:
            action(self._writer)
        except OSError as error:
            writer, self._writer = self._writer, None
            self._problem = f"Recording has stopped: cannot write {self._path}: {error}."
            self._node.exit_status = RECORDING_STOPPED
            self._report_fault(self._problem)
            self._node.complain(self._problem)
            with contextlib.suppress(OSError):
                writer.close()

    def _waiting(self) -> Iterator[Message]:
        for name, take in self._inboxes.items():
            for data, known in take():
                yield known["source_timestamp"], name, data

    def _write(self, writer: Writer) -> None:
        batch = sorted(self._waiting(), key=lambda message: message[0])
        for sent, name, data in (
            self._on_simulated_time(batch) if self._node.simulated_time else batch
        ):
            if name not in self._connections:
                kind = self._topics[name].type
                self._connections[name] = writer.add_connection(
                    self._node.resolve_topic_name(name),
                    f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}",
                    typestore=self._types,
                    offered_qos_profiles=self._offered(self._topics[name]),
                )
            writer.write(self._connections[name], sent, data)
            self._count += 1

    def _offered(self, topic: topics.Topic) -> list[Qos]:
        """What `ros2 bag play` goes by. A publisher that has gone is taken to be like ours."""
        name = self._node.resolve_topic_name(self._node.name_of(topic))
        found = [each.qos_profile for each in self._node.get_publishers_info_by_topic(name)]
        return [_for_bag(profile, topic.qos.depth) for profile in found or [topic.qos]]

    def _on_simulated_time(self, batch: list[Message]) -> Iterator[Message]:
        """Each message at the newest tick's stamp. Those from before the first wait for it."""
        for message in batch:
            self._held.append(message)
            if message[1] == topics.MEASURED.name:
                stamp = round(1e9 * stamp_of(message[2]))
                self._simulated_now = max(self._simulated_now, stamp)
            while self._simulated_now and self._held:
                yield self._simulated_now, *self._held.popleft()[1:]

    def _flush(self, writer: Writer) -> None:
        storage: Any = writer.storage
        if storage.chunk.msgs:
            storage.close_chunk()
            storage.bio.flush()
        if shutil.disk_usage(self._path).free < 1e6 * self._settings.reserve_mb:
            raise OSError(f"the disk has under {self._settings.reserve_mb:g} MB left")

    def _close(self, writer: Writer) -> None:
        self._write(writer)
        writer.close()
