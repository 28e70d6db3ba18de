"""The recordings of rising pressure: what each one sends, and whether the next may follow."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter
from scipy.stats import median_abs_deviation

from cosserat_model import excitation
from cosserat_model.robot import Robot
from cosserat_model.settings import REQUIRED, Settings, setting
from softrod.commissioning.pacing import TipResponse
from softrod.logs import Log, Series
from softrod.loop.scenarios import tick_times
from softrod.studies.trial import tracking_scenario

LEVELS = (0.3, 0.6, 0.95)
"""Each recording's highest command, as a share of the limit."""
_HIGHEST_MEASURED = 0.98
_NEAR_ENOUGH = 0.9
_SLOT = 2.5
"""Seconds for each chamber's pulse, before any stretching."""
_SMOOTHING = 0.5  # s
_STEPS_PER_CHAMBER, _WAVES, _FADE = 3, 8.0, 1.5
_STILL, _WILD = 0.002, 3.0
"""The tip's travel, in lengths of the arm."""
_WEAK = 0.15
"""Of the largest move that a chamber of the same section makes."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Response(Settings):
    """What a recording showed."""

    seconds: float = setting(REQUIRED, "Its length", at_least=0)
    commanded: float = setting(REQUIRED, "The highest command, Pa", above=0)
    measured: float = setting(REQUIRED, "The highest pressure, Pa; the command without gauges")
    moves: tuple[float, ...] = setting(REQUIRED, "How far each chamber alone moved the tip, m")


def ceiling(limit: float, responses: Sequence[Response]) -> float:
    """The highest command that keeps the chambers below `limit`, given their overshoot so far."""
    if not responses:
        return LEVELS[-1] * limit
    top = max(responses, key=lambda each: each.commanded)
    overshoot = max(top.measured / top.commanded, 1)
    return limit * min(LEVELS[-1], _HIGHEST_MEASURED / overshoot)


def next_peak(limit: float, responses: Sequence[Response]) -> float | None:
    """The highest command of the next recording, Pa; None once the top level is recorded."""
    reached = max((each.commanded for each in responses), default=0.0)
    peaks = (min(level * limit, ceiling(limit, responses)) for level in LEVELS)
    return next((peak for peak in peaks if reached < _NEAR_ENOUGH * peak), None)


def signal(robot: Robot, rate: float, peak: float, seed: int, stretch: float = 1.0) -> Series:
    """Commands from zero to zero: each chamber alone, all together, random steps, then waves."""
    patterns, slowed = np.vstack([np.eye(robot.chambers), np.ones(robot.chambers)]), stretch * rate
    slot = tick_times(_SLOT, slowed)[:-1]
    pulse = excitation.fade_in(slot - 0.5, 0.6) * excitation.fade_in(_SLOT - slot, 0.5)
    steps = math.ceil(_STEPS_PER_CHAMBER * robot.chambers * peak / robot.max_pressure)
    stepping, waving = tick_times(steps * excitation.STEP_SECONDS, slowed), tick_times(_WAVES, rate)
    frequency = tracking_scenario(robot, _WAVES).frequency
    fade_out = excitation.fade_in(waving[-1] - waving, _FADE)
    shares = np.vstack(
        [
            *(pulse * pattern for pattern in patterns),
            excitation.random_steps(robot, stepping[:-1], seed),
            fade_out * excitation.mixed(robot, waving, seed, frequency),
        ]
    )
    return Series(np.arange(len(shares)) / rate, peak * shares)


def was_cut_short(log: Log, sent: Series) -> bool:
    """Whether the log ends early, or the valves vented where `sent` asks for pressure."""
    (commands,) = log.require("commands")
    wanted = sent.at(commands.time).max(axis=1) > 0.1 * sent.values.max()
    vented = wanted & ~commands.values.any(axis=1)
    return bool(log.duration < sent.time[-1] - _FADE / 2 or vented.sum() * commands.period > 0.1)


def response_in(log: Log, peak: float) -> Response:
    """Of a whole recording of `signal`."""
    return Response(
        seconds=log.duration,
        commanded=peak,
        measured=_highest(log.pressures) if log.pressures else peak,
        moves=tuple(peak * np.linalg.norm(TipResponse.fitted_to(log).moves, axis=1)),
    )


def _highest(pressures: Series) -> float:
    """Less the two standard deviations that a gauge's noise adds to its highest reading."""
    window = round(_SMOOTHING / pressures.period) | 1
    scatter = pressures.values - median_filter(pressures.values, (window, 1))
    noise = median_abs_deviation(scatter, scale="normal")
    return float((pressures.values.max(axis=0) - 2 * noise).max())


def objection(response: Response, robot: Robot) -> str:
    """Why the pressure must not rise further; empty if it may."""
    moves, sections = np.array(response.moves), np.array(robot.chamber_sections)
    travel = f"at {response.commanded / 1e3:.3g} kPa the tip moves by {1e3 * moves.max():.3g} mm"
    if moves.max() < _STILL * robot.length:
        return (
            f"The arm seems to stand still: {travel}. Check that the tracked body is the tip, and "
            "that the hoses lead to the chambers."
        )
    if moves.max() > _WILD * robot.length:
        return (
            f"The arm is {1e3 * robot.length:.3g} mm long, but {travel}. Check the tracker's unit "
            "of length, and the length in the robot file."
        )
    strongest = np.array([moves[sections == section].max() for section in sections])
    if len(weak := np.flatnonzero(moves < _WEAK * strongest)):
        return (
            f"Chamber {weak[0] + 1} moves the tip by {1e3 * moves[weak[0]]:.2g} mm, and another "
            f"of its section by {1e3 * strongest[weak[0]]:.3g} mm. Check its hose for a kink or a "
            "leak, and that the robot file has each chamber in its section."
        )
    return ""
