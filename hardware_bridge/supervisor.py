"""The loop's last stage, the guard: the one place that arms, limits and latches. No ROS."""

from __future__ import annotations

import bisect
import collections
import itertools
import math
from collections.abc import Callable, Sequence

from cosserat_model.measurement import FROM_POSE
from cosserat_model.robot import Robot
from hardware_bridge.bridge_settings import MocapSettings, ValveSettings
from hardware_bridge.devices import Valves
from hardware_bridge.limits import PressureLimits
from hardware_bridge.plans import LONGEST_PLAN, PlanFollower, Row

ARMED, DISARMED, FAULT = "armed", "disarmed", "fault: "
"""The states as `status` spells them. The last is followed by its reason."""
NO_COMMANDS = "No commands come: the controller or the filter has stopped, or is too slow."
LONGEST_STALL = 0.5
"""An open loop rides through a stall of the whole computer up to this long, s."""

_CLAMPED = 0.1
"""A command this share of the range outside it is clamped. One farther out is a fault."""
_SETTLING = 0.2
"""How long after a complaint the valves cannot be enabled, s."""
_RECENT_TICKS = 70
"""The memory of the average that tells how many ticks had nothing planned."""
_REMEMBERED_STALLS = 8


def command_timeout(settings: ValveSettings, rate: float) -> float:
    """The age at which commands, or a regulator's readings, have stopped, s."""
    return max(settings.timeout, shortest_timeout(rate)) + settings.grace


def shortest_timeout(rate: float) -> float:
    """At low rates, a shorter one would expire between healthy messages, s."""
    return 2.5 / rate


class Supervisor:
    """Starts disarmed and vented. The first fault vents, and stays until `enable` succeeds.

    Call `tick` once a tick. The valves follow the newest plan, and a command is a plan of one
    point, one tick after its stamp. A late one takes over at the next tick, or at once if nothing
    was planned for this one.
    """

    def __init__(
        self,
        valves: Valves,
        robot: Robot,
        rate: float,
        settings: ValveSettings,
        mocap: MocapSettings,
        oldest_pose: float = math.inf,
        sensors: Sequence[str] = ("tip_position",),
    ) -> None:
        """The filter cannot use a pose that is older than `oldest_pose` when it arrives.

        Any one of `sensors` is enough to see the arm.
        """
        self._valves, self._limits, self._tick = (
            valves,
            PressureLimits.of(robot, settings),
            1 / rate,
        )
        self._soft_start, self._late_share = settings.soft_start, settings.late_share
        self._command_limit = command_timeout(settings, rate)
        self._least_latency = max(mocap.delay_at(rate), self._tick)
        self._pose_limit = mocap.timeout + self._tick / 2 + settings.grace
        self._oldest_pose = oldest_pose + settings.grace
        self._ticks_ahead = min(math.ceil(self._command_limit * rate) + 1, LONGEST_PLAN)
        self._follower = PlanFollower(self._limits, robot.chambers, self._tick)
        self.armed, self.fault = False, ""
        self.time = self._armed_at = math.nan
        self.setpoints: Row | None = None
        """What the valves hold in this tick; None while they vent."""
        self.counts = dict.fromkeys(
            ("ticks", "missed_ticks", "unplanned_ticks", "clamped", "faults"), 0
        )
        self._stamps = {"command": -math.inf, "plan": -math.inf}
        self.sensors = tuple(sensors)
        self._seen = dict.fromkeys(sensors, (-math.inf, 0.0))
        """Each sensor's newest stamp, and that reading's latency."""
        self.sensor_flaw: Callable[[], str] = lambda: ""
        """Why no readings come, where the caller knows."""
        self.longest_stall = 0.0
        """A gap between ticks up to this long is no fault if the newest plan covers it, s."""
        self._stalls = collections.deque[tuple[float, float]](maxlen=_REMEMBERED_STALLS)
        self._command_stamp = self._complained = self._planned_until = -math.inf
        self._complaint, self._lateness = "", 0.0
        self._vented: Row = [0.0] * robot.chambers
        self._wanted: list[Row] = [self._vented]
        """From this tick on, before the limits."""
        self._next: Row = self._vented
        valves.vent()

    @property
    def status(self) -> str:
        return FAULT + self.fault if self.fault else ARMED if self.armed else DISARMED

    @property
    def upcoming(self) -> Row:
        """The next tick's setpoints as things stand, for valves that take no plan."""
        return (
            self._follower.limited(self._next, self.setpoints) if self.setpoints else self._vented
        )

    def start_armed(self) -> None:
        """Before the first tick, on vented chambers. The timeouts then count from that tick."""
        self.armed = True

    def tick(self, time: float, held: Row | None = None) -> Row:
        """Check everything, drive the valves, and return the measured pressures.

        `held` are the setpoints of valves that have begun this tick on their own, if they tell.
        """
        step, self.time = time - self.time, time
        if math.isnan(step) and self.armed:
            self._command_stamp = max(self._command_stamp, time - self._tick)
            self._seen = dict.fromkeys(
                self._seen, (time - self._tick, self._least_latency + self._tick)
            )
        if 1.5 * self._tick < step <= self.longest_stall and time < self._planned_until:
            self._stalls.append((time - step + self._tick, time))
        elif step <= 0 or step > self._command_limit:
            self.report(f"The clock jumped by {step:+.3f} s, or the valve interface stalled.")
        pressures = self._valves.pressures()
        if problem := self._valves.health().problem:
            self.latch(problem)
        if self.armed and (problem := self._silence() or self._slowness()):
            self.latch(problem)
        if not self.armed:
            self._valves.vent()
            return pressures
        if self.setpoints is None:
            self._armed_at = self._planned_until = time
            self._wanted = [self._vented]
        else:
            ticks = max(1, round(step / self._tick))
            self._count(ticks)
            for ago in range(ticks - 1, 0, -1):
                self._follower.at(time - ago * self._tick)
            self._wanted = self._wanted[ticks:] or self._wanted[-1:]
            if held is not None:
                self._wanted = [held, *(self._wanted[1:] or self._wanted)]
        self._drive()
        excess = max(
            abs(a - b) for a, b in zip(self._follower.setpoints, self._wanted[0], strict=True)
        )
        self.counts["clamped"] += excess > 1e-6 * self._limits.full
        return pressures

    def command(self, stamp: float, pressures: Row) -> bool:
        """Take a command. Returns whether it is the newest word: a plan of its stamp beats it."""
        is_newest = stamp > self._command_stamp
        return self._take("command", stamp, [self._tick], [pressures], is_newest)

    def plan(self, stamp: float, times: Sequence[float], rows: Sequence[Row]) -> bool:
        """Likewise for commands that each hold from their time, which counts from `stamp`."""
        return self._take("plan", stamp, times, rows, stamp >= self._command_stamp)

    def pose(self, stamp: float, sensor: str = "tip_position") -> None:
        """Note that the tip was seen, unless that is too long ago to be of use."""
        age = self._age(stamp)
        if sensor in self._seen and stamp != self._seen[sensor][0] and not age > self._oldest_pose:
            self._seen[sensor] = stamp, max(self._least_latency, age)

    def report(self, reason: str) -> None:
        """Something is wrong. That is a fault while armed, and otherwise delays `enable`."""
        self._complaint, self._complained = reason, self.time
        if self.armed:
            self.latch(reason)

    def enable(self) -> str:
        """Arm from the next tick on, or return why not."""
        if self.armed:
            return ""
        self._valves.clear()
        if refusal := self._refusal():
            return refusal
        self.armed, self.fault = True, ""
        return ""

    def stop(self) -> None:
        """Vent and disarm. A fault stays."""
        self.armed, self.setpoints, self._lateness = False, None, 0.0
        self._follower.reset()
        self._valves.vent()

    def latch(self, reason: str) -> None:
        """A fault, whether armed or not."""
        self.stop()
        if not self.fault:
            self.fault = reason
            self.counts["faults"] += 1

    def _age(self, stamp: float) -> float:
        """Without the stalls that were ridden through: nobody could be heard during them."""
        stalled = sum(max(end - max(begin, stamp), 0.0) for begin, end in self._stalls)
        return self.time - stamp - stalled

    def _count(self, ticks: int) -> None:
        unplanned = min(max(round((self.time - self._planned_until) / self._tick), 0), ticks)
        self.counts["ticks"] += ticks
        self.counts["missed_ticks"] += ticks - (self._command_stamp > self.time - 1.5 * self._tick)
        self.counts["unplanned_ticks"] += unplanned
        self._lateness += (unplanned / ticks - self._lateness) * min(ticks / _RECENT_TICKS, 1)

    def _take(
        self, kind: str, stamp: float, times: Sequence[float], rows: Sequence[Row], is_newest: bool
    ) -> bool:
        previous, self._stamps[kind] = self._stamps[kind], stamp
        if flaw := self._flaw(stamp, previous, times, rows):
            # After a jump of the clock, the stamps from before it must not count as newer.
            self._command_stamp = -math.inf
            self.report(f"A {kind} {flaw}.")
            return True
        if is_newest:
            self._command_stamp = stamp
            if self.setpoints is not None and stamp > self._armed_at - self._tick / 2:
                self._merge(stamp, times, rows)
                self._drive()
        return is_newest

    def _merge(self, stamp: float, times: Sequence[float], rows: Sequence[Row]) -> None:
        """Each tick gets the last point that is due by its middle, or else stays as it was."""
        old, age = self._wanted, self.time - stamp + self._tick / 2
        length = min(math.floor((times[-1] - age) / self._tick) + 2, self._ticks_ahead)
        due = [bisect.bisect(times, age + ahead * self._tick) for ahead in range(max(length, 2))]
        if self._planned_until > self.time - self._tick / 2:
            due[0] = 0
        self._wanted = [
            rows[count - 1] if count else old[min(ahead, len(old) - 1)]
            for ahead, count in enumerate(due)
        ]
        self._planned_until = stamp + times[-1]

    def _drive(self) -> None:
        rows, since = self._wanted, self.time - self._armed_at
        # Twice as fast as the controller fades its goal in, so that this limit does not bind it.
        if since < self._soft_start / 2:
            slope = 2 * self._limits.full / self._soft_start
            rows = [
                [min(value, slope * (since + ahead * self._tick)) for value in row]
                for ahead, row in enumerate(rows)
            ]
        self._follower.follow(self.time, rows)
        self.setpoints = self._follower.at(self.time)
        self._next = rows[min(1, len(rows) - 1)]
        self._valves.follow(self.time, [self.setpoints, *rows[1:]])

    def _refusal(self) -> str:
        pressures = list(self._valves.remaining())
        if problem := self._valves.health().problem:
            return problem
        if not all(map(math.isfinite, pressures)):
            return self.fault or "A chamber has no valid pressure reading."
        if 0 <= self.time - self._complained < _SETTLING:
            return self._complaint
        if (highest := max(pressures)) > 0:
            return f"Chamber {pressures.index(highest) + 1} still holds {highest / 1e3:.1f} kPa."
        return self._silence()

    def _silence(self) -> str:
        if not any(
            abs(self._age(stamp)) <= self._pose_limit + latency
            for stamp, latency in self._seen.values()
        ):
            if flaw := self.sensor_flaw():
                return flaw
            if self._seen.keys() - FROM_POSE:
                return (
                    f"No current reading comes from {' or '.join(self._seen)}: is a driver silent, "
                    "a clock off, or the delay above ukf.max_latency?"
                )
            return (
                "The tracker gives no current pose: is the marker hidden, a clock off, or the "
                "delay above ukf.max_latency?"
            )
        return "" if abs(self._age(self._command_stamp)) <= self._command_limit else NO_COMMANDS

    def _slowness(self) -> str:
        if self._lateness <= self._late_share:
            return ""
        return (
            f"Over {self._late_share:.0%} of the commands come late, and no plan covers them: "
            "close other programs, or have the controller publish pressure/plan."
        )

    def _flaw(
        self, stamp: float, previous: float, times: Sequence[float], rows: Sequence[Row]
    ) -> str:
        full, values = self._limits.full, list(itertools.chain.from_iterable(rows))
        if not values:
            return "has no points"
        if not all(map(math.isfinite, values)):
            return f"is not finite: it holds {next(v for v in values if not math.isfinite(v))}"
        for extreme in (min(values), max(values)):
            if not -_CLAMPED * full <= extreme <= (1 + _CLAMPED) * full:
                return f"of {extreme:g} Pa is far outside 0 to {full:g} Pa"
        if times[0] < 0 or any(first >= second for first, second in itertools.pairwise(times)):
            return "has its times out of order: they must rise, from zero or more"
        if abs(self._age(stamp)) > self._command_limit:
            return f"is stale, or its clock is off: it is {self.time - stamp:.3f} s old"
        if stamp <= previous:
            return "is stale: its stamp is no later than the one before"
        return ""
