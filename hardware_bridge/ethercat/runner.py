"""The process that runs the pressure loop, away from the interpreter lock of any ROS node."""

from __future__ import annotations

import collections
import contextlib
import gc
import json
import os
import signal
import sys
import time
from typing import Any

from cosserat_model.errors import InputError
from hardware_bridge.bench_settings import EthercatSettings
from hardware_bridge.ethercat.bus import Bus, open_master
from hardware_bridge.ethercat.calibration import Calibration
from hardware_bridge.ethercat.emulated_master import EmulatedMaster
from hardware_bridge.ethercat.loop import PressureLoop
from hardware_bridge.ethercat.mailbox import COMMANDS, STATUS, Command, Mailbox, Status
from hardware_bridge.limits import PressureLimits

VENTING_TIME = 1.0
"""The longest that the process goes on venting before it leaves that to the watchdog, s."""
_SLOW_CYCLE = 100  # cycles between looks at the terminals' state and the timing
_STEPPED_PATIENCE = 10.0  # s; a stepped emulator's time has nothing to do with the wall clock
_PRIORITY = 50


class Timing:
    """How late the cycles start."""

    def __init__(self, period: float) -> None:
        self._period, self._due = period, time.monotonic()
        self._recent: collections.deque[float] = collections.deque(maxlen=1000)
        self._worst = 0.0
        self.cycles = self._overruns = 0

    def wait(self) -> None:
        """Sleep until the next cycle. Cycles that were missed are not made up for."""
        self._due += self._period
        time.sleep(max(0.0, self._due - time.monotonic()))
        late = max(0.0, time.monotonic() - self._due)
        self._recent.append(late)
        self._worst = max(self._worst, late)
        self.cycles += 1
        if late > self._period:
            self._overruns += 1
            self._due += late

    def figures(self) -> dict[str, float]:
        """The median and percentile are of the last 1000 cycles; the rest count from the start."""
        recent = sorted(self._recent)
        return {
            "cycles": self.cycles,
            "overruns": self._overruns,
            "jitter_median_s": recent[len(recent) // 2],
            "jitter_p99_s": recent[len(recent) * 99 // 100],
            "jitter_max_s": self._worst,
        }


class Runner:
    """Cycles until it is signalled or its parent dies, then vents."""

    def __init__(self, job: dict[str, Any]) -> None:
        self._settings = settings = EthercatSettings.from_mapping(job["settings"])
        calibration = Calibration.from_mapping(job["calibration"])
        self._parent, self._signalled = job["parent"], False
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        self._commands = Mailbox(job["mailbox"], COMMANDS)
        self._status = Mailbox(job["mailbox"], STATUS)
        self._limits = PressureLimits(*job["limits"])
        self._loop = PressureLoop(settings, calibration, self._limits, job["tick"])
        self._outputs, self._command = calibration.vent_outputs(), Command()
        master = open_master(str(settings.interface))
        self._bus = Bus(master, settings, calibration)
        self._bus.start()
        self._patience = max(settings.watchdog, settings.command_timeout)
        self._clock, real_time_priority = time.monotonic, False
        if isinstance(master, EmulatedMaster):
            self._clock = master.clock
            self._patience = _STEPPED_PATIENCE if master.stepped else self._patience
        else:
            real_time_priority = _take_real_time_priority()
        self._figures: dict[str, float] = {
            "real_time_priority": real_time_priority,
            "lost_frames": 0,
        }
        self._timing, self._time = Timing(1 / settings.rate), self._clock()

    def run(self) -> None:
        try:
            while not self._signalled and os.getppid() == self._parent:
                self._cycle()
            self._loop.trip("The pressure loop was stopped.")
            deadline = time.monotonic() + VENTING_TIME
            self._cycle()
            empty = self._limits.empty
            while time.monotonic() < deadline and any(p > empty for p in self._loop.pressures):
                self._cycle()
        finally:
            self._loop.vent()
            self._bus.exchange(self._loop.step(None, 0.0))
            self._bus.close()

    def _on_signal(self, *_: object) -> None:
        self._signalled = True

    def _cycle(self) -> None:
        self._timing.wait()
        inputs = self._bus.exchange(self._outputs)
        self._figures["lost_frames"] += inputs is None
        previous, self._time = self._time, self._clock()
        self._obey()
        self._outputs = self._loop.step(inputs, self._time - previous)
        slow_cycle = self._timing.cycles % _SLOW_CYCLE == 1
        if slow_cycle:
            self._figures.update(self._timing.figures())
        loop, expires = self._loop, time.monotonic() + self._patience
        self._status.write(
            Status(expires, self._command.clears, loop.pressures, loop.problem, self._figures)
        )
        if slow_cycle and self._bus.recover():
            self._loop.trip("The EtherCAT terminals left OP: their watchdog or their power failed.")
            self._outputs = self._loop.step(None, 0.0)

    def _obey(self) -> None:
        values = self._commands.read()
        if values is None or (command := Command(*values)).serial == self._command.serial:
            return
        if command.clears != self._command.clears:
            self._loop.clear()
        if not command.rows:
            self._loop.vent()
        elif command.times is None:
            self._loop.regulate(command.rows[0])
        else:
            self._loop.follow(command.times[0], command.rows, command.times[1])
        self._command = command


def _take_real_time_priority() -> bool:
    with contextlib.suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
        return True
    return False


def main() -> int:
    """Run the job in the first argument. Why it cannot start goes into the status."""
    job = json.loads(sys.argv[1])
    try:
        runner = Runner(job)
    except InputError as error:
        Mailbox(job["mailbox"], STATUS).write(Status(0.0, 0, [], str(error)[:1000], {}))
        return 2
    gc.freeze()  # keeps collections short
    runner.run()
    return 0


if __name__ == "__main__":
    sys.exit(main())
