"""Estimates the rod's whole shape and its bending compliance from the tip position. No ROS."""

from __future__ import annotations

import collections
import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from cosserat_model import disturbance
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.predictor import Predictor
from cosserat_model.robot import CHAMBERS, Robot
from cosserat_model.states import Groups, reach, refinement, swing_modes, tip_noise, typical_sizes
from cosserat_model.statics import equilibrium
from ukf_node.learning import LearningGate
from ukf_node.scatter import Scatter
from ukf_node.sensors import Sensor, TipPosition
from ukf_node.settings import UkfSettings
from ukf_node.unscented import Comparison, UnscentedFilter

_OUTLIER_RUN = 3
"""More outliers in a row than this are no outliers: the rod was pushed."""
_LOST_DISTANCE, _LOST_RUN = 0.15, 4
"""The filter has diverged if this many readings in a row miss by this share of the rod's reach."""
_LONGEST_GAP = 1.0
"""After a longer pause between steps, in s, the filter starts again from rest."""
_PROBLEM_SECONDS = 1.0
_INITIAL_NOISE_TICKS = 25
_SWING_SIZES = np.array([[0.15], [0.15], [1.5], [1.5]])
_UNCERTAIN_NODES = 6
"""A finer rod's uncertainty is interpolated from this many nodes, to keep its cost linear."""
_ABSURD = 100
"""No sound state is this many times its typical size."""
_LARGEST_OFFSET = 0.2
"""As a share of max_pressure. Beyond it, something other than a load is wrong."""
_TOO_OLD = "Poses are older than ukf.max_latency, so the filter does not use them."
_AT_RANGE_END = (
    "The rod's compliance or load is at the end of the predictor's range. Fit the robot again, or "
    "use the physics predictor, whose range is wider than a network's."
)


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


def state_scale(robot: Robot, settings: UkfSettings) -> Array:
    """The size of each of the filter's states. It works relative to them, to stay well scaled."""
    extra = [1.0, *[robot.max_pressure] * CHAMBERS] if settings.disturbance else []
    return np.hstack([typical_sizes(robot).per_state(robot.nodes), robot.bending_compliance, extra])


def process_noise(robot: Robot, settings: UkfSettings) -> Array:
    """The standard deviation per tick of each uncertain state, relative to its size."""
    rod = Groups(
        settings.velocity_noise,
        settings.angular_velocity_noise,
        settings.shear_force_noise,
        settings.axial_force_noise,
        settings.moment_noise,
    )
    extra = (
        [settings.mass_noise, *[settings.offset_noise] * CHAMBERS] if settings.disturbance else []
    )
    return np.hstack(
        [rod.per_state(min(robot.nodes, _UNCERTAIN_NODES)), settings.compliance_noise, extra]
    )


class ShapeFilter:
    """The unscented filter on the rod's states and the bending compliance (paper, section VI-A).

    Readings arrive late, so the filter proper stays at the tick of its last reading, and only its
    mean is carried on to the present. Its state is the rod's, the compliance, and if asked for the
    four numbers of a disturbance.
    """

    def __init__(
        self,
        robot: Robot,
        predictor: Predictor,
        settings: UkfSettings | None = None,
        sensors: Sequence[Sensor] = (),
    ) -> None:
        """`sensors` are measured as well as the tip position."""
        self._robot, self._predictor = robot, predictor
        self._settings = settings = settings or UkfSettings()
        self._sensors = [TipPosition(robot, settings.tip_noise or tip_noise(robot)), *sensors]
        self._reading_variances = np.concatenate([s.noise for s in self._sensors]) ** 2
        self._rod_size = robot.state_size
        self._scale, self._noise = state_scale(robot, settings), process_noise(robot, settings) ** 2
        self._waiting_ticks = settings.waiting_ticks(1 / predictor.tick)
        first = 12 * min(robot.nodes, _UNCERTAIN_NODES)
        self._parameters = np.arange(first, first + 1 + settings.disturbance)
        """Where the compliance and the mass ratio lie in the covariance."""
        deviations = np.array([settings.compliance_deviation, settings.mass_deviation])
        self._initial_variances = deviations[: len(self._parameters)] ** 2
        self.health = FilterHealth()
        self._problem_until = -math.inf
        self._time = math.nan
        self._pressures = np.zeros(CHAMBERS)
        self._start(self._pressures)

    def reset(self) -> None:
        """Forget the motion and the compliance: the next step starts from rest."""
        self._time = math.nan

    def step(
        self,
        time: float,
        pressures: ArrayLike,
        reading: ArrayLike | None = None,
        captured: float | None = None,
    ) -> Estimate:
        """The estimate at `time`, given the chamber pressures (3,) measured then.

        `reading` is the tip position, followed by the extra sensors' values; NaN entries are left
        out. It was taken at `captured`, or else now. Steps are one tick apart. Skipped ticks are
        bridged, and a jump back in time restarts the filter.
        """
        measured = np.asarray(pressures, dtype=float)
        if measured.shape != (CHAMBERS,) or not math.isfinite(time):
            raise ValueError(f"expected a finite time and 3 pressures, got {time} and {measured}")
        measured = np.where(np.isfinite(measured), measured, self._pressures)
        if not 0 <= time - self._time <= _LONGEST_GAP:
            self._start(measured)
            self._problem_until = -math.inf
        else:
            ticks = max(1, round((time - self._time) / self._predictor.tick))
            for middle in (np.arange(ticks) + 0.5) / ticks:
                self._pending.append(self._pressures + middle * (measured - self._pressures))
        self._time, self._pressures = time, measured
        if time > self._problem_until:
            self.health.problem = ""
        try:
            with np.errstate(all="ignore"):
                self._take(self._as_reading(reading), 0.0 if captured is None else time - captured)
                return self._present()
        except (SolverError, np.linalg.LinAlgError) as error:
            self.health.divergences += 1
            self.health.problem = f"the filter diverged and restarted: {error}"
            self._problem_until = time + _PROBLEM_SECONDS
            self._start(measured)
            return self._present()

    def tip_covariance(self) -> Array:
        """The uncertainty (3, 3) of the tip at the last reading, m²."""
        return self._core.transform(lambda points: self._expect(points)[:, :3])[1]

    def _start(self, pressures: Array) -> None:
        settings, robot = self._settings, self._robot
        rest = equilibrium(robot, np.clip(pressures, 0, robot.max_pressure))
        variances = self._noise * _INITIAL_NOISE_TICKS
        variances[self._parameters] = self._initial_variances
        first, basis = self._parameters[0], None
        if robot.nodes > _UNCERTAIN_NODES:
            basis = np.zeros((len(self._scale), len(variances)))
            basis[: self._rod_size, :first] = refinement(_UNCERTAIN_NODES, robot.nodes)
            basis[self._rod_size :, first:] = np.eye(len(variances) - first)
        mean = np.hstack([rest, robot.bending_compliance, disturbance.NONE])
        mean = mean[: len(self._scale)] / self._scale
        self._core = UnscentedFilter(
            mean, np.diag(variances), settings.alpha, settings.beta, settings.kappa, basis
        )
        self._previous_mean, self._first_readings = mean, 3
        self._scatter = Scatter(float(self._sensors[0].noise[0]))
        self._gate = LearningGate(robot, self._predictor.tick, settings.disturbance)
        if pressures.max() > 0.05 * robot.max_pressure:  # then it is unlikely to be at rest
            self._gate.notice_surprise()
        self._pending: collections.deque[Array] = collections.deque()
        self._last_distance = math.inf
        self._outlier_run = self._lost_run = 0

    def _as_reading(self, reading: ArrayLike | None) -> Array:
        size = len(self._reading_variances)
        values = np.full(size, np.nan) if reading is None else np.asarray(reading, dtype=float)
        if values.shape != (size,):
            raise ValueError(f"reading: expected {size} values, got shape {values.shape}")
        return values

    def _split(self, points: Array) -> tuple[Array, Array, Array]:
        """The states, the compliance and the disturbance of scaled points."""
        values, size = points * self._scale, self._rod_size
        compliance = values[:, size]
        if not self._settings.adapt:
            compliance = np.full(len(points), self._robot.bending_compliance)
        rest = values[:, size + 1 :] if self._settings.disturbance else np.array([disturbance.NONE])
        return values[:, :size], compliance, rest

    def _moved(self, points: Array, pressures: Array) -> Array:
        states, compliance, rest = self._split(points)
        compliance = np.clip(compliance, *self._predictor.compliance_range)
        stepped = disturbance.disturbed_motion(
            self._predictor, states.T, pressures[None, :, None], compliance, rest.T
        )[1].T
        moved = points.copy(order="F")
        moved[:, : self._rod_size] = stepped / self._scale[: self._rod_size]
        return moved

    def _expect(self, points: Array) -> Array:
        states, compliance, _ = self._split(points)
        return np.hstack([sensor.expect(states, compliance) for sensor in self._sensors])

    def _keep_in_range(self) -> None:
        """Hold the compliance, alone and times the mass ratio, where the predictor is valid."""
        mean, size = self._core.mean, self._rod_size
        low, high = np.array(self._predictor.compliance_range) / self._scale[size]
        mean[size] = min(max(mean[size], low), high)
        alone = loaded = mean[size] if self._settings.adapt else 1.0
        if self._settings.disturbance:
            lightest, heaviest = disturbance.MASS_RATIOS
            mean[size + 1] = min(max(mean[size + 1], low / alone, lightest), high / alone, heaviest)
            mean[size + 2 :] = np.clip(mean[size + 2 :], -_LARGEST_OFFSET, _LARGEST_OFFSET)
            loaded = alone * mean[size + 1]
        is_inside = all(1.01 * low < value < 0.99 * high for value in (alone, loaded))
        self.health.notice = "" if is_inside else _AT_RANGE_END

    def _advance_until(self, ticks_ago: int) -> None:
        while len(self._pending) > ticks_ago:
            pressures, self._previous_mean = self._pending.popleft(), self._core.mean
            # However long nothing is learned, a parameter gets no less certain than it began.
            noise, at = self._noise.copy(), self._parameters
            noise[at] *= self._core.covariance[at, at] < self._initial_variances
            self._core.predict(functools.partial(self._moved, pressures=pressures), noise)

    def _take(self, reading: Array, age: float) -> None:
        """Bring the filter to the first tick after the capture, and correct it there."""
        present = np.isfinite(reading)
        ticks = max(age / self._predictor.tick, 0.0) if math.isfinite(age) else math.inf
        self.health.innovation = np.full(3, np.nan)
        self._advance_until(self._waiting_ticks)
        if present.any() and ticks >= self._waiting_ticks + 1:
            self.health.notice = _TOO_OLD
        if not present.any() or ticks >= len(self._pending) + 1:
            self.health.missing += 1
            return
        ticks_ago = math.floor(ticks + 1e-3)
        self._advance_until(ticks_ago)
        if ticks - ticks_ago > 1e-3:
            before, now = self._expect(np.array([self._previous_mean, self._core.mean]))
            reading = reading + (ticks - ticks_ago) * (now - before)
        self._reading_variances[:3] = self._scatter.noise**2
        comparison = self._compare(reading, present)
        self.health.innovation[present[:3]] = comparison.innovation[: present[:3].sum()]
        if self._settings.tip_noise is None:
            self._scatter.observe(self.health.innovation)
        if self._is_outlier(comparison.distance):
            self.health.outliers += 1
            return
        missed = np.linalg.norm(self.health.innovation) > _LOST_DISTANCE * reach(self._robot)
        self._lost_run = self._lost_run + 1 if missed else 0
        if self._lost_run >= _LOST_RUN:
            raise SolverError("the model cannot follow the measured tip. Is the base frame right?")
        self._correct(comparison)

    def _compare(self, reading: Array, present: Array) -> Comparison:
        """The filter starts by assuming rest. If its first readings disagree, it drops that."""
        compare = functools.partial(
            self._core.compare,
            reading[present],
            lambda points: self._expect(points)[:, present],
            self._reading_variances[present],
        )
        comparison, self._first_readings = compare(), self._first_readings - 1
        if self._first_readings >= 0 and comparison.distance > self._settings.outlier_gate:
            modes = _SWING_SIZES * swing_modes(min(self._robot.nodes, _UNCERTAIN_NODES))
            self._core.covariance[: modes.shape[1], : modes.shape[1]] += modes.T @ modes
            self._first_readings = 0
            self._gate.notice_surprise()
            return compare()
        return comparison

    def _correct(self, comparison: Comparison) -> None:
        """A push, or a start on a swinging rod, is for the offsets and not the parameters."""
        settings = self._settings
        surprised = settings.disturbance and comparison.distance > settings.outlier_gate
        if surprised:
            self._gate.notice_surprise()
        learns = self._gate.is_open(self._core.mean * self._scale)
        self._core.correct(comparison, None if learns else self._parameters)
        self._keep_in_range()
        if surprised:
            offsets = np.arange(-CHAMBERS, 0)
            self._core.covariance[offsets, offsets] += settings.push_noise**2

    def _is_outlier(self, distance: float) -> bool:
        """An outlier is far off and sudden. A model error grows from tick to tick instead."""
        if not distance <= max(self._settings.outlier_gate, 2 * self._last_distance):
            self._outlier_run += 1
            if self._outlier_run <= _OUTLIER_RUN:
                return True
        self._last_distance, self._outlier_run = distance, 0
        return False

    def _present(self) -> Estimate:
        self.health.repairs += self._core.repairs
        self._core.repairs = 0
        point = self._core.mean[None]
        for pressures in self._pending:
            point = self._moved(point, pressures)
        if not np.abs(point).max() < _ABSURD:
            raise SolverError("its estimate has left all bounds")
        states, compliance, rest = self._split(point)
        return Estimate(self._time, states[0], float(compliance[0]), rest[0])
