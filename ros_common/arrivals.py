"""`sim/arrivals`: under simulated time, which readings belong to each tick.

Readings and ticks travel on different topics, in any order. With this list the filter waits for
exactly the readings that are on their way, so a run in lockstep is the same every time.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from ros_common import topics, wire
from ros_common.loop_node import LoopNode

PATIENCE = 10.0
"""Real seconds to wait for an announced reading, which may pass a node that is still starting."""
_SAME_TICK = 1e-5  # s


def announcer(node: LoopNode) -> Callable[[float, Mapping[str, float]], None]:
    """A function that takes a tick's stamp, and the stamp of what each sensor sent in it."""
    publish = node.advertise(topics.SIM_ARRIVALS).publish
    return lambda stamp, sent: publish(wire.joints(tuple(sent))(stamp, list(sent.values())))


class Arrivals:
    """The newest list. Simulated time waits for each tick, so no older one is needed."""

    def __init__(self, node: LoopNode, after_each: Callable[[], None]) -> None:
        self._reader, self._after_each = wire.Reader(), after_each
        self._newest: wire.Joints | None = None
        self.are_announced = False
        if node.simulated_time:
            name = node.listen(topics.SIM_ARRIVALS, self._on_list, raw=True).topic_name
            node.on_begin(lambda: setattr(self, "are_announced", node.count_publishers(name) > 0))

    def _on_list(self, data: bytes) -> None:
        self._newest = self._reader.joints(data)
        self._after_each()

    def of_tick(self, stamp: float) -> Mapping[str, float] | None:
        """Each sensor's stamp, or None while the tick's list has not come."""
        if self._newest is None or self._newest.stamp < stamp - _SAME_TICK:
            return None
        return dict(zip(self._newest.names, self._newest.position, strict=False))
