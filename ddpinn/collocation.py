"""Where the physics residual is evaluated: states that the rod can reach.

The simulation only picks the points. Its next states are not training targets.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from cosserat_model import excitation, parameters
from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array
from cosserat_model.map_settings import MapSettings
from cosserat_model.robot import Robot
from cosserat_model.states import StateLayout
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import Stepper
from ddpinn.features import input_count
from ddpinn.settings import TrainSettings

_TICKS = 250
_ROWS_AT_ONCE = 250_000


@dataclasses.dataclass(frozen=True)
class Domain:
    """What a network is trained for."""

    robot: Robot
    rate: float
    max_pressure: float
    compliance_range: tuple[Any, Any]
    """Numbers for one section, else arrays (sections,)."""
    min_pressure: float = 0.0

    @classmethod
    def around(cls, robot: Robot, settings: TrainSettings, rate: float) -> Domain:
        """The bare rod, over all pressures that it may feel through the robot's map."""
        nominal, felt = np.array(robot.bending_compliance), PressureMap(robot)
        spread = settings.compliance_spread * nominal
        least, most = (0.0, 0.0) if felt.is_identity else felt.felt_range()
        return cls(
            robot.replace(pressure_map=MapSettings()),
            rate,
            max(robot.max_pressure * settings.pressure_margin, most),
            (nominal - spread, nominal + spread),
            min(least, 0.0),
        )

    @functools.cached_property
    def state_scale(self) -> Array:
        """The typical size of each state."""
        return StateLayout(self.robot).typical


class Mix(NamedTuple):
    """What the simulated rods are made to do."""

    step_share: float
    least_swing: float
    frequency_exponent: float
    """Below 1, high frequencies are more common."""
    daring_share: float
    log_lag_speeds: tuple[float, float]
    kick_chance: float = 0.04
    largest_kick: float = 0.03
    """Rare small kicks teach the network to damp what the filter's sigma points excite."""
    kept: tuple[float, float] = (0.0, 0.9997)
    """The quantiles of violence between which points are kept. The worst would rule the loss."""
    whirling_share: float = 0.03
    """How many points of `_WHIRLING` are added for each of these."""


BROAD = Mix(0.4, 0.1, 1.0, 0.3, (-0.4, 0.6))
LIVELY = Mix(0.25, 0.3, 0.45, 0.3, (-0.2, 1.0), whirling_share=0.08)
"""More of the fast, wide swings, in which most of a trained network's error lies."""
_WHIRLING = Mix(0.1, 0.45, 0.3, 1.0, (0.5, 2.0), 0.1, 0.25, (0.98, 0.99995))
"""Soft rods at full pressure whirl in resonance. A network errs most there, and unless hard kicks
have shown it the states that such errors lead to, it diverges."""


def _random_commands(
    robot: Robot, random: np.random.Generator, rods: int, tick: float, mix: Mix
) -> Array:
    """Steps, sines and circles (ticks, rods, chambers) from 0 to 1, as fast as the lag allows."""
    chambers, pace = robot.chambers, robot.lag_rate / 6.5
    times = tick * np.arange(_TICKS)[:, None, None]
    hold = random.uniform(0.1, 2.5, (rods, 1)) / pace
    levels = np.clip(random.uniform(-0.25, 1.2, (32, rods, chambers)), 0, 1)
    steps = np.take_along_axis(levels, (times // hold).astype(int) % len(levels), axis=0)

    circling = random.random((rods, 1)) < 0.5
    speed = random.uniform(-1, 1, (rods, chambers))
    frequency = pace * np.sign(speed) * np.abs(speed) ** mix.frequency_exponent
    frequency = np.where(circling, frequency[:, :1], frequency)
    phase = random.uniform(0, 2 * np.pi, (rods, chambers))
    spread = excitation.around(robot) + random.normal(0, 0.4, (rods, chambers))
    # Every other arm circles with all sections in step, and the rest in S-shapes.
    leaders = np.searchsorted(robot.chamber_sections, robot.chamber_sections)
    lead = np.take_along_axis(phase, np.arange(rods)[:, None] % 2 * leaders, axis=1)
    phase = np.where(circling, lead + spread, phase)
    swing = random.uniform(mix.least_swing, 0.6, (rods, 1))
    middle = 0.5 + (0.65 - swing) * random.uniform(-1, 1, (rods, chambers))
    waves = middle + swing * np.cos(2 * np.pi * frequency * times + phase)

    commands = np.where(random.random((rods, 1)) < mix.step_share, steps, waves)
    commands = commands * (times < times.max() * random.uniform(0.4, 3, (rods, 1)))  # releases
    jitter = random.uniform(0, 0.6, (rods, 1)) ** 4 * random.standard_normal(commands.shape)
    return np.clip(commands + jitter, 0, 1)


def simulate_inputs(
    domain: Domain, count: int, random: np.random.Generator, mix: Mix = BROAD
) -> Array:
    """About `count` network input rows, from rods under random commands through the lag."""
    robot, tick, rods = domain.robot, 1 / domain.rate, -(-count // _TICKS)
    low, high = domain.compliance_range
    # Some rods explore the margin above the robot's own range, most of them soft ones: the network
    # would otherwise see too little of the corner where it is most likely to become unstable.
    daring = random.random(rods) < mix.daring_share
    softness = random.random((rods, len(robot.sections)))
    softness **= np.where(daring & (random.random(rods) < 0.7), 0.2, 1)[:, None]
    compliance = low + (high - low) * softness
    usual = robot.max_pressure * np.minimum(random.uniform(0.4, 1.4, rods), 1)
    peak = np.where(daring, domain.max_pressure, usual)[:, None]
    shares = _random_commands(robot, random, rods, tick, mix)
    commands = domain.min_pressure + (peak - domain.min_pressure) * shares
    closing = -np.expm1(
        -tick * robot.lag_rate * np.exp(random.uniform(*mix.log_lag_speeds, (rods, 1)))
    )

    stepper, rod = Stepper(robot, np.float32, substeps=2), parameters.pack(robot)
    rest, scale = equilibrium(robot), domain.state_scale
    states, pressures = np.tile(rest, (rods, 1)), np.zeros((rods, robot.chambers))
    rows = np.empty((_TICKS, rods, input_count(robot)), np.float32)
    for index, command in enumerate(commands):
        pressures += closing * (command - pressures)
        kicked = np.flatnonzero(random.random(rods) < mix.kick_chance)
        size = mix.largest_kick * random.random((len(kicked), 1)) ** 2
        states[kicked] += size * scale * random.standard_normal((len(kicked), len(scale)))
        rows[index] = np.column_stack([states, pressures, compliance])
        states = stepper.step(states, pressures, compliance, rod, tick, strict=False)
        failed = np.isnan(states[:, 0])
        states[failed], pressures[failed] = rest, 0
    inputs = rows.reshape(-1, rows.shape[-1])
    violence = np.abs(inputs[:, : robot.state_size] / scale.astype(np.float32)).max(axis=1)
    least, most = np.quantile(violence, mix.kept)
    return inputs[(least <= violence) & (violence <= most)]


def collocation_points(domain: Domain, count: int, random: np.random.Generator, mix: Mix) -> Array:
    """About `count` input rows of the mix, and a few from the most violent motion there is."""
    low, high = domain.compliance_range
    # Slightly past the range, so that its end is no edge of the data.
    soft = dataclasses.replace(domain, compliance_range=((low + high) / 2, 1.03 * high))
    simulated = math.ceil(count * mix.whirling_share / (1 - _WHIRLING.kept[0]))
    parts = math.ceil(simulated / _ROWS_AT_ONCE)
    whirling = [simulate_inputs(soft, simulated // parts, random, _WHIRLING) for _ in range(parts)]
    return np.vstack([simulate_inputs(domain, count, random, mix), *whirling])
