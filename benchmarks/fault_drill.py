"""The whole bench graph in closed loop on the emulators, with one fault after another.

    python -m benchmarks.fault_drill --minutes 10 --out runs/drill

It runs in lockstep, so its times are emulated ones and do not depend on the computer.
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import itertools
import re
import resource
import signal
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from hardware_bridge.limits import PressureLimits
from hardware_bridge.supervisor import FAULT
from ros_common import messages, topics
from softrod.ros.operator_node import Operator
from softrod.ros.processes import Processes
from softrod.ros.runs import prepare_from_flags

PATIENCE = 60.0
_PRESSURISED = 25e3
_NAMES = ("chamber_1", "chamber_2", "chamber_3")


@dataclasses.dataclass(frozen=True)
class Response:
    """How the bench answered a fault."""

    reason: str
    seconds: float
    """From the fault until all valves stand at their vent voltage, rounded up to a tick."""


class Bench:
    """The nodes and emulators of `up bench --emulate --lockstep`, stepped by hand."""

    def __init__(self, *flags: str) -> None:
        self.run = prepare_from_flags(["bench", "--emulate", "--lockstep", *flags])
        assert self.run.emulators is not None
        self.devices, self.rate = self.run.emulators, self.run.configuration.rate
        self.limits = PressureLimits.of(self.run.configuration.robot, self.run.configuration.valves)
        self.processes = Processes(self.run.graph, self.run.environment)
        for node in self.run.local_nodes:
            self.processes.start(node)
        self.operator = Operator(self.run)
        self.awaited: topics.Topic | None = topics.COMMAND
        """The last topic in the loop that still answers."""
        self.each_tick: Callable[[], object] = lambda: None
        self.await_tick()

    def close(self) -> None:
        self.processes.close()
        self.operator.close()
        self.run.resources.close()

    def tick(self, count: int = 1) -> None:
        for _ in range(count):
            self.each_tick()
            self.operator.advance()
            self.await_tick()

    def await_tick(self) -> None:
        if self.awaited and not self.operator.await_tick(PATIENCE, self.awaited):
            raise TimeoutError(f"{self.awaited.name} has stopped. Ended: {self.processes.ended()}")

    def tick_until(self, is_done: Callable[[], object], seconds: float) -> float:
        """The emulated time that it took."""
        for ticks in range(round(seconds * self.rate)):
            if is_done():
                return ticks / self.rate
            self.tick()
        raise TimeoutError(f"not within {seconds} s; the status is: {self.operator.status}")

    def enable(self) -> None:
        """Ask until the supervisor agrees. It remembers a killed publisher for 20 s."""
        for _ in range(3000):
            if not (refusal := self.operator.enable()):
                self.operator.wait(lambda: self.operator.status == "armed", PATIENCE)
                return
            self.tick(3)
        raise TimeoutError(refusal)

    def pressurise(self) -> None:
        self.enable()
        self.tick_until(lambda: self.devices.terminals.pressures()[0] > _PRESSURISED, 10)

    def suffer(self, fault: Fault) -> Response:
        """Break the pressurised bench, let it empty, and mend it. It stays latched."""
        with fault.cause(self):
            seconds = self.tick_until(self.devices.terminals.is_venting, 3)
            if fault.empties:
                self.tick_until(
                    lambda: self.devices.terminals.pressures().max() < self.limits.empty, 3
                )
            reason = self.operator.status
        self.awaited, self.each_tick = topics.COMMAND, lambda: None
        if fault.reason is None:
            return Response("", seconds)
        self.tick_until(lambda: self.devices.terminals.pressures().max() < self.limits.empty, 3)
        self.operator.wait(lambda: self.operator.status.startswith(FAULT), PATIENCE)
        reason = reason if reason.startswith(FAULT) else self.operator.status
        return Response(reason.removeprefix(FAULT), seconds)

    def await_fault(self) -> None:
        """For a fault that is reported between two ticks."""
        self.operator.wait(lambda: self.operator.status.startswith(FAULT), PATIENCE)

    def restart(self, name: str) -> None:
        """Start a killed node again, and tick until the loop is whole."""
        self.processes.start(next(node for node in self.run.local_nodes if node.name == name))
        for _ in range(round(PATIENCE)):
            self.operator.advance()
            if self.operator.await_tick(1.0):
                return
        raise TimeoutError(f"{name} did not come back")


Cause = Callable[[Bench], contextlib.AbstractContextManager[object]]


@dataclasses.dataclass(frozen=True)
class Fault:
    cause: Cause
    reason: str | None
    """A pattern for the status that it leads to; None if nobody is left to tell."""
    empties: bool = True
    """Whether the chambers can empty while it lasts."""


def _signalled(name: str, number: int, awaited: topics.Topic | None, mend: bool = True) -> Cause:
    @contextlib.contextmanager
    def cause(bench: Bench) -> Iterator[None]:
        process, bench.awaited = bench.processes.running[name], awaited
        process.send_signal(number)
        if number == signal.SIGKILL:
            process.wait()
        yield
        if number == signal.SIGSTOP:
            process.send_signal(signal.SIGCONT)
            bench.awaited = topics.COMMAND
            bench.await_tick()
        elif mend:
            bench.restart(name)

    return cause


def _device(fault: Any) -> Cause:
    @contextlib.contextmanager
    def cause(bench: Bench) -> Iterator[None]:
        bench.devices.terminals.inject(fault)
        yield
        bench.devices.terminals.repair()
        bench.tick(16)  # terminals that have left OP take 200 cycles to return

    return cause


def _tracker(**changes: bool) -> Cause:
    @contextlib.contextmanager
    def cause(bench: Bench) -> Iterator[None]:
        vars(bench.devices.motive).update(changes)
        yield
        vars(bench.devices.motive).update({name: not value for name, value in changes.items()})

    return cause


def _marker(leap: float, speed: float) -> Cause:
    @contextlib.contextmanager
    def cause(bench: Bench) -> Iterator[None]:
        offset = bench.devices.marker_offset
        offset[2] = leap
        bench.each_tick = lambda: np.add.at(offset, 2, speed / bench.rate)
        yield
        offset[:] = 0

    return cause


def _order(topic: topics.Topic, make: Callable[[float], Any] | None, age: float = 0.0) -> Cause:
    """A message from a second publisher. No tick passes before it, so its own flaw is seen."""

    @contextlib.contextmanager
    def cause(bench: Bench) -> Iterator[None]:
        operator = bench.operator
        publisher = operator.node.advertise(topic)
        if make is None:
            # Discovery takes real time, during which a bench in lockstep would rush on.
            bench.each_tick = lambda: operator.wait(
                lambda: False, 0.5 * (operator.status == "armed")
            )
        else:
            for _ in range(round(PATIENCE / 0.05)):
                publisher.publish(make(operator.time + 1e-3 - age))
                if operator.wait(lambda: operator.status != "armed", 0.05):
                    break
        yield
        operator.node.destroy_publisher(publisher)

    return cause


def _command(first: float, age: float = 0.0, names: Sequence[str] = _NAMES) -> Cause:
    def make(stamp: float) -> JointState:
        return JointState(header=messages.header(stamp), name=names, effort=[first, 0.0, 0.0])

    return _order(topics.COMMAND, make, age)


def _plan(last: float, times: Sequence[int] = (15, 30), names: Sequence[str] = _NAMES) -> Cause:
    """Two points, at `times` in ms."""
    points = [
        JointTrajectoryPoint(effort=[value, 0.0, 0.0], time_from_start=Duration(nanosec=ms * 10**6))
        for value, ms in zip((0.0, last), times, strict=True)
    ]

    def make(stamp: float) -> JointTrajectory:
        return JointTrajectory(header=messages.header(stamp), joint_names=names, points=points)

    return _order(topics.PRESSURE_PLAN, make)


def _clock(seconds: float) -> Cause:
    @contextlib.contextmanager
    def cause(bench: Bench) -> Iterator[None]:
        bench.operator.time += seconds
        yield

    return cause


@contextlib.contextmanager
def _full_disk(bench: Bench) -> Iterator[None]:
    resource.prlimit(bench.processes.running["recorder"].pid, resource.RLIMIT_FSIZE, (0, 0))
    bench.await_fault()
    yield


_NO_COMMANDS = "No commands come"
FAULTS: Mapping[str, Fault] = {
    "controller frozen": Fault(_signalled("nempc", signal.SIGSTOP, topics.MEASURED), _NO_COMMANDS),
    "filter frozen": Fault(_signalled("ukf", signal.SIGSTOP, topics.MEASURED), _NO_COMMANDS),
    "filter killed": Fault(_signalled("ukf", signal.SIGKILL, topics.MEASURED), _NO_COMMANDS),
    "valve interface frozen": Fault(
        _signalled("valve_interface", signal.SIGSTOP, None), "No pressure command came"
    ),
    "marker hidden": Fault(_tracker(tracked=False), "no current pose"),
    "tracker silent": Fault(_tracker(silent=True), "no current pose"),
    "marker jumps 50 mm": Fault(_marker(0.05, 0.0), "marker jumped"),
    "filter diverges": Fault(_marker(0.0, 0.5), "filter diverged|controller failed"),
    "NaN command": Fault(_command(np.nan), "not finite"),
    "stale command": Fault(_command(0.0, age=0.5), "stale"),
    "command out of range": Fault(_command(7e5), "far outside"),
    "wrongly named command": Fault(_command(0.0, names=["a", "b", "c"]), "does not name"),
    "second publisher": Fault(_order(topics.COMMAND, None), "second publisher"),
    "NaN in a plan": Fault(_plan(np.nan), "plan is not finite"),
    "wrongly named plan": Fault(_plan(0.0, names=["a", "b", "c"]), "plan does not name"),
    "plan out of order": Fault(_plan(0.0, times=(30, 15)), "times out of order"),
    "second planner": Fault(_order(topics.PRESSURE_PLAN, None), "plan has a second publisher"),
    "stuck sensor": Fault(_device("stuck_sensor"), "Chamber 1"),
    "blocked sensor": Fault(_device("blocked_sensor"), "Chamber 1"),
    "unplugged sensor": Fault(_device("unplugged_sensor"), "unplugged"),
    "burst chamber": Fault(_device("burst"), "burst"),
    "leaking valve": Fault(_device("leaking_valve"), "does not fall", empties=False),
    "bus lost": Fault(_device("bus_lost"), "bus is lost"),
    "most frames lost": Fault(_device("lossy_bus"), "frames"),
    "clock jumps ahead": Fault(_clock(5.0), "clock jumped"),
    "clock jumps back": Fault(_clock(-3.0), "clock jumped"),
}
"""Those that a run can go on from."""

OVERPRESSURE = Fault(_device("overpressure"), "overpressure")
"""It sets a chamber above its limit itself, so it has no place in a run that must stay below."""
FULL_DISK = Fault(_full_disk, "Recording has stopped")
CONTROLLER_KILLED = Fault(
    _signalled("nempc", signal.SIGKILL, topics.MEASURED, mend=False), _NO_COMMANDS
)
VALVES_KILLED = Fault(_signalled("valve_interface", signal.SIGKILL, None, mend=False), None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--minutes", type=float, default=10.0, help="of emulated time")
    parser.add_argument("--every", type=float, default=8.0, help="seconds of tracking per fault")
    parser.epilog = "Other flags are those of `softrod up bench`."
    args, flags = parser.parse_known_args()
    # The goal and the run outlast the drill, whose clock jumps count towards them.
    bench = Bench("tracking", "--duration", str(90 * args.minutes + 60), *flags)
    responses: dict[str, list[Response]] = {name: [] for name in FAULTS}
    with contextlib.closing(bench), contextlib.suppress(KeyboardInterrupt):
        for name in itertools.cycle(FAULTS):
            if bench.devices.plant.time > 60 * args.minutes:
                break
            bench.enable()
            bench.tick(round(args.every * bench.rate))
            if bench.operator.status != "armed":
                sys.exit(f"Before '{name}', with nothing broken: {bench.operator.status}")
            bench.pressurise()
            responses[name].append(bench.suffer(FAULTS[name]))
    peak, emulated = bench.devices.terminals.peak_pressure(), bench.devices.plant.time
    limit, wrong = bench.limits.overpressure, 0
    print(f"{'Fault':<24}{'Times':>6}{'Vents within, ms':>18}  Reason")
    for name, met in responses.items():
        if met:
            expected = re.compile(str(FAULTS[name].reason))
            others = [each.reason for each in met if not expected.search(each.reason)]
            wrong += len(others)
            slowest = 1e3 * max(each.seconds for each in met)
            print(f"{name:<24}{len(met):>6}{slowest:>18.0f}  {(others or [met[0].reason])[0]}")
    print(
        f"{sum(map(len, responses.values()))} faults in {emulated:.0f} s, {wrong} named otherwise."
    )
    print(f"Highest true pressure: {peak / 1e3:.1f} kPa. The limit is {limit / 1e3:.1f} kPa.")
    print(f"Report: {bench.run.report().values['folder']}/report.html")
    return int(peak > limit)


if __name__ == "__main__":
    sys.exit(main())
