"""Judges regulators by their gauges: bursts, jammed valves and overpressure. No ROS, no clock."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence

import numpy as np

from cosserat_model.actuation.valves import KEYS, ValveModel
from cosserat_model.arrays import Array
from hardware_bridge.gauge_history import GaugeHistory
from hardware_bridge.limits import PressureLimits
from hardware_bridge.plans import Row
from hardware_bridge.pressure_checks import ResponseMonitor, SlowestValve, overpressure

_SLOWEST_PLAUSIBLE = {"fill_rate": 0.6, "vent_rate": 0.25, "fill_delay": 0.65, "vent_delay": 1.5}
"""Public logs of real regulators fill at 1/s or more after up to 0.6 s, and vent at half that
rate, up to 0.8 s later."""
_LARGEST_OFFSET = 0.15
"""Of a gauge, beyond what the robot file gives, per `max_pressure`."""
_ZERO_READINGS = 20
"""So many readings at rest are averaged to find it."""
_SIGMAS = 3.0
_MODEL_STEP, _MOST_STEPS = 0.004, 1000
_LOG_STEP = 0.01
"""A faster log is thinned to this step, since no bench reads its regulators more often, s."""
_EPISODE = 1.0
"""In a log, a fault that is back within this time is still the same, s."""


def _like_the_model(
    valve: dict[str, float], more_delay: float, offset: float, gain_error: float
) -> SlowestValve:
    """Real valves limit the flow, so a large step may be much slower than the fitted rates."""
    return SlowestValve(
        fill_rate=valve["lag_rate"] / 3,
        vent_rate=valve["vent_rate"] / 3,
        fill_delay=1.25 * valve["command_delay"] + more_delay,
        vent_delay=1.25 * (valve["command_delay"] + valve["vent_delay"]) + more_delay,
        offset=offset,
        gain_error=gain_error,
    )


class _Agreement:
    """Whether a gauge has confirmed the valve model, for filling and for venting.

    That takes enough motion, and a surprise that is small beside it. Motion is the model's
    pressure less its own average, so that neither rest nor chatter proves anything.
    """

    AVERAGING_TIME = 0.15  # s
    LARGEST_SURPRISE = 1 / 3
    """Per motion. In a step it equals 50 ms of unmodelled lag."""
    LEAST_MOTION, REMEMBERED_MOTION = 0.005, 2.0
    """Integrals over time, in `max_pressure` × s."""

    def __init__(self, full: float, modelled: float) -> None:
        self._full, self._average = full, modelled
        self._duration, self._surprise, self._motions = 0.0, 0.0, [0.0, 0.0]

    @property
    def mean_surprise(self) -> float:
        """Beyond the noise, Pa."""
        return self._full * self._surprise / (self._duration or 1)

    def holds(self, is_venting: bool) -> bool:
        motion = min(sum(self._motions), 2 * self._motions[is_venting])
        return motion > self.LEAST_MOTION and self._surprise < self.LARGEST_SURPRISE * motion

    def add(self, elapsed: float, modelled: float, surprise: float, noise: float) -> None:
        self._average -= math.expm1(-elapsed / self.AVERAGING_TIME) * (modelled - self._average)
        motion, unseen = modelled - self._average, 0.003 * self._full + noise / 2
        # A motion counts only if the surprise that would refute it could be seen.
        telling = max(abs(motion) - unseen / self.LARGEST_SURPRISE, 0)
        self._motions[motion < 0] += telling * elapsed / self._full
        self._surprise += max(surprise - unseen, 0) * elapsed / self._full
        self._duration += elapsed
        if (excess := sum(self._motions) / self.REMEMBERED_MOTION) > 1:
            self._duration, self._surprise = self._duration / excess, self._surprise / excess
            self._motions = [each / excess for each in self._motions]


class _Chamber:
    """Two monitors watch it. The strict one counts while the gauge confirms the valve model."""

    def __init__(self, limits: PressureLimits, valve: dict[str, float]) -> None:
        self._limits, self._valve = limits, valve
        strict = _like_the_model(valve, 0.06, valve["dead_band"] + 0.02 * limits.full, 0.05)
        wide = _like_the_model(valve, 0.15, _LARGEST_OFFSET * limits.full, 0.2)
        if not limits.is_fitted:
            for key, worst in _SLOWEST_PLAUSIBLE.items():
                worse = min if key.endswith("rate") else max
                wide = wide._replace(**{key: worse(getattr(wide, key), worst)})
        self._strict, self._wide = ResponseMonitor(limits, strict), ResponseMonitor(limits, wide)
        self._gauge = GaugeHistory(limits, valve["gauge_noise"])
        self._agreement = _Agreement(limits.full, valve["pressure_floor"])
        self._judged_at, self._is_unused, self._zero_readings = 0.0, True, 0
        self._zero = 0.0
        """The surprise before any air was asked for: an unknown offset, or an unknown floor."""

    def aim(self, time: float, setpoint: float) -> None:
        target = max(self._valve["lag_gain"] * setpoint, self._valve["pressure_floor"])
        # A valve that is faster than its model must not pass for a gauge's offset.
        self._is_unused &= target < self._valve["pressure_floor"] + 0.01 * self._limits.full
        self._strict.aim(time, target)
        self._wide.aim(time, target)

    def restart(self, time: float) -> None:
        self._strict.restart(time)
        self._wide.restart(time)

    def check(self, time: float, reading: float, modelled: float) -> str:
        gauge = self._gauge
        is_news = gauge.add(time, reading - self._valve["gauge_offset"], modelled)
        if not is_news or not (readings := gauge.readings):
            return ""
        noise = _SIGMAS * gauge.noise
        problems = [overpressure(min(readings), self._highest(noise))]
        problems += self._wide.check(time, readings, noise)
        usual = noise + 2 * self._agreement.mean_surprise
        for is_venting, problem in enumerate(self._strict.check(time, readings, usual)):
            if problem and self._agreement.holds(bool(is_venting)):
                problems.append(problem)
        self._learn(time)
        return next(filter(None, problems), "")

    def held(self, modelled: float) -> float:
        """The pressure if the chamber is not empty, or else 0."""
        valve, gauge = self._valve, self._gauge
        empty = valve["pressure_floor"] + valve["dead_band"] + self._limits.empty
        if readings := gauge.readings:
            modelled, empty = min(readings), empty + max(self._zero, 0) + gauge.noise
        return modelled if modelled > empty else 0.0

    def _highest(self, noise: float) -> float:
        """The reading that is an overpressure.

        A gauge that read low at rest lowers it. One that read high may have shown a floor, so it
        raises it only as far as the largest setpoint needs.
        """
        limits, high, low = self._limits, max(self._zero, 0), min(self._zero + noise, 0)
        at_full = self._valve["lag_gain"] * limits.full + high + noise
        return min(max(limits.overpressure + low, at_full), limits.overpressure + high)

    def _learn(self, time: float) -> None:
        gauge, full = self._gauge, self._limits.full
        surprises = gauge.surprises
        modelled, least = gauge.readings[0] - surprises[0], min(map(abs, surprises))
        self._agreement.add(time - self._judged_at, modelled, least, gauge.noise)
        self._judged_at = time
        if self._is_unused or not self._zero_readings:  # the very first reading is at rest
            self._zero_readings = min(self._zero_readings + 1, _ZERO_READINGS)
            bounded = min(max(surprises[0], -_LARGEST_OFFSET * full), _LARGEST_OFFSET * full)
            self._zero += (bounded - self._zero) / self._zero_readings


class BurstCheck:
    """Runs the valve model on the setpoints, and judges each gauge against it.

    Until `identify` has fitted the valves, or the gauges have confirmed the model, any valve down
    to the slowest plausible one passes.
    """

    def __init__(self, limits: PressureLimits, count: int) -> None:
        """For `count` chambers."""
        valves = list(map(limits.valve, range(count)))
        self._model = ValveModel(np.array([[valve[key] for valve in valves] for key in KEYS]))
        self._chambers = [_Chamber(limits, valve) for valve in valves]
        self._past = np.zeros((self._model.memory(_MODEL_STEP), count))
        self._setpoints: Row = [0.0] * count
        self._modelled = self._model.settled(self._setpoints)
        self._coming = collections.deque[tuple[float, Row]](maxlen=_MOST_STEPS)
        self._stamp, self._time, self._steps = math.nan, 0.0, 0
        self.command(-math.inf, self._setpoints)

    def command(self, stamp: float, setpoints: Row) -> None:
        """These setpoints hold from `stamp` on."""
        self._coming.append((stamp, setpoints))

    def check(self, stamp: float, readings: Row) -> list[str]:
        """Each chamber's problem, or "". A reading that is NaN is not judged."""
        is_continued = stamp >= self._stamp
        while self._coming and not (is_continued and self._coming[0][0] > stamp):
            since, setpoints = self._coming.popleft()
            if is_continued and since > self._stamp:
                self._advance(since)
            self._setpoints = setpoints
            for chamber, setpoint in zip(self._chambers, setpoints, strict=True):
                chamber.aim(self._time, float(setpoint))
        if is_continued:
            self._advance(stamp)
        else:
            self._stamp = stamp
            self.restart()
        rows = zip(self._chambers, map(float, readings), self._modelled.tolist(), strict=True)
        problems = [c.check(self._time, r, m) if math.isfinite(r) else "" for c, r, m in rows]
        return [text and f"Chamber {number}: {text}." for number, text in enumerate(problems, 1)]

    def restart(self) -> None:
        """Do not judge how the pressures have changed since the last readings."""
        for chamber in self._chambers:
            chamber.restart(self._time)

    def held(self) -> list[float]:
        """Each chamber's pressure, or 0 if it is empty. Without readings the model tells."""
        return list(map(_Chamber.held, self._chambers, self._modelled.tolist()))

    def _advance(self, stamp: float) -> None:
        self._time, self._stamp = self._time + stamp - self._stamp, stamp
        if steps := round(self._time / _MODEL_STEP) - self._steps:
            self._steps += steps
            past, steps = len(self._past), min(steps, _MOST_STEPS)
            rows = np.empty((past + steps, len(self._chambers)))
            rows[:past], rows[past:] = self._past, self._setpoints
            self._modelled = self._model.follow(self._modelled, rows, _MODEL_STEP, past)[0, -1]
            self._past = rows[steps:]


def valve_faults(
    limits: PressureLimits, commands: Sequence[Array], pressures: Sequence[Array]
) -> list[tuple[float, str]]:
    """The times at which a bench would have vented in a log, and why.

    `commands` and `pressures` are each a pair of times (rows,) and values (rows, chambers).
    """
    events = []
    for is_command, (times, values) in enumerate((pressures, commands)):
        kept = np.unique(np.floor(times / _LOG_STEP), return_index=True)[1]
        events += [(float(times[row]), is_command, values[row].tolist()) for row in kept]
    check = BurstCheck(limits, pressures[1].shape[1])
    faults, last_seen = [], dict[int, float]()
    for time, is_command, row in sorted(events):
        if not is_command:
            for chamber, problem in enumerate(check.check(time, row)):
                if problem and time - last_seen.get(chamber, -math.inf) > _EPISODE:
                    faults.append((time, problem))
                if problem:
                    last_seen[chamber] = time
        elif all(map(math.isfinite, row)):
            check.command(time, row)
    return faults
