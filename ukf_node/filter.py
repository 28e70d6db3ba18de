"""Estimates the rod's whole shape and its parameters from its sensors. No ROS."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cosserat_model.actuation.pressure_estimator import PressureEstimator
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError, SolverError, suggestion
from cosserat_model.estimate import Estimate
from cosserat_model.measurement import Measurement, check_sensors
from cosserat_model.predictor import Predictor
from cosserat_model.robot import LONGEST_DELAY, Robot
from ukf_node.channels import Position, channels_of
from ukf_node.correction import RobustFilter
from ukf_node.drive import Drive
from ukf_node.findings import Findings
from ukf_node.health import FilterHealth
from ukf_node.inbox import ROUNDING, Inbox
from ukf_node.lost_chamber import LostChamber
from ukf_node.model import RodModel
from ukf_node.sensors import Sensor
from ukf_node.settings import UkfSettings

_LONGEST_GAP = 1.0
"""After a longer pause between steps, in s, the filter starts again from rest."""
_PROBLEM_SECONDS = 1.0
_ABSURD = 100
"""No valid state is this many times its typical size."""
_SLIVER = 0.1
"""Over this share of a tick, the last tick's motion is as good as a step of the model."""
_TOO_OLD = "Readings are older than ukf.max_latency, so the filter does not use them."


class ShapeFilter:
    """The unscented filter on the rod's states and its parameters (paper, section VI-A).

    Readings arrive late, so the filter proper stays at the tick of its last reading, and only its
    mean is carried on to the present: across those ticks, and the delay that no stamp shows.
    """

    _drive: Drive
    _learned: dict[str, float]
    _behind: int
    _lost_chamber: LostChamber | None = None

    def __init__(
        self,
        robot: Robot,
        predictor: Predictor,
        settings: UkfSettings | None = None,
        sensors: Sequence[Sensor] = (),
    ) -> None:
        """`sensors` are your own, beside those of `ukf.sensors`."""
        self._robot, self._tick = robot, predictor.tick
        self._settings = settings = settings or UkfSettings()
        check_sensors(settings.sensors, robot)
        self._channels = channels_of(robot, settings, sensors)
        self.sensors = tuple(self._channels)
        """The names that a `Measurement` may carry: `ukf.sensors`, and then your own sensors'."""
        self._has_tracker = any(channel.is_tracked for channel in self._channels.values())
        self._model = RodModel(robot, predictor, settings, self._channels.values())
        self._findings = Findings(robot, self._model.parameters, self._channels.values())
        self._tip = Position(robot, None, None)
        self._waiting_ticks = settings.waiting_ticks(1 / predictor.tick)
        self._valves = PressureEstimator(robot, predictor.tick)
        self.health = FilterHealth()
        self._problem_until = self._seen = -math.inf
        self._time, self._unknown = math.nan, ""
        self._start(np.zeros(robot.chambers))
        self.tip_covariance()  # compile now, not in the first tick

    def reset(self) -> None:
        """Forget the motion and the parameters: the next step starts from rest."""
        self._time, self._unknown = math.nan, ""

    def step(
        self,
        time: float,
        pressures: ArrayLike | None,
        reading: ArrayLike | None = None,
        captured: float | None = None,
        measurements: Iterable[Measurement] = (),
        setpoints: ArrayLike | None = None,
    ) -> Estimate:
        """The estimate at `time`, given the pressures (chambers,) measured then.

        `setpoints` are those in force from `time` on. With them, `pressures` may be NaN or None.

        `reading` is the tip position, which your own sensors' values may follow; NaN entries are
        left out. It is stamped `captured`, or else now. `measurements` are what else has arrived
        since the last step. One that is not of `sensors` is passed over, with a `health.notice`.

        Steps are whole ticks apart: skipped ones are bridged, no time passes for the same stamp,
        and a jump back in time restarts the filter.
        """
        chambers = self._robot.chambers
        if pressures is None and setpoints is not None:
            pressures = np.full(chambers, np.nan)
        measured = np.asarray(pressures, dtype=float)
        if measured.shape != (chambers,) or not math.isfinite(time):
            raise InputError(
                f"expected a finite time and {chambers} pressures, got {time} and {measured}"
            )
        sent = None if setpoints is None else np.asarray(setpoints, dtype=float)
        if sent is not None and sent.shape != (chambers,):
            raise InputError(f"expected {chambers} setpoints, got {sent}")
        if reading is not None:
            stamp = time if captured is None else captured
            measurements = [Measurement("tip_position", np.asarray(reading), stamp), *measurements]
        usable = [each for measurement in measurements for each in self._usable(measurement)]
        if not 0 <= time - self._time <= _LONGEST_GAP:
            self._start(self._valves.reset(measured, sent))
            self._time, self._seen, self._problem_until = time, time, -math.inf
            self._lost_chamber = None
            if sent is not None:
                self._lost_chamber = LostChamber(self._robot, self._model, self._core.mean)
        else:
            ticks = round((time - self._time) / self._tick)
            estimated = self._valves.step(ticks, measured, sent)
            if ticks:
                self._drive.follow(estimated, ticks, self._learned["hose_time"])
                self._time, self._behind = time, self._behind + ticks
        if self._lost_chamber and np.isfinite(measured).all():
            self._lost_chamber = None  # gauges show that sooner
        if time > self._problem_until:
            self.health.problem = ""
        try:
            with np.errstate(all="ignore"):
                self._take(usable)
                return self._present(time)
        except (SolverError, np.linalg.LinAlgError) as error:
            self.health.divergences += 1
            cause = (self._lost_chamber and self._lost_chamber.suspicion) or error
            self._report(f"the filter diverged and restarted: {cause}")
            self._start(self._drive.measured)
            return self._present(time)

    def tip_covariance(self) -> Array:
        """The uncertainty (3, 3) of the tip at the last reading, m²."""
        split, origin = self._model.split, np.zeros(3)
        return self._core.transform(lambda points: self._tip.misses(*split(points), origin))[1]

    def _start(self, pressures: Array) -> None:
        robot, tick = self._robot, self._tick
        self._run = RobustFilter(
            robot, tick, self._settings, self._model, self._channels, pressures
        )
        self._core = self._run.core
        self._previous_mean, self._behind = self._core.mean, 0
        kept = self._waiting_ticks + math.ceil((_LONGEST_GAP + LONGEST_DELAY) / tick) + 2
        self._drive, self._inbox = Drive(robot, tick, pressures, kept), Inbox(tick)
        values = self._model.split(self._core.mean[None])[1]
        self._learned = self._findings.of(values, self._core, self._run.tip_force)

    def _report(self, problem: str) -> None:
        self.health.problem, self._problem_until = problem, self._time + _PROBLEM_SECONDS

    def _usable(self, measurement: Measurement) -> Iterator[Measurement]:
        """The measurement with checked arrays, as one for each sensor of which it tells."""
        sensor, values = measurement.sensor, np.array(measurement.values, dtype=float)
        if (channel := self._channels.get(sensor)) is None:
            self._unknown = (
                f"Readings of '{sensor}' are not used: it is not in ukf.sensors. "
                f"{suggestion(sensor, self.sensors)}"
            )
            return
        own = self.sensors[len(self._settings.sensors) :] if sensor == "tip_position" else ()
        ends = list(itertools.accumulate(self._channels[name].size for name in (sensor, *own)))
        if own and values.shape == (ends[-1],):
            for name, part in zip((sensor, *own), np.split(values, ends[:-1]), strict=True):
                yield from self._usable(Measurement(name, part, measurement.captured))
        elif values.shape != (channel.size,):
            raise InputError(f"{sensor}: expected {ends[-1]} values, got shape {values.shape}")
        elif channel.present(values).any() and math.isfinite(measurement.captured):
            covariance = _checked_covariance(measurement, len(channel.noise))
            yield Measurement(sensor, channel.converted(values), measurement.captured, covariance)

    def _take(self, measurements: Sequence[Measurement]) -> None:
        """For each reading that is due, go on to the first tick after it, and correct there."""
        health, now, taken = self.health, self._time, 0
        for each in measurements:
            if (now - each.captured) / self._tick >= self._waiting_ticks + 1:
                health.notice = _TOO_OLD
                continue
            ahead = self._learned["tip_delay"] if self._is_ahead(each.sensor) else 0.0
            moment = min(each.captured, now) + ahead
            self._inbox.put(dataclasses.replace(each, captured=moment), now)
        health.innovation = np.full(3, np.nan)
        self._advance_until(self._waiting_ticks)
        for each, ticks_ago in self._inbox.due(now):
            if ticks_ago <= self._behind + 1:
                self._advance_until(ticks_ago)
                taken += 1
                if self._correct(each) and self._channels[each.sensor].sees_shape:
                    self._seen = now
        health.missing, health.unseen = health.missing + (not taken), now - self._seen

    def _is_ahead(self, sensor: str) -> bool:
        """The filter proper is as late as the tracker, so any other sensor is ahead of it."""
        return self._has_tracker and not self._channels[sensor].is_tracked

    def _advance_until(self, ticks_ago: int) -> None:
        while self._behind > ticks_ago:
            self._previous_mean, self._behind = self._core.mean, self._behind - 1
            drive = self._drive.at(self._behind + self._learned["tip_delay"] / self._tick)
            self._run.predict(drive)
            if self._lost_chamber:
                self._lost_chamber.predict(self._core.mean, drive)

    def _correct(self, measurement: Measurement) -> bool:
        sensor, reading = measurement.sensor, measurement.values
        channel = self._channels[sensor]
        present, age = channel.present(reading), self._time - measurement.captured

        def misses(points: Array) -> Array:
            """At the capture, which lies between the previous mean and these points."""
            states, values = self._model.split(np.concatenate([points, [self._previous_mean]]))
            missed = channel.misses(states, values, reading)[:, present]
            later = (
                values["tip_delay"] - self._learned["tip_delay"] if self._is_ahead(sensor) else 0
            )
            early = (age - later) / self._tick - self._behind
            return (missed - early * (missed[0] - missed[-1]))[:-1]

        is_used = self._run.update(measurement, misses, present, self.health)
        if (repeats := self._run.repeats[sensor]).is_frozen:
            self._report(
                f"the sensor {sensor} is frozen: it does not change from {repeats.since:.1f} s on, "
                "while the arm should move"
            )
        elif self._lost_chamber and channel.sees_shape and is_used:
            seen = self._core.mean, sensor, channel, reading, measurement.captured
            if self._lost_chamber.observe(*seen):
                self._report(self._lost_chamber.suspicion)
        return is_used

    def _present(self, time: float) -> Estimate:
        health = self.health
        health.repairs += self._core.repairs
        self._core.repairs = 0
        states, values = self._model.split(self._core.mean[None])
        self._learned = self._findings.of(values, self._core, self._run.tip_force)
        notice = self._unknown or health.notice or self._findings.notice(values)
        health.notice = notice or (health.events[-1] if health.events else "")
        ticks, state = self._behind + self._learned["tip_delay"] / self._tick, states[0]
        if ticks < _SLIVER:
            size = self._model.rod_size
            state = state + ticks * (state - self._previous_mean[:size] * self._model.typical)
        else:
            steps = math.ceil(ticks - ROUNDING)
            drives = np.array([self._drive.at(ticks - step) for step in range(1, steps + 1)])
            before, after = self._model.motion(states, values, drives)[-2:, :, 0].astype(float)
            state = after + (steps - ticks) * (before - after)
        if not np.abs(state / self._model.typical).max() < _ABSURD:
            raise SolverError("its estimate has left all bounds")
        compliance = values["bending_compliance"][0]
        return Estimate(
            time,
            state,
            compliance.item() if len(compliance) == 1 else compliance,
            np.append(values["mass_ratio"], values["pressure_offset"]),
            self._learned | self._valves.learned,
            self._drive.measured,
        )


def _checked_covariance(measurement: Measurement, size: int) -> Array | None:
    if measurement.covariance is None or not np.any(measurement.covariance):
        return None
    matrix = np.array(measurement.covariance, dtype=float)
    is_square = matrix.shape == (size, size) and np.isfinite(matrix).all()
    if not is_square or np.linalg.eigvalsh(matrix := (matrix + matrix.T) / 2)[0] <= 0:
        raise InputError(
            f"{measurement.sensor}: expected a positive definite covariance of shape "
            f"({size}, {size}), got {matrix.tolist()}"
        )
    return matrix
