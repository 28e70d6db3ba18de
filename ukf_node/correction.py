"""The filter proper: a prediction whose noise adapts, and one robust update."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.measurement import Measurement
from cosserat_model.predictor import as_argument
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from ukf_node.adaptive_noise import ModelError, SensorNoise
from ukf_node.channels import Channel, Orientation, Position
from ukf_node.gate import ValidationGate, as_three_values
from ukf_node.health import FilterHealth
from ukf_node.inbox import SILENCE
from ukf_node.learning import Excitation
from ukf_node.model import RodModel
from ukf_node.parameters import LEAST_SHIFT
from ukf_node.repeats import Repeats
from ukf_node.settings import UkfSettings
from ukf_node.touch import TipForce
from ukf_node.unscented import Comparison

_ANGLE_DOUBT = 4.0
"""An angle's innovations count this many times towards its noise: beside a position, which must win
where they are at odds, and with a force on the tip, which would chase the higher modes."""


class RobustFilter:
    """One run of the unscented filter, from a rod that rests under `pressures`."""

    def __init__(
        self,
        robot: Robot,
        tick: float,
        settings: UkfSettings,
        model: RodModel,
        channels: Mapping[str, Channel],
        pressures: Array,
    ) -> None:
        self._settings, self._model, self._channels = settings, model, channels
        self._tick, self._reach, self._full = tick, reach(robot), robot.max_pressure
        self.core = model.at_rest(pressures)
        self.repeats = {name: Repeats(settings.outlier_gate) for name in channels}
        self._gates = {name: ValidationGate(settings.outlier_gate) for name in channels}
        # An angle also shows twist and higher modes, which no state explains: all that is noise.
        self._noises = {
            n: SensorNoise(len(c.noise), not isinstance(c, Orientation))
            for n, c in channels.items()
        }
        self._unheard = set(channels)
        self._model_error, self._since_position = ModelError(), math.inf
        self._excitation = Excitation(robot, tick, settings.disturbance)
        self._held = functools.cache(model.parameters.needing)
        self.tip_force = None
        if settings.tip_force:
            size = float(model.parameters.size[model.load[0]])
            self.tip_force = TipForce(robot, tick, size, "base_wrench" in channels)
        for channel in channels.values():
            channel.start()
        if pressures.max() > 0.05 * robot.max_pressure:  # then it is hardly at rest
            self._excitation.notice_push()

    @property
    def _is_touched(self) -> bool:
        return self.tip_force is not None and self.tip_force.is_felt

    @property
    def _observable(self) -> tuple[Array | None, bool]:
        """The axis along which no force is felt, and whether a position shows the length."""
        axis = self.tip_force.blind_axis if self.tip_force else None
        return axis, self._since_position < SILENCE

    def predict(self, drive: Array) -> None:
        """Move on by a tick, under `Drive.at`."""
        core, model, (pressures, _, rates) = self.core, self._model, drive
        self._since_position += self._tick
        # A push is no error of the model, however the pressures answer it.
        change = 0 if self._is_touched else math.sqrt(rates @ rates / len(rates)) * self._tick
        noise = model.process_noise.of_tick(
            core.covariance,
            change / self._full,
            self._model_error.factor,
            self._excitation.first_motion,
            self._observable[1],
        )
        if self.tip_force:
            noise += model.process_noise.of_load(self._settings.force_noise, *self._observable)
        core.predict(functools.partial(model.moved, drive=drive), noise)
        self._excitation.follow(core.mean)
        if self.tip_force:
            self._follow_force(self.tip_force, pressures)

    def update(
        self,
        measurement: Measurement,
        misses: Callable[[Array], Array],
        present: Array,
        health: FilterHealth,
    ) -> bool:
        """Take a reading that the points miss by `misses`. False if it is an outlier."""
        sensor, reading, time = measurement.sensor, measurement.values, measurement.captured
        channel, repeats, noise = self._channels[sensor], self.repeats[sensor], self._noises[sensor]
        assumed = channel.noise if measurement.covariance is None else measurement.covariance
        learned = (assumed * noise.factors * noise.factors[:, None])[present][:, present]
        comparison, distance, miss = self._compare(sensor, misses, learned)
        innovation = np.full(len(present), np.nan)
        innovation[present] = comparison.innovation
        if sensor == "tip_position":
            health.innovation = innovation
        by_assumed = innovation / np.sqrt(assumed.diagonal())
        by_learned, size = by_assumed / noise.factors, math.hypot(*by_assumed[present])

        if channel.may_freeze and not repeats.is_informative(channel.scaled(reading), size, time):
            return True
        if channel.learns_noise:
            is_at_odds = self.tip_force is not None or self._since_position < SILENCE
            yields = is_at_odds and isinstance(channel, Orientation)
            noise.observe(by_assumed * (_ANGLE_DOUBT if yields else 1))
        if not self._gates[sensor].admits(distance, math.hypot(*by_learned[present]), miss):
            repeats.forget_miss()
            if step := channel.absorb_step(innovation, reading):
                health.events.append(f"The filter followed {step} of {sensor} at {time:.1f} s.")
            health.outliers += 1
            return False
        self._correct(comparison, distance / self._settings.outlier_gate)
        if isinstance(channel, Position):
            self._since_position = 0.0
            if "motion" not in self._excitation.lacking:
                self._model_error.observe(sensor, by_learned)
        health.notice = self._keep_in_range()
        return True

    def _compare(
        self, sensor: str, misses: Callable[[Array], Array], noise: Array
    ) -> tuple[Comparison, float, float]:
        """With its distance as that of a position, and its miss as a share of the reach.

        A first reading that is beyond the gate refutes the start from rest, so that is widened.
        """
        comparison = self.core.compare(np.zeros(len(noise)), misses, noise)
        distance = as_three_values(comparison.distance, len(noise))
        miss = math.hypot(*comparison.innovation[:3]) / self._reach
        miss *= self._channels[sensor].metres_per_unit
        is_first = sensor in self._unheard
        self._unheard.discard(sensor)
        if not (is_first and distance > self._settings.outlier_gate):
            return comparison, distance, miss
        self.core.covariance += self._model.process_noise.of_start(miss * (miss > LEAST_SHIFT))
        self._excitation.notice_push()
        return self._compare(sensor, misses, noise)

    def _correct(self, comparison: Comparison, excess: float) -> None:
        """A reading that is `excess` > 1 times the gate, and no outlier, is a push."""
        is_push = excess > 1 and (self._settings.disturbance or self._settings.tip_force)
        if is_push:
            self._excitation.notice_push()
        self.core.correct(comparison, self._held(self._excitation.lacking))
        if is_push:
            self.core.covariance += excess**2 * self._model.process_noise.of_push(*self._observable)

    def _follow_force(self, tip_force: TipForce, pressures: Array) -> None:
        mean, places = self.core.mean, self._model.load
        states, values = self._model.split(mean[None])
        compliance = as_argument(values["bending_compliance"])[0]
        tip_force.follow(values["load"][0], pressures, states[0], compliance)
        if tip_force.is_felt:
            self._excitation.notice_push()
        else:  # as the arm turns, pushes leave some load along it, which no reading corrects
            axis = tip_force.blind_axis
            mean[places] -= tip_force.rate * axis * (axis @ mean[places])

    def _keep_in_range(self) -> str:
        core, parameters, size = self.core, self._model.parameters, self._model.rod_size
        timing = self._held(("motion",))
        core.constrain(timing, *parameters.bounds(timing))
        core.mean[size:], notice = parameters.limited(core.mean[size:])
        return notice
