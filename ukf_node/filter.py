"""Estimates the rod's whole shape and its parameters from the tip position. No ROS."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.predictor import Predictor
from cosserat_model.robot import LONGEST_DELAY, Robot
from cosserat_model.states import reach, tip_noise
from ukf_node.drive import Drive
from ukf_node.learning import LearningGate
from ukf_node.mismatch import Mismatch
from ukf_node.model import RodModel
from ukf_node.rules import Divergence, FirstReadings, Outliers, as_three_values
from ukf_node.scatter import Scatter
from ukf_node.sensors import Sensor, TipPosition
from ukf_node.settings import UkfSettings
from ukf_node.unscented import Comparison

_LONGEST_GAP = 1.0
"""After a longer pause between steps, in s, the filter starts again from rest."""
_PROBLEM_SECONDS = 1.0
_ABSURD = 100
"""No valid state is this many times its typical size."""
_ROUNDING = 1e-3
"""Stamps this share of a tick apart are the same moment."""
_TOO_OLD = "Poses are older than ukf.max_latency, so the filter does not use them."
_LEARNED = ("hose_time", "tip_delay", "damping_time")


@dataclasses.dataclass
class FilterHealth:
    """How the filter is doing. The counts run from its construction."""

    innovation: Array = dataclasses.field(default_factory=lambda: np.full(3, np.nan))
    """Measured minus expected tip in the last step, m; NaN without a reading."""
    missing: int = 0
    outliers: int = 0
    repairs: int = 0
    divergences: int = 0
    problem: str = ""
    """Why the filter last had to restart, for a second afterwards. Do not control on it."""
    notice: str = ""
    """Why the estimate may be poor, as of the last reading."""


class ShapeFilter:
    """The unscented filter on the rod's states and its parameters (paper, section VI-A).

    Readings arrive late, so the filter proper stays at the tick of its last reading, and only its
    mean is carried on to the present: across those ticks, and the delay that no stamp shows.
    """

    def __init__(
        self,
        robot: Robot,
        predictor: Predictor,
        settings: UkfSettings | None = None,
        sensors: Sequence[Sensor] = (),
    ) -> None:
        """`sensors` are measured as well as the tip position."""
        self._robot, self._tick = robot, predictor.tick
        self._settings = settings = settings or UkfSettings()
        self._model = RodModel(robot, predictor, settings)
        self._sensors = [TipPosition(robot, settings.tip_noise or tip_noise(robot)), *sensors]
        self._reading_variances = np.concatenate([s.noise for s in self._sensors]) ** 2
        self._waiting_ticks = settings.waiting_ticks(1 / predictor.tick)
        self._held = functools.cache(self._model.parameters.needing)
        self._timing = self._held(("motion",))
        self.health = FilterHealth()
        self._problem_until = -math.inf
        self._time = math.nan
        self._start(np.zeros(robot.chambers))

    def reset(self) -> None:
        """Forget the motion and the parameters: the next step starts from rest."""
        self._time = math.nan

    def step(
        self,
        time: float,
        pressures: ArrayLike,
        reading: ArrayLike | None = None,
        captured: float | None = None,
    ) -> Estimate:
        """The estimate at `time`, given the pressures (chambers,) measured then.

        `reading` is the tip position, followed by the extra sensors' values; NaN entries are left
        out. It is stamped `captured`, or else now. Steps are whole ticks apart: skipped ones are
        bridged, no time passes for the same stamp, and a jump back in time restarts the filter.
        """
        measured, chambers = np.asarray(pressures, dtype=float), self._robot.chambers
        if measured.shape != (chambers,) or not math.isfinite(time):
            raise ValueError(
                f"expected a finite time and {chambers} pressures, got {time} and {measured}"
            )
        values = self._as_reading(reading)
        measured = np.where(np.isfinite(measured), measured, self._drive.measured)
        if not 0 <= time - self._time <= _LONGEST_GAP:
            self._start(measured)
            self._time, self._problem_until = time, -math.inf
        elif ticks := round((time - self._time) / self._tick):
            self._drive.follow(measured, ticks, self._learned["hose_time"])
            self._time, self._behind = time, self._behind + ticks
        if time > self._problem_until:
            self.health.problem = ""
        try:
            with np.errstate(all="ignore"):
                self._take(values, self._time - (time if captured is None else captured))
                return self._present(time)
        except (SolverError, np.linalg.LinAlgError) as error:
            self.health.divergences += 1
            self.health.problem = f"the filter diverged and restarted: {error}"
            self._problem_until = time + _PROBLEM_SECONDS
            self._start(measured)
            return self._present(time)

    def tip_covariance(self) -> Array:
        """The uncertainty (3, 3) of the tip at the last reading, m²."""
        return self._core.transform(lambda each: self._model.expected(each, self._sensors[:1]))[1]

    def _start(self, pressures: Array) -> None:
        settings, robot = self._settings, self._robot
        self._core = self._model.at_rest(pressures)
        self._previous_mean, self._behind = self._core.mean, 0
        kept = self._waiting_ticks + math.ceil((_LONGEST_GAP + LONGEST_DELAY) / self._tick) + 2
        self._drive = Drive(robot, self._tick, pressures, kept)
        self._learned = {name: float(np.mean(getattr(robot, name))) for name in _LEARNED}
        self._first_readings = FirstReadings(settings.outlier_gate)
        self._outliers, self._divergence = Outliers(settings.outlier_gate), Divergence(reach(robot))
        self._scatter = Scatter(float(self._sensors[0].noise[0]))
        self._mismatch = Mismatch(settings.offset_share)
        self._gate = LearningGate(robot, self._tick, settings.disturbance)
        if (
            pressures.max(initial=0) > 0.05 * robot.max_pressure
        ):  # then it is unlikely to be at rest
            self._gate.notice_surprise()

    def _as_reading(self, reading: ArrayLike | None) -> Array:
        size = len(self._reading_variances)
        values = np.full(size, np.nan) if reading is None else np.asarray(reading, dtype=float)
        if values.shape != (size,):
            raise ValueError(f"reading: expected {size} values, got shape {values.shape}")
        return values

    def _advance_until(self, ticks_ago: int) -> None:
        while self._behind > ticks_ago:
            self._previous_mean, self._behind = self._core.mean, self._behind - 1
            drive = self._drive.at(self._behind + self._learned["tip_delay"] / self._tick)
            noise = self._model.process_noise(self._core.covariance, drive, self._mismatch.share)
            self._core.predict(functools.partial(self._model.moved, drive=drive), noise)

    def _take(self, reading: Array, age: float) -> None:
        """Bring the filter to the first tick after the stamp, and correct it there."""
        present = np.isfinite(reading)
        ticks = max(age / self._tick, -0.5) if math.isfinite(age) else math.inf
        self.health.innovation = np.full(3, np.nan)
        self._advance_until(self._waiting_ticks)
        if present.any() and ticks >= self._waiting_ticks + 1:
            self.health.notice = _TOO_OLD
        if not present.any() or ticks >= self._behind + 1:
            self.health.missing += 1
            return
        self._advance_until(max(math.floor(ticks + _ROUNDING), 0))
        compare = functools.partial(self._compare, reading, present, ticks - self._behind)
        comparison, distance = compare()
        if self._first_readings.dispute_rest(distance):
            self._core.covariance += self._model.swing_covariance
            self._gate.notice_surprise()
            comparison, distance = compare()
        self.health.innovation[present[:3]] = comparison.innovation[: present[:3].sum()]
        if self._settings.tip_noise is None:
            self._scatter.observe(self.health.innovation)
        if self._outliers.rejects(distance):
            self.health.outliers += 1
            return
        self._divergence.check(math.hypot(*self.health.innovation))
        self._correct(comparison, distance)

    def _compare(self, reading: Array, present: Array, early: float) -> tuple[Comparison, float]:
        """Hold a reading, stamped this share of a tick before the filter proper, against it."""

        def expect(points: Array) -> Array:
            with_previous = np.concatenate([points, [self._previous_mean]])
            values = self._model.expected(with_previous, self._sensors)[:, present]
            return values[:-1] - early * (values[0] - values[-1])

        self._reading_variances[:3] = self._scatter.noise**2
        comparison = self._core.compare(reading[present], expect, self._reading_variances[present])
        return comparison, as_three_values(comparison.distance, len(comparison.innovation))

    def _correct(self, comparison: Comparison, distance: float) -> None:
        """A push, or a start on a swinging rod, is for the offsets and not the parameters."""
        core, size = self._core, self._model.rod_size
        is_pushed = self._settings.disturbance and distance > self._settings.outlier_gate
        if is_pushed:
            self._gate.notice_surprise()
        lacking = self._gate.lacking(core.mean)
        if "motion" not in lacking:
            self._mismatch.observe(self.health.innovation)
        core.correct(comparison, self._held(lacking))
        core.constrain(self._timing, *self._model.parameters.bounds(self._timing))
        core.mean[size:], self.health.notice = self._model.parameters.limited(core.mean[size:])
        if is_pushed:
            offsets = self._model.offsets
            core.covariance[offsets, offsets] += self._settings.push_noise**2

    def _present(self, time: float) -> Estimate:
        self.health.repairs += self._core.repairs
        self._core.repairs = 0
        point = self._core.mean[None]
        states, values = self._model.split(point)
        self._learned = {name: values[name].item() for name in _LEARNED}
        ticks, state = self._behind + self._learned["tip_delay"] / self._tick, states[0]
        if (steps := math.ceil(ticks - _ROUNDING)) > 0:
            drives = np.array([self._drive.at(ticks - step) for step in range(1, steps + 1)])
            before, after = self._model.motion(point, drives)[-2:, :, 0].astype(float)
            state = after + (steps - ticks) * (before - after)
        if not np.abs(state / self._model.typical).max() < _ABSURD:
            raise SolverError("its estimate has left all bounds")
        compliance = values["bending_compliance"][0]
        return Estimate(
            time,
            state,
            compliance.item() if len(compliance) == 1 else compliance,
            np.append(values["mass_ratio"], values["pressure_offset"]),
            self._learned,
        )
