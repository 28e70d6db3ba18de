"""Holds a reading against the filter, and decides what is to learn from it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.disturbance import bending_part
from cosserat_model.measurement import Measurement
from cosserat_model.predictor import as_argument
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from ukf_node.channels import Channel, Position
from ukf_node.health import FilterHealth
from ukf_node.learning import LearningGate
from ukf_node.mismatch import Mismatch
from ukf_node.model import RodModel
from ukf_node.rules import Divergence, FirstReadings, Outliers, as_three_values, moved_base
from ukf_node.settings import UkfSettings
from ukf_node.touch import Touch
from ukf_node.unscented import Comparison, UnscentedFilter

_KICK = 0.06
"""The swing that a push may set off in a tick, as a share of a free one."""
_USUAL_MISS = 0.04
"""A reading that misses by more, as a share of the reach, tells of a harder push."""
_ALONG = 0.1
"""How far a changing load may move the tip along the arm, per movement across it."""
_MODEST_SHARE = 0.04
"""The most for `Mismatch.share` where offsets could pass for a tip force or an IMU's heading."""
_STRETCH_SHARE = 0.4
"""The least for offsets that stretch. A pascal stretches far less than it bends, and an error in
the length that they are slow to follow passes for a delay."""
_POSITION_SECONDS = 0.3
"""After so long without a position, the filter runs on angles alone."""


class Correction:
    """Applies the rules, in their order, to one run of the filter from its start."""

    def __init__(
        self,
        robot: Robot,
        tick: float,
        settings: UkfSettings,
        model: RodModel,
        channels: Mapping[str, Channel],
    ) -> None:
        self._settings, self._model, self._channels = settings, model, channels
        self._reach, threshold = reach(robot), settings.outlier_gate
        self._held = functools.cache(model.parameters.needing)
        self._first = {name: FirstReadings(threshold) for name in channels}
        self._outliers = {name: Outliers(threshold) for name in channels}
        self._divergence = {name: Divergence(self._reach) for name in channels}
        self._last: dict[str, list[float]] = {}
        self._mismatch = Mismatch(settings.offset_share)
        self.gate = LearningGate(robot, tick, settings.disturbance)
        self._has_load = settings.disturbance or settings.tip_force
        self._tick, self._share_per_rate = tick, tick / robot.max_pressure
        bending = bending_part(robot)
        rest = np.eye(robot.chambers) - bending
        # With a force on the tip, offsets that bend would only repeat it.
        self._bending, self._rest = bending @ bending.T * (not settings.tip_force), rest @ rest.T
        self._since_position = math.inf
        self._aside: Array | None = None
        self.touch = None
        if settings.tip_force:
            self._load_size = float(model.parameters.size[model.load[0]])
            self.touch = Touch(robot, tick, self._load_size, "base_wrench" in channels)
            # The offsets that stretch the arm by a metre stand in for a load along it.
            stretch = np.array([each.axial_compliance * each.length for each in robot.sections])
            stretch = stretch @ robot.pressure_matrix[:, 0] * robot.max_pressure
            self._stretching = np.outer(stretch, stretch) * (self._reach / (stretch @ stretch)) ** 2
        for channel in channels.values():
            channel.start()

    @property
    def _is_touched(self) -> bool:
        return self.touch is not None and self.touch.is_felt

    @property
    def _sees_position(self) -> bool:
        return self._since_position < _POSITION_SECONDS

    def follow(self, core: UnscentedFilter, pressures: Array, rates: Array) -> None:
        """Take note of a tick that `core` has just moved on by, under these felt pressures."""
        self.gate.follow(core.mean)
        self._rest_parameters(core)
        self._since_position += self._tick
        if not self._is_touched:  # a push is no error of the model, however the pressures answer it
            most = _MODEST_SHARE if self.touch or not self._sees_position else math.inf
            share, steady = min(self._mismatch.share, most), self._settings.offset_noise**2
            change = self._share_per_rate**2 * float(rates @ rates) / len(rates)
            stretching = share if self.gate.is_wary else min(max(share, _STRETCH_SHARE), most)
            self._loosen_offsets(core, steady + share**2 * change, steady + stretching**2 * change)
        if self.touch:
            states, values = self._model.split(core.mean[None])
            compliance = as_argument(values["bending_compliance"])[0]
            self.touch.follow(values["load"][0], pressures, states[0], compliance)
            core.mean[self._model.load] -= self.touch.stale(core.mean[self._model.load])
            self._loosen_load(core, self._settings.force_noise)
            if self.touch.is_felt:
                self.gate.notice_surprise()

    def apply(
        self,
        core: UnscentedFilter,
        measurement: Measurement,
        misses: Callable[[Array], Array],
        present: Array,
        health: FilterHealth,
    ) -> bool:
        """Correct `core` by a reading that its points miss by `misses`, unless it is an outlier."""
        sensor, values = measurement.sensor, measurement.values.tolist()
        channel, innovation = self._channels[sensor], np.full(len(present), np.nan)
        is_repeat, self._last[sensor] = values == self._last.get(sensor), values

        def compare() -> tuple[Comparison, float, float]:
            variances = channel.variances[present]
            given = measurement.covariance
            noise = variances if given is None else given[np.ix_(present, present)]
            comparison = core.compare(0 * variances, misses, noise)
            innovation[present] = comparison.innovation
            miss = channel.metres_per_unit * math.hypot(*innovation[:3])
            return comparison, as_three_values(comparison.distance, len(variances)), miss

        comparison, distance, miss = compare()
        if self._first[sensor].dispute_rest(distance):
            core.covariance += self._model.swing_covariance
            self._loosen(core, "base_shift", moved_base(miss / self._reach))
            self.gate.notice_surprise()
            comparison, distance, miss = compare()
        size = math.sqrt(comparison.innovation**2 @ (1 / channel.variances[present]))
        channel.observe(innovation[:3], self._sees_position)
        if sensor == "tip_position":
            health.innovation = innovation[:3]
        if self._outliers[sensor].rejects(distance, size, is_repeat):
            health.outliers += 1
            return False
        self._divergence[sensor].check(miss)
        is_pushed = self._has_load and distance > self._settings.outlier_gate
        if is_pushed:
            self.gate.notice_surprise()
        if isinstance(channel, Position):
            self._since_position = 0.0
            if "motion" not in self.gate.lacking and not self._is_touched:
                self._mismatch.observe(sensor, innovation[:3])
        core.correct(comparison, self._held(self.gate.lacking))
        health.notice = self._keep_in_range(core)
        if is_pushed:  # that is for the load to explain, and not for the rod's parameters
            hardness = max(miss / (_USUAL_MISS * self._reach), 1)
            self._loosen_load(core, hardness * self._settings.push_noise)
            core.covariance += (hardness * _KICK) ** 2 * self._model.swing_covariance
        return True

    def _rest_parameters(self, core: UnscentedFilter) -> None:
        """At rest, a parameter and the offsets that make up for it are one long, curved ridge.

        With the parameter held, steps along it would pull the tip off. So it waits for motion.
        """
        if self.gate.has_stopped and self._aside is None:
            self._aside = core.set_aside(self._held(("bend", "motion")))
        elif not self.gate.has_stopped and self._aside is not None:
            core.covariance, self._aside = core.covariance + self._aside, None

    def _loosen(self, core: UnscentedFilter, name: str, deviation: float) -> None:
        places = self._model.parameters.places([name])
        core.covariance[places, places] += deviation**2

    def _loosen_offsets(self, core: UnscentedFilter, bending: float, stretching: float) -> None:
        """Angles say nothing of the length, so on them alone offsets that stretch would wander."""
        if (offsets := self._model.offsets).size:
            places = slice(offsets[0], offsets[-1] + 1 or None)
            stretching *= self._sees_position
            core.covariance[places, places] += bending * self._bending + stretching * self._rest

    def _loosen_load(self, core: UnscentedFilter, deviation: float) -> None:
        """The force on the tip if there is one, or else the offsets that stand in for it."""
        if not self.touch:
            self._loosen_offsets(core, deviation**2, deviation**2)
            return
        load, offsets = self._model.load, self._model.offsets
        core.covariance[load[:, None], load] += deviation**2 * self.touch.spread
        if offsets.size and self._sees_position:
            core.covariance[offsets[:, None], offsets] += (
                _ALONG * deviation
            ) ** 2 * self._stretching

    def _keep_in_range(self, core: UnscentedFilter) -> str:
        parameters, size = self._model.parameters, self._model.rod_size
        timing = self._held(("motion",))
        core.constrain(timing, *parameters.bounds(timing))
        core.mean[size:], notice = parameters.limited(core.mean[size:])
        return notice
