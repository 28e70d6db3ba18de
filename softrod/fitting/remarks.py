"""What a user should know of a fit's set-up, though it does not speak against the fit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cosserat_model.identification.assessment import Assessment
from cosserat_model.identification.estimates import FittedValue
from cosserat_model.identification.unknowns import swinging_mass
from cosserat_model.robot import Robot

_POOR_FIT = 0.1
"""A mean error of the wrench above this share of its range is worth a note."""
_LEANING_DEG = 5.0


def remarks(
    robot: Robot, estimates: Sequence[FittedValue], assessments: Sequence[Assessment]
) -> Iterator[str]:
    """Sentences for the notes."""
    fitted = {each.name: each for each in estimates if each.is_fitted}

    def size(name: str, axes: str = "xyz") -> float:
        parts = (fitted.get(f"{name}_{axis}") for axis in axes)
        return math.hypot(*(part.value for part in parts if part))

    last = assessments[-1].recording.name
    for number, assessment in enumerate(assessments[:-1], 1):
        if moved := size(f"log.{number}.base_moved"):
            yield (
                f"The base moved by {1e3 * moved:.1f} mm between {assessment.recording.name} and "
                f"{last}. The robot file has its place in {last}."
            )
    if (tilt := size("base_turn", "xy")) > _LEANING_DEG:
        yield (
            f"The base leans by {tilt:.0f}° in the tracker's frame. If the arm itself leans, and "
            "not just the tracker, turn `gravity` to match and fit again."
        )
    for name in ("hose_time", "tip_delay"):
        if name in fitted and fitted[name].start:
            yield f"The log disagrees with the {name} that was entered, and has replaced it."
    for assessment in assessments:
        yield from _on_log(robot, assessment)


def _on_log(robot: Robot, assessment: Assessment) -> Iterator[str]:
    recording = assessment.recording
    peak = float(np.percentile(recording.pressures.max(axis=1), 99.5))
    if peak > 1.1 * robot.max_pressure * np.max(robot.lag_gain):
        yield (
            f"max_pressure stays {robot.max_pressure / 1e3:.4g} kPa, although {recording.name} "
            f"reaches {peak / 1e3:.4g}. Raise it if that is safe."
        )
    if not recording.is_motion:
        yield f"{recording.name} has a row every {recording.period:.3g} s: each counts as at rest."
    if len(lost := recording.time[np.isnan(assessment.predicted[:, 0])]):
        yield f"The model fails {lost[0]:.1f} s into {recording.name}, outside the fitted part."
    if recording.measured.shape[1] == 3:
        return
    weight = swinging_mass(robot) * np.array(robot.gravity)
    if recording.measured[:, 3:6].mean(axis=0) @ weight < -0.5 * weight @ weight:
        yield (
            "The measured force points against gravity. The wrench should be what the robot exerts "
            "on its mount: check its sign, and the robot's gravity."
        )
    spans = np.linalg.norm(np.ptp(recording.measured[:, 3:], axis=0).reshape(2, 3), axis=1)
    shares = assessment.distances[:, 1:].mean(axis=0) / spans
    for signal, share in zip(("force", "torque"), shares, strict=True):
        if share > _POOR_FIT:
            yield f"The {signal} is off by {share:.0%} of its range. Check its sign and axes."
