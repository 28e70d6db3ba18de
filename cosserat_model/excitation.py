"""Pressure signals for scenarios, validation and experiments, as shares of a peak from 0 to 1.

Each maps times (n,) to one column per chamber of the robot, and starts from zero.
"""

from __future__ import annotations

import itertools

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot

_POSES = 42
_SECTION_PACES = np.array([1.0, -1.3, 0.7, -1.6])
"""Sections that moved in step could not be told apart."""
POSE_SECONDS = 3.0
"""How long `static_poses` holds each pose."""
STEP_SECONDS = 2.5
"""How long `random_steps` holds each level."""


def fade_in(times: Array, seconds: float = 1.0) -> Array:
    """A smooth rise (n, 1) from 0 to 1."""
    return np.sin(np.pi / 2 * np.clip(times / seconds, 0, 1))[:, None] ** 2


def around(robot: Robot) -> Array:
    """Phases (chambers,) at which waves in the chambers turn all sections' bends together.

    They are even steps round each section. They count from chamber 1, towards chamber 2.
    """
    active = [np.radians(s.chamber_angles_deg) for s in robot.sections if s.chambers]
    places = [np.argsort(np.argsort((angles - angles[0]) % (2 * np.pi))) for angles in active]
    sign = -1 if 2 * places[0][:2].max() > len(places[0]) else 1
    phases = [
        sign * (angles[0] - active[0][0]) + 2 * np.pi / len(angles) * (sign * place % len(angles))
        for angles, place in zip(active, places, strict=True)
    ]
    return np.hstack(phases)


def _twisted(robot: Robot, seed: int) -> Array:
    """`around`, with each later section turned at random, so that the arm takes S-shapes too."""
    turns = np.random.default_rng([seed, 11]).uniform(0, 2 * np.pi, len(robot.sections) - 1)
    return around(robot) + np.append(0, turns)[list(robot.chamber_sections)]


def sweep(robot: Robot, times: Array, seed: int, top_hz: float = 1.5) -> Array:
    """Ten seconds: a full-range chirp from 0.1 Hz to `top_hz`, then a release to ambient at 8.5 s.

    The seed sets the direction of travel and each chamber's phase. Longer times repeat it.
    """
    random = np.random.default_rng([seed, 2])
    offsets = random.choice([-1, 1]) * _twisted(robot, seed) + random.uniform(0, 7)
    offsets += random.normal(0, 0.5, robot.chambers)
    times = times % 10
    phase = 2 * np.pi * (0.1 * times + (top_hz - 0.1) * times**2 / 17)[:, None]
    release = np.exp(-11 * np.maximum(times - 8.5, 0))[:, None]
    return fade_in(times) * release * (1 + np.cos(phase - offsets)) / 2


def mixed(robot: Robot, times: Array, seed: int, top_hz: float) -> Array:
    """Three superposed oscillations per chamber, the fastest at `top_hz`.

    They span 0.1 to 0.9, since the commands must swing further than this to overcome the lag.
    """
    random, count = np.random.default_rng([seed, 3]), robot.chambers
    frequencies = top_hz * np.array(
        [random.uniform(0.1, 0.25, count), random.uniform(0.35, 0.65, count), np.ones(count)]
    )
    phases = random.uniform(0, 2 * np.pi, (3, count))
    phases[2] = phases[2, 0] + _twisted(robot, seed) + random.normal(0, 0.5, count)
    waves = np.sin(2 * np.pi * frequencies * times[:, None, None] + phases)
    return fade_in(times) * (0.5 + np.array([0.2, 0.12, 0.08]) @ waves)


def circle(robot: Robot, times: Array, turns: Array, seed: int) -> Array:
    """The tip goes round: `turns` (n,) counts the revolutions made by each time."""
    random = np.random.default_rng([seed, 4])
    phase = 2 * np.pi * (random.choice([-1, 1]) * turns[:, None] + random.random())
    return fade_in(times) * (0.5 + 0.25 * np.cos(phase - around(robot)))


def _patterns(chambers: int) -> Array:
    """Which chambers are filled together: every choice, or else each alone, all, and some mixes."""
    if chambers <= 3:
        return np.array(list(itertools.product([0, 1], repeat=chambers))[1:])
    count = _POSES // 2 if chambers <= 12 else _POSES
    mixes = np.random.default_rng(12).integers(0, 3, (count - chambers - 1, chambers)) / 2
    return np.vstack([np.eye(chambers), np.ones(chambers), mixes])


def static_poses(robot: Robot, times: Array) -> Array:
    """42 poses. With three chambers they are the paper's: one, two and all, at six levels each.

    Each is approached smoothly, so that little swinging is left to die away.
    """
    patterns = _patterns(robot.chambers)
    count = _POSES // len(patterns)
    levels = np.arange(1, count + 1) / count
    poses = np.array(
        [np.zeros(robot.chambers)]
        + [on * level for turn, on in enumerate(patterns) for level in levels[:: (-1) ** turn]]
    )
    index = np.minimum(times // POSE_SECONDS, len(poses) - 2).astype(int)
    rise = fade_in(times - index * POSE_SECONDS, POSE_SECONDS / 2)
    return poses[index] + rise * (poses[index + 1] - poses[index])


def identification_run(robot: Robot, times: Array) -> Array:
    """The paper's ten seconds: oscillations at 0.1, 0.5 and 1 Hz, then a step to ambient."""
    frequency = np.select([times < 3, times < 6], [0.1, 0.5], 1.0)
    turns = np.cumsum(frequency * np.diff(times, prepend=times[0]))[:, None]
    phases = 2 * np.pi * turns * _SECTION_PACES[list(robot.chamber_sections)] - around(robot)
    return fade_in(times) * (times < 8)[:, None] * (1 + np.cos(phases)) / 2


def random_steps(robot: Robot, times: Array, seed: int) -> Array:
    """Uniformly random levels, each held for `STEP_SECONDS`."""
    index = (times / STEP_SECONDS + 1e-9).astype(int)
    return np.random.default_rng([seed, 8]).random((index.max() + 1, robot.chambers))[index]


def inner_setpoint(robot: Robot, seed: int) -> Array:
    """Levels (chambers,) that bend the arm far, and leave room on both sides to reject a load."""
    random = np.random.default_rng([seed, 9])
    swing, direction = random.uniform(0.15, 0.3), random.uniform(0, 2 * np.pi)
    return 0.5 + swing * np.cos(direction - around(robot))
