"""Sees a run through: starts its nodes, watches them and the keyboard, and ends them."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import sys
import time
from typing import TYPE_CHECKING

from softrod.ros.graphs import PLAYER, RECORDER, RECORDING_STOPPED, VALVES
from softrod.ros.processes import Processes
from softrod.ros.runs import Run
from softrod.runs.interrupts import ENDING, caught_signals

if TYPE_CHECKING:
    from softrod.ros.operator_node import Operator

_VENTING_PATIENCE = 2.0
# Ctrl-Z would leave the robot moving with nobody at the keyboard.
_STOPPING = (*ENDING, signal.SIGTSTP, signal.SIGQUIT)


def attend(run: Run, has_keyboard: bool) -> tuple[dict[str, int], bool]:
    """Returns the exit status of each node that failed, and whether a signal ended the run."""
    with contextlib.ExitStack() as stack:
        signals = stack.enter_context(caught_signals(_STOPPING))
        stack.enter_context(run.resources)
        processes = stack.enter_context(contextlib.closing(Processes(run.graph, run.environment)))
        for node in run.local_nodes:
            processes.start(node)
        operator = clock = None
        if has_keyboard or run.needs_clock or (run.emulators and run.emulators.on_topics):
            from softrod.ros.operator_node import Operator

            operator = stack.enter_context(contextlib.closing(Operator(run)))
            clock = operator if run.needs_clock else None
        keyboard = operator if has_keyboard else None
        if keyboard:
            by_itself = any(node.parameters.get("autostart") for node in run.local_nodes)
            start = "It pressurises by itself." if by_itself else "Type 'enable' to pressurise."
            print(f"{start} Enter alone vents. Ctrl-C vents and ends the run.")
        while not signals and not processes.ended():
            _pass_time(clock, keyboard is not None)
            if keyboard and not _obey_keyboard(keyboard):
                keyboard = None
        ended = processes.ended()
        failed = {n: code for n, code in ended.items() if code or n not in (VALVES, PLAYER)}
        if (valves := processes.running.get(VALVES)) is not None:
            valves.terminate()
            deadline = time.monotonic() + _VENTING_PATIENCE
            while valves.poll() is None and time.monotonic() < deadline:
                _pass_time(clock)
    if (recorder := processes.running.get(RECORDER)) and recorder.returncode == RECORDING_STOPPED:
        failed[RECORDER] = RECORDING_STOPPED
    return failed, bool(signals)


def _pass_time(clock: Operator | None, has_keyboard: bool = False) -> None:
    if clock is None:  # a key must vent at once
        select.select([sys.stdin] if has_keyboard else [], [], [], 0.1)
    elif clock.await_tick(0.2) or clock.is_overdue:
        clock.advance()


def describe_exit(name: str, status: int) -> str:
    if (name, status) == (RECORDER, RECORDING_STOPPED):
        return (
            "Recording has stopped: the disk is full, or the bag cannot be written. The log is cut."
        )
    cause = f"by {signal.Signals(-status).name}" if status < 0 else f"with exit status {status}"
    return f"The node {name} ended {cause}."


def _obey_keyboard(operator: Operator) -> bool:
    """Returns whether there is still a keyboard."""
    if not select.select([sys.stdin], [], [], 0)[0]:
        return True
    typed = os.read(sys.stdin.fileno(), 1024)
    if typed.strip() != b"enable":
        if not operator.stop():
            print("The valve interface does not answer.")
    elif refusal := operator.enable():
        print(f"Not enabled. {refusal}")
    return bool(typed)
