"""The bench's valves, as the valve node sees them."""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from cosserat_model.arrays import ArrayLike
from cosserat_model.errors import InputError
from cosserat_model.predictor import RATE
from cosserat_model.robot import Robot
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.bridge_settings import ValveSettings
from hardware_bridge.devices import Health
from hardware_bridge.ethercat import mailbox
from hardware_bridge.ethercat.calibration import load_calibration
from hardware_bridge.ethercat.mailbox import Command, Mailbox, Status
from hardware_bridge.ethercat.runner import VENTING_TIME
from hardware_bridge.limits import PressureLimits
from hardware_bridge.plans import LONGEST_PLAN, Row

_START_TIMEOUT = 60.0  # s


class EthercatValves:
    """`Valves` whose loop runs in a child process, which vents when this one dies or freezes.

    The constructor returns once the terminals are in OP and venting, or raises `InputError`.
    """

    def __init__(
        self,
        settings: EthercatSettings,
        robot: Robot,
        valves: ValveSettings,
        rate: float = RATE,
        clock: Callable[[], float] = time.time,
    ) -> None:
        """Plans have `rate` rows a second, and their times are on `clock`."""
        calibration = load_calibration(settings, robot, valves)
        self._clock, self._unknown = clock, [math.nan] * robot.chambers
        limits = PressureLimits.of(robot, valves)
        self._empty = limits.empty
        if not valves.gauges:
            raise InputError(
                "valves.gauges: the EtherCAT back end regulates on its pressure sensors"
            )
        if settings.interface is None:
            raise InputError(
                "ethercat.interface: set it to the network interface that is wired to the EK1100. "
                "`ip link` lists them."
            )
        descriptor = _shared_memory()
        try:
            self._commands = Mailbox(descriptor, mailbox.COMMANDS)
            self._statuses = Mailbox(descriptor, mailbox.STATUS)
            job = {
                "settings": settings.to_mapping(),
                "calibration": calibration.to_mapping(),
                "limits": limits,
                "tick": 1 / rate,
                "mailbox": descriptor,
                "parent": os.getpid(),
            }
            self._process = subprocess.Popen(
                [sys.executable, "-m", "hardware_bridge.ethercat.runner", json.dumps(job)],
                cwd=Path(__file__).resolve().parents[2],  # so that it finds this very package
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[descriptor],
                start_new_session=True,  # Ctrl-Z, or killing our group, must leave it venting
            )
        finally:
            os.close(descriptor)
        self._command, self._problem = Command(), ""
        try:
            self._status = self._first_status()
        except BaseException:
            self.close()
            raise

    @property
    def pid(self) -> int:
        """The id of the loop's process."""
        return self._process.pid

    def regulate(self, pressures: ArrayLike) -> None:
        """Hold these gauge pressures, Pa, at once. Repeat it every tick, as for `follow`."""
        self._refresh()
        self._send([np.asarray(pressures, float).ravel()[: len(self._unknown) + 1].tolist()])

    def follow(self, start: float, rows: Sequence[Row]) -> None:
        self._refresh()
        # marshal would take NumPy's numbers for bytes.
        plain = [list(map(float, row)) for row in rows[:LONGEST_PLAN]]
        self._send(plain, (float(start), float(self._clock())))

    def vent(self) -> None:
        self._send()

    def pressures(self) -> Row:
        return self._status.pressures if self._refresh() else self._unknown

    def remaining(self) -> Row:
        return [0.0 if each <= self._empty else each for each in self.pressures()]

    def health(self) -> Health:
        self._refresh()
        return Health(self._problem, self._status.figures)

    def clear(self) -> None:
        self._problem = ""
        self._command = self._command._replace(clears=self._command.clears + 1)
        self._send()

    def close(self) -> None:
        self.vent()
        self._process.terminate()
        try:
            self._process.wait(VENTING_TIME + 2)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _send(self, rows: Sequence[Row] = (), times: tuple[float, float] | None = None) -> None:
        serial, clears = self._command.serial + 1, self._command.clears
        self._command = Command(serial, clears, () if self._problem else rows, times)
        self._commands.write(self._command)

    def _refresh(self) -> bool:
        """Take the newest status and latch its problem. Returns whether the loop is running."""
        now = time.monotonic()
        # A read that meets a write fails, and the write is over by the next one.
        if values := self._statuses.read() or self._statuses.read():
            self._status = Status(*values)
        if self._status.clears == self._command.clears:
            self._problem = self._problem or self._status.problem
        if self._process.poll() is not None:
            failure = "has ended. The EL4004's watchdog vents. Start the bench again."
        elif now > self._status.expires:
            failure = "does not respond. The EL4004's watchdog vents."
        else:
            return True
        self._problem = self._problem or f"The pressure loop's process {failure}"
        return False

    def _first_status(self) -> Status:
        deadline = time.monotonic() + _START_TIMEOUT
        while True:
            over = self._process.poll() is not None or time.monotonic() > deadline
            if values := self._statuses.read():
                status = Status(*values)
                if not status.pressures:
                    raise InputError(status.problem)
                return status
            if over:
                raise InputError("The pressure loop's process did not start: see its error above.")
            time.sleep(0.01)


def _shared_memory() -> int:
    """A nameless file; on Linux in memory, where a full disk cannot touch it."""
    if hasattr(os, "memfd_create"):
        descriptor = os.memfd_create("softrod-valves")
    else:
        with tempfile.TemporaryFile() as file:
            descriptor = os.dup(file.fileno())
    os.ftruncate(descriptor, mailbox.SIZE)
    return descriptor
