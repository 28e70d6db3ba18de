"""Independent pieces of long work, on all cores."""

from __future__ import annotations

import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from typing import TypeVar

from cosserat_model.cores import usable_cores
from cosserat_model.errors import SolverError
from cosserat_model.progress import progress_bar

T = TypeVar("T")
R = TypeVar("R")


def map_on_cores(
    function: Callable[[T], R],
    items: Sequence[T],
    label: str,
    jobs: int | None = None,
    progress: bool = True,
) -> list[R]:
    """Each item's result, in order. An error or Ctrl-C ends all workers at once."""
    jobs = min(jobs or usable_cores(), len(items))
    if jobs <= 1:
        return [function(item) for item in progress_bar(items, label, progress)]
    # A forked worker would inherit the locks of the caller's threads, such as ROS's.
    context = multiprocessing.get_context("spawn")
    watched, held = context.Pipe(duplex=False)
    with ProcessPoolExecutor(jobs, context, _end_with, (watched,)) as pool, held, watched:
        futures = [pool.submit(function, item) for item in items]
        try:
            for future in progress_bar(as_completed(futures), label, progress, len(futures)):
                future.result()
        except BrokenExecutor:
            raise SolverError("a worker was killed. If memory ran out, use fewer --jobs") from None
        pool.shutdown()
    return [future.result() for future in futures]


def _end_with(pipe: multiprocessing.connection.Connection) -> None:
    """Leave Ctrl-C to the caller, and end when it closes the pipe, or dies."""

    def wait() -> None:
        pipe.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
