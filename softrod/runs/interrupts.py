"""Ctrl-C and its kin as something to finish on, not to die of."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator, Sequence

INTERRUPTED = 130
"""The exit status."""
ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextlib.contextmanager
def caught_signals(
    numbers: Sequence[signal.Signals] = ENDING, on_each: Callable[[], object] = lambda: None
) -> Iterator[list[int]]:
    """These signals only add to the list. Off the main thread, none can be caught."""
    caught: list[int] = []

    def note(number: int, _: object) -> None:
        caught.append(number)
        on_each()

    is_main = threading.current_thread() is threading.main_thread()
    before = {each: signal.signal(each, note) for each in numbers if is_main}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
