"""Other people's publishers: hearing any kind of them, and naming those that go unheard."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ros_common.topics import Topic

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef,unused-ignore]

if TYPE_CHECKING:
    from rclpy.node import Node

Inbox = Callable[[], Iterator[tuple[bytes, Mapping[str, int]]]]
"""Takes what has arrived: the bytes, and what ROS knows of each message."""

NO_EVENTS = SubscriptionEventCallbacks(use_default_callbacks=False)
"""rclpy would warn of each mismatch, also where a second subscription hears that publisher."""
_REMEMBERED = 1000


def _is_reliable(qos: QoSProfile) -> bool:
    return bool(qos.reliability == ReliabilityPolicy.RELIABLE)


def _is_latched(qos: QoSProfile) -> bool:
    return bool(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL)


def why_unheard(offered: QoSProfile, requested: QoSProfile) -> str:
    """Empty if they match. Our subscriptions ask for no deadline and no liveliness."""
    if _is_reliable(requested) and not _is_reliable(offered):
        return "is best-effort: make it reliable"
    if _is_latched(requested) and not _is_latched(offered):
        return "is volatile: make it transient local"
    return ""


def mismatch(node: Node, subscriptions: list[Any]) -> str:
    """Names a publisher that none of these subscriptions, all of one topic, can hear."""
    name = subscriptions[0].topic_name
    for publisher in node.get_publishers_info_by_topic(name):
        reasons = [why_unheard(publisher.qos_profile, each.qos_profile) for each in subscriptions]
        if all(reasons):
            return (
                f"QoS mismatch: nothing from {publisher.node_name} arrives on {name}. "
                f"Its publisher {reasons[0]}."
            )
    return ""


class AnyPublisher:
    """An inbox that hears reliable, best-effort and latched publishers alike.

    No one subscription does, so `look` adds one for each kind that has appeared. A message that
    several of them receive is given once.
    """

    def __init__(self, node: Node, topic: Topic, open_inbox: Callable[[Topic], Inbox]) -> None:
        self._node, self._topic, self._open = node, topic, open_inbox
        self._name = node.resolve_topic_name(topic.name)
        self._inboxes = {(_is_reliable(topic.qos), _is_latched(topic.qos)): open_inbox(topic)}
        self._given = collections.deque[tuple[int, int]](maxlen=_REMEMBERED)

    def look(self) -> None:
        for publisher in self._node.get_publishers_info_by_topic(self._name):
            offered = publisher.qos_profile
            if (kind := (_is_reliable(offered), _is_latched(offered))) not in self._inboxes:
                qos = QoSProfile(
                    depth=self._topic.qos.depth,
                    reliability=offered.reliability,
                    durability=offered.durability,
                )
                self._inboxes[kind] = self._open(dataclasses.replace(self._topic, qos=qos))

    def __call__(self) -> Iterator[tuple[bytes, Mapping[str, int]]]:
        arrived = [message for take in self._inboxes.values() for message in take()]
        for data, known in sorted(arrived, key=lambda message: message[1]["source_timestamp"]):
            if (mark := (known["source_timestamp"], hash(data))) not in self._given:
                self._given.append(mark)
                yield data, known
