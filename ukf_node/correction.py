"""Holds a reading against the filter, and decides what is to learn from it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.predictor import as_argument
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from ukf_node.channels import Channel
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
_ALONG = 0.1
"""How far a changing load may move the tip along the arm, per movement across it."""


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
        self._mismatch = Mismatch(settings.offset_share)
        self.gate = LearningGate(robot, tick, settings.disturbance)
        self._has_load = settings.disturbance or settings.tip_force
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
    def offset_share(self) -> float:
        """See `Mismatch`. A push is no error of the model, however the pressures answer it."""
        return 0.0 if self.touch and self.touch.is_felt else self._mismatch.share

    def follow(self, core: UnscentedFilter, pressures: Array) -> None:
        """Take note of a tick that `core` has just moved on by, under these felt pressures."""
        self.gate.follow(core.mean)
        if self.touch:
            states, values = self._model.split(core.mean[None])
            compliance = as_argument(values["bending_compliance"])[0]
            self.touch.follow(values["load"][0], pressures, states[0], compliance)
            self._loosen_load(core, self._settings.force_noise)
            if self.touch.is_felt:
                self.gate.notice_surprise()

    def apply(
        self,
        core: UnscentedFilter,
        sensor: str,
        misses: Callable[[Array], Array],
        present: Array,
        health: FilterHealth,
    ) -> bool:
        """Correct `core` by a reading that its points miss by `misses`, unless it is an outlier."""
        channel, innovation = self._channels[sensor], np.full(len(present), np.nan)

        def compare() -> tuple[Comparison, float, float]:
            variances = channel.variances[present]
            comparison = core.compare(0 * variances, misses, variances)
            innovation[present] = comparison.innovation
            miss = channel.metres_per_unit * math.hypot(*innovation[:3])
            return comparison, as_three_values(comparison.distance, len(variances)), miss

        comparison, distance, miss = compare()
        if self._first[sensor].dispute_rest(distance):
            core.covariance += self._model.swing_covariance
            self._loosen(core, "base_shift", moved_base(miss / self._reach))
            self.gate.notice_surprise()
            comparison, distance, miss = compare()
        channel.observe(innovation[:3])
        if sensor == "tip_position":
            health.innovation = innovation[:3]
        if self._outliers[sensor].rejects(distance):
            health.outliers += 1
            return False
        self._divergence[sensor].check(miss)
        is_pushed = self._has_load and distance > self._settings.outlier_gate
        if is_pushed:
            self.gate.notice_surprise()
        if "motion" not in self.gate.lacking and channel.metres_per_unit and self.offset_share:
            self._mismatch.observe(sensor, innovation[:3])
        core.correct(comparison, self._held(self.gate.lacking))
        health.notice = self._keep_in_range(core)
        if is_pushed:  # that is for the load to explain, and not for the rod's parameters
            self._loosen_load(core, self._settings.push_noise)
            core.covariance += _KICK**2 * self._model.swing_covariance
        return True

    def _loosen(self, core: UnscentedFilter, name: str, deviation: float) -> None:
        places = self._model.parameters.places([name])
        core.covariance[places, places] += deviation**2

    def _loosen_load(self, core: UnscentedFilter, deviation: float) -> None:
        """The force on the tip if there is one, or else the offsets that stand in for it."""
        if not self.touch:
            self._loosen(core, "pressure_offset", deviation)
            return
        load, offsets = self._model.load, self._model.offsets
        core.covariance[load[:, None], load] += deviation**2 * self.touch.spread
        if offsets.size:
            core.covariance[offsets[:, None], offsets] += (
                _ALONG * deviation
            ) ** 2 * self._stretching

    def _keep_in_range(self, core: UnscentedFilter) -> str:
        parameters, size = self._model.parameters, self._model.rod_size
        timing = self._held(("motion",))
        core.constrain(timing, *parameters.bounds(timing))
        core.mean[size:], notice = parameters.limited(core.mean[size:])
        return notice
