"""Starts a graph's nodes as child processes, and ends them in a safe order."""

from __future__ import annotations

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Collection, Mapping
from pathlib import Path

from softrod.ros.graphs import RECORDER, VALVES, Graph, NodeSpec

PARENT_VARIABLE = "SOFTROD_PARENT"
_SET_PARENT_DEATH_SIGNAL = 1
_PATIENCE = 10.0
_STANDARD_ERROR = 2


def follow_parent() -> None:
    """In a node: get SIGTERM when the process that started the graph dies, however it dies."""
    if parent := os.environ.pop(PARENT_VARIABLE, None):
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM)
        if os.getppid() != int(parent):
            sys.exit(1)


class Processes:
    """Make it on the main thread: the nodes end when the thread that started them does."""

    def __init__(self, graph: Graph, environment: Mapping[str, str]) -> None:
        self._graph = graph
        root = str(Path(__file__).resolve().parents[2])
        search = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), root]))
        self._environment = {**os.environ, **environment, "PYTHONPATH": search}
        self.running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, node: NodeSpec) -> None:
        command = [sys.executable, "-m", "softrod.ros.nodes", node.name]
        self.running[node.name] = subprocess.Popen(
            [*command, *self._graph.ros_arguments(node)],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=_STANDARD_ERROR,
            start_new_session=True,  # the terminal's Ctrl-C must not reach all at once
        )

    def ended(self) -> dict[str, int]:
        """The exit status of each essential node that has ended."""
        essential = {node.name for node in self._graph.nodes if node.is_essential}
        codes = {name: process.poll() for name, process in self.running.items()}
        return {
            name: code for name, code in codes.items() if code is not None and name in essential
        }

    def close(self) -> None:
        """The valves vent first, and the recorder sees that."""
        for names in ([VALVES], self.running.keys() - {VALVES, RECORDER}, [RECORDER]):
            self._end(names)

    def _end(self, names: Collection[str]) -> None:
        processes = [process for name, process in self.running.items() if name in names]
        for process in processes:
            process.terminate()
            process.send_signal(signal.SIGCONT)
        for process in processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE)
            process.kill()
            process.wait()
