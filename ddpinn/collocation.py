"""The points that a network is trained on: states that the rod can reach."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from cosserat_model import excitation, parameters
from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.map_settings import MapSettings
from cosserat_model.robot import Robot
from cosserat_model.states import StateLayout
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import Stepper
from cosserat_model.swing import swing_period
from ddpinn.features import input_count
from ddpinn.settings import TrainSettings

_TICKS = 250
_RESONANT_SHARE = 0.06
_KICKED_SHARE, _LARGEST_KICK = 0.3, 0.03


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

    def solve(self, states: Array, pressures: ArrayLike, compliance: ArrayLike) -> Array:
        """The states (batch, states) a tick later, by fine implicit steps. NaN where those fail."""
        stepper, rod = self._solver
        return stepper.step(states, pressures, compliance, rod, 1 / self.rate, strict=False)

    @functools.cached_property
    def _solver(self) -> tuple[Stepper, Array]:
        return Stepper(self.robot, np.float32, substeps=4), parameters.pack(self.robot)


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
    roundness: tuple[float, float] = (1.0, 1.0)
    """The range of a circling drive's minor over its major axis. At 0 it swings in one plane."""
    is_resonant: bool = False
    """Whether the waves go up to the rod's own frequency, and some are square."""


BROAD = Mix(0.25, 0.25, 0.5, 0.1, (-0.2, 1.2))
_RESONANT = Mix(
    step_share=0.15,
    least_swing=0.4,
    frequency_exponent=0.3,
    daring_share=0.0,
    log_lag_speeds=(-0.2, 2.0),
    kick_chance=0.05,
    largest_kick=0.1,
    kept=(0.5, 0.9995),
    roundness=(0, 1),
    is_resonant=True,
)
"""In resonance a rod whirls far beyond its usual states. A network that has not seen those, and
the hard kicks that its own errors there amount to, diverges."""


def _random_commands(
    robot: Robot, random: np.random.Generator, rods: int, tick: float, mix: Mix
) -> Array:
    """Steps, sines and circles (ticks, rods, chambers) from 0 to 1, as fast as the lag allows."""
    chambers, pace = robot.chambers, np.mean(robot.lag_rate) / 6.5
    times = tick * np.arange(_TICKS)[:, None, None]
    hold = random.uniform(0.1, 2.5, (rods, 1)) / pace
    levels = np.clip(random.uniform(-0.25, 1.2, (32, rods, chambers)), 0, 1)
    steps = np.take_along_axis(levels, (times // hold).astype(int) % len(levels), axis=0)

    circling = random.random((rods, 1)) < 0.5
    speed = random.uniform(-1, 1, (rods, chambers))
    fastest = min(1.15 / swing_period(robot), 0.25 / tick) if mix.is_resonant else pace
    frequency = fastest * np.sign(speed) * np.abs(speed) ** mix.frequency_exponent
    frequency = np.where(circling, frequency[:, :1], frequency)
    phase = random.uniform(0, 2 * np.pi, (rods, chambers))
    spread = excitation.around(robot) + random.normal(0, 0.4, (rods, chambers))
    # Every other arm circles with all sections in step, and the rest in S-shapes.
    leaders = np.searchsorted(robot.chamber_sections, robot.chamber_sections)
    lead = np.take_along_axis(phase, np.arange(rods)[:, None] % 2 * leaders, axis=1)
    phase = np.where(circling, lead + spread, phase)
    swing = random.uniform(mix.least_swing, 0.6, (rods, 1))
    middle = 0.5 + (0.65 - swing) * random.uniform(-1, 1, (rods, chambers))
    if mix.is_resonant:
        swing *= np.where(random.random((rods, 1)) < 0.3, 3, 1)
    turn = 2 * np.pi * frequency * times
    roundness = np.where(circling, random.uniform(*mix.roundness, (rods, 1)), 1)
    waves = np.cos(turn) * np.cos(phase) - roundness * np.sin(turn) * np.sin(phase)
    waves = middle + swing * waves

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
        -tick * np.mean(robot.lag_rate) * np.exp(random.uniform(*mix.log_lag_speeds, (rods, 1)))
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


def collocation_points(domain: Domain, count: int, random: np.random.Generator) -> Array:
    """About `count` input rows, and some more from motion in resonance.

    Some are moved off the motion a little, as the filter's sigma points are.
    """
    simulated = math.ceil(count * _RESONANT_SHARE / (1 - _RESONANT.kept[0]))
    resonant = simulate_inputs(domain, simulated, random, _RESONANT)
    rows, scale = np.vstack([simulate_inputs(domain, count, random), resonant]), domain.state_scale
    kicked = np.flatnonzero(random.random(len(rows)) < _KICKED_SHARE)
    size = _LARGEST_KICK * random.random((len(kicked), 1)) ** 2
    rows[kicked, : len(scale)] += size * scale * random.standard_normal((len(kicked), len(scale)))
    return rows
