"""Holds a reading against the filter, and decides what is to learn from it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from ukf_node.channels import Channel
from ukf_node.health import FilterHealth
from ukf_node.learning import LearningGate
from ukf_node.mismatch import Mismatch
from ukf_node.model import RodModel
from ukf_node.rules import Divergence, FirstReadings, Outliers, as_three_values, moved_base
from ukf_node.settings import UkfSettings
from ukf_node.unscented import Comparison, UnscentedFilter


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
        self.mismatch = Mismatch(settings.offset_share)
        self.gate = LearningGate(robot, tick, settings.disturbance)
        for channel in channels.values():
            channel.start()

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
        is_pushed = distance > self._settings.outlier_gate
        if is_pushed:
            self.gate.notice_surprise()
        if "motion" not in self.gate.lacking and channel.metres_per_unit:
            self.mismatch.observe(sensor, innovation[:3])
        core.correct(comparison, self._held(self.gate.lacking))
        health.notice = self._keep_in_range(core)
        if is_pushed:  # that is for the load to explain, and not for the rod's parameters
            load = "force" if self._settings.tip_force else "pressure_offset"
            self._loosen(core, load, self._settings.push_noise)
        return True

    def _loosen(self, core: UnscentedFilter, name: str, deviation: float) -> None:
        places = self._model.parameters.places([name])
        core.covariance[places, places] += deviation**2

    def _keep_in_range(self, core: UnscentedFilter) -> str:
        parameters, size = self._model.parameters, self._model.rod_size
        timing = self._held(("motion",))
        core.constrain(timing, *parameters.bounds(timing))
        core.mean[size:], notice = parameters.limited(core.mean[size:])
        return notice
