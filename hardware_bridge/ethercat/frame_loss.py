"""When lost EtherCAT frames are a fault. A few are ridden through."""

from __future__ import annotations

import collections

_MOST_IN_A_ROW = 5
_WINDOW, _MOST_IN_THE_WINDOW = 100, 20


class FrameLoss:
    """One frame in five that gets through feeds the watchdog, so the share counts too."""

    def __init__(self) -> None:
        self._recent: collections.deque[bool] = collections.deque(maxlen=_WINDOW)
        self._in_a_row = 0

    @property
    def is_bus_lost(self) -> bool:
        """Whether the newest readings are too old to be passed on."""
        return self._in_a_row >= _MOST_IN_A_ROW

    def count(self, is_lost: bool) -> str:
        """Note one cycle's frame. Returns a problem, or nothing."""
        self._recent.append(is_lost)
        self._in_a_row = self._in_a_row + 1 if is_lost else 0
        if self.is_bus_lost:
            return (
                "The EtherCAT bus is lost: frames do not return with the right working counter. "
                "Check the cable and the terminals' power."
            )
        if is_lost and (lost := sum(self._recent)) > _MOST_IN_THE_WINDOW:
            return (
                f"The EtherCAT bus lost {lost} of its last {len(self._recent)} frames. Check the "
                "cable, and give EtherCAT a network card of its own."
            )
        return ""
