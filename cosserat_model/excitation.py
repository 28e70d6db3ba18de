"""Pressure signals for scenarios, validation and experiments, as shares of a peak from 0 to 1.

Each maps times (n,) to one column per chamber (n, 3), and starts from zero.
"""

from __future__ import annotations

import itertools

import numpy as np

from cosserat_model.arrays import Array

_AROUND = 2 * np.pi / 3 * np.arange(3)
POSE_SECONDS = 3.0
"""How long `static_poses` holds each pose."""
STEP_SECONDS = 2.5
"""How long `random_steps` holds each level."""


def fade_in(times: Array, seconds: float = 1.0) -> Array:
    """A smooth rise (n, 1) from 0 to 1."""
    return np.sin(np.pi / 2 * np.clip(times / seconds, 0, 1))[:, None] ** 2


def sweep(times: Array, seed: int, top_hz: float = 1.5) -> Array:
    """Ten seconds: a full-range chirp from 0.1 Hz to `top_hz`, then a release to ambient at 8.5 s.

    The seed sets the direction of travel and each chamber's phase. Longer times repeat it.
    """
    random = np.random.default_rng([seed, 2])
    offsets = random.choice([-1, 1]) * _AROUND + random.uniform(0, 7) + random.normal(0, 0.5, 3)
    times = times % 10
    phase = 2 * np.pi * (0.1 * times + (top_hz - 0.1) * times**2 / 17)[:, None]
    release = np.exp(-11 * np.maximum(times - 8.5, 0))[:, None]
    return fade_in(times) * release * (1 + np.cos(phase - offsets)) / 2


def mixed(times: Array, seed: int, top_hz: float) -> Array:
    """Three superposed oscillations per chamber, the fastest at `top_hz`.

    They span 0.1 to 0.9, since the commands must swing further than this to overcome the lag.
    """
    random = np.random.default_rng([seed, 3])
    frequencies = top_hz * np.array(
        [random.uniform(0.1, 0.25, 3), random.uniform(0.35, 0.65, 3), np.ones(3)]
    )
    phases = random.uniform(0, 2 * np.pi, (3, 3))
    phases[2] = phases[2, 0] + _AROUND + random.normal(0, 0.5, 3)
    waves = np.sin(2 * np.pi * frequencies * times[:, None, None] + phases)
    return fade_in(times) * (0.5 + np.array([0.2, 0.12, 0.08]) @ waves)


def circle(times: Array, turns: Array, seed: int) -> Array:
    """The tip goes round: `turns` (n,) counts the revolutions made by each time."""
    random = np.random.default_rng([seed, 4])
    phase = 2 * np.pi * (random.choice([-1, 1]) * turns[:, None] + random.random())
    return fade_in(times) * (0.5 + 0.25 * np.cos(phase - _AROUND))


def static_poses(times: Array) -> Array:
    """The paper's 42 poses: one, two and all chambers, at six levels each.

    Each is approached smoothly, so that little swinging is left to die away.
    """
    chambers = [np.array(on) for on in itertools.product([0, 1], repeat=3) if any(on)]
    levels = np.arange(1, 7) / 6
    poses = np.array(
        [np.zeros(3)]
        + [on * level for turn, on in enumerate(chambers) for level in levels[:: (-1) ** turn]]
    )
    index = np.minimum(times // POSE_SECONDS, len(poses) - 2).astype(int)
    rise = fade_in(times - index * POSE_SECONDS, POSE_SECONDS / 2)
    return poses[index] + rise * (poses[index + 1] - poses[index])


def identification_run(times: Array) -> Array:
    """The paper's ten seconds: oscillations at 0.1, 0.5 and 1 Hz, then a step to ambient."""
    frequency = np.select([times < 3, times < 6], [0.1, 0.5], 1.0)
    turns = np.cumsum(frequency * np.diff(times, prepend=times[0]))[:, None]
    return fade_in(times) * (times < 8)[:, None] * (1 + np.cos(2 * np.pi * turns - _AROUND)) / 2


def random_steps(times: Array, seed: int) -> Array:
    """Uniformly random levels, each held for `STEP_SECONDS`."""
    index = (times / STEP_SECONDS + 1e-9).astype(int)
    return np.random.default_rng([seed, 8]).random((index.max() + 1, 3))[index]


def inner_setpoint(seed: int) -> Array:
    """Levels (3,) that bend the rod far, and leave room on both sides to reject a load."""
    random = np.random.default_rng([seed, 9])
    return 0.5 + random.uniform(0.15, 0.3) * np.cos(random.uniform(0, 2 * np.pi) - _AROUND)
