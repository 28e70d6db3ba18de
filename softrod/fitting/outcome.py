"""Run every stage on the logs, and put the result into a robot file and into words."""

from __future__ import annotations

import dataclasses
import textwrap
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from cosserat_model.identification.assessment import Assessment, assess
from cosserat_model.identification.delays import with_delays
from cosserat_model.identification.estimates import Estimate
from cosserat_model.identification.pressure_lag import Commanded, fit_lag
from cosserat_model.identification.stages import Fit, identify
from cosserat_model.identification.unknowns import CHOICES, swinging_mass
from cosserat_model.robot import Robot, format_robot
from softrod.fitting.recordings import Window, commanded_of, recording_of, within
from softrod.logs import Log

_POOR_FIT = 0.1
"""A mean error above this share of a signal's range is a warning."""
_DIGITS = 6
ROW_SETS = {
    "all": "all rows",
    "pressurised": "pressurised rows",
    "held_out": "held-out rows",
    "held_out_pressurised": "pressurised held-out rows",
    "cross_validated": "pressurised poses, cross-validated",
    "dynamic_log": "the dynamic log",
}


@dataclasses.dataclass(frozen=True)
class Identified:
    """All that `softrod identify` found."""

    robot: Robot
    fit: Fit
    estimates: list[Estimate]
    assessments: dict[str, Assessment]
    """By the role of the log: 'log', and perhaps 'dynamic log'."""
    commanded: Commanded | None
    notes: list[str]
    source: str

    @property
    def undetermined(self) -> list[str]:
        """The parameters that keep their starting values for want of evidence."""
        return [each.name for each in self.estimates if each.status == "undetermined"]

    def tip_errors_mm(self) -> dict[str, float]:
        """Mean tip errors, under the keys of `ROW_SETS`."""
        errors = self.assessments["log"].tip_errors()
        if np.isfinite(self.fit.cross_validated_error):
            errors["cross_validated"] = self.fit.cross_validated_error
        if "dynamic log" in self.assessments:
            errors["dynamic_log"] = self.assessments["dynamic log"].tip_errors()["all"]
        return {name: 1e3 * error for name, error in errors.items()}

    def robot_file(self) -> str:
        """The robot file's text, under a comment on where it came from."""
        comment = f"Fitted to {self.source!a}, with a mean tip error of "
        comment += f"{self.tip_errors_mm()['all']:.2f} mm. SI units."
        if self.undetermined:
            comment += f" Not determined by the log, and kept: {', '.join(self.undetermined)}."
        return "".join(f"# {line}\n" for line in textwrap.wrap(comment, 98)) + format_robot(
            self.robot
        )


def identify_from_logs(
    start: Robot,
    log: Log,
    dynamic_log: Log | None = None,
    *,
    free: Collection[str] | None = None,
    held_out: Sequence[Window] = (),
    seed: int = 0,
    progress: Callable[[str], None] = lambda stage: None,
) -> Identified:
    """Fit `start` to the logs. `held_out` are windows of `log` that no stage sees."""
    notes = [*log.notes, *(dynamic_log.notes if dynamic_log else [])]
    recording = recording_of(log, start, held_out, notes)
    dynamic = None if dynamic_log is None else recording_of(dynamic_log, start, (), notes)
    fit = identify(start, recording, dynamic, free, seed, progress)
    robot, estimates, commanded = fit.robot, fit.estimates, None
    if free is None or "lag" in free:
        commanded, lag = _lag(start, log, dynamic_log, held_out, notes)
        robot = robot.replace(**{each.name: each.value for each in lag[:2]})
        estimates = estimates + lag
    robot = with_delays(robot, estimates, notes)
    progress("errors on every row")
    assessments = {"log": assess(fit, recording)}
    if dynamic is not None:
        assessments["dynamic log"] = assess(fit, dynamic)
    notes += [*fit.notes, *_cautions(robot, assessments["log"])]
    estimates = sorted(estimates, key=_place_in_table)
    notes = list(dict.fromkeys(notes))
    return Identified(
        _rounded(robot, start), fit, estimates, assessments, commanded, notes, log.path.name
    )


def _lag(
    start: Robot, log: Log, dynamic_log: Log | None, held_out: Sequence[Window], notes: list[str]
) -> tuple[Commanded | None, list[Estimate]]:
    for source, windows in ((dynamic_log, ()), (log, held_out)):
        if source is not None and (commanded := commanded_of(source)) is not None:
            return commanded, fit_lag(commanded, ~within(commanded.time, windows), start)
    notes.append("The pressure lag needs a log with both commanded and measured pressures.")
    return None, [
        Estimate.undetermined("lag_rate", "1/s", start.lag_rate),
        Estimate.undetermined("lag_gain", "", start.lag_gain),
    ]


def _cautions(robot: Robot, assessment: Assessment) -> list[str]:
    recording, cautions = assessment.recording, []
    peak = float(np.percentile(recording.pressures.max(axis=1), 99.5))
    limit = f"max_pressure stays {robot.max_pressure / 1e3:.4g} kPa"
    if peak > 1.1 * robot.max_pressure * robot.lag_gain:
        cautions.append(
            f"{limit}, although the log reaches {peak / 1e3:.4g}. Raise it if that is safe."
        )
    elif peak < 0.8 * robot.max_pressure:
        cautions.append(
            f"{limit}, but the log reaches only {peak / 1e3:.4g}. Beyond that the model is a guess "
            "and the chambers are untried: check this limit before using a bench."
        )
    if not assessment.is_simulated:
        cautions.append("The errors are those of the model at rest under each row's pressures.")
    mean_force = recording.measured[:, 3:6].mean(axis=0)
    weight = swinging_mass(robot) * np.array(robot.gravity)
    if len(mean_force) and mean_force @ weight < -0.5 * weight @ weight:
        cautions.append(
            "The measured force points against gravity. The wrench should be what the robot exerts "
            "on its mount: check its sign, and the robot's gravity."
        )
    spans = np.linalg.norm(np.ptp(recording.measured, axis=0).reshape(-1, 3), axis=1)
    shares = assessment.distances.mean(axis=0) / spans
    advice = (
        "gravity, the units and the clocks of the log",
        "its sign and axes",
        "its sign and axes",
    )
    for signal, share, check in zip(("tip", "force", "torque"), shares, advice, strict=False):
        if not share <= _POOR_FIT:
            cautions.append(
                f"A poor fit: the {signal} is off by {share:.0%} of its range. Check {check}."
            )
    return cautions


def _place_in_table(estimate: Estimate) -> tuple[int, str]:
    order = [*CHOICES[:4], "damping", "lag", "azimuth", "chamber", "tip_offset", "base"]
    places = [index for index, prefix in enumerate(order) if estimate.name.startswith(prefix)]
    return (places[0] if places else len(order)), estimate.name


def _rounded(robot: Robot, start: Robot) -> Robot:
    """Fitted values with the digits that a person wants to read. Kept values stay exact."""

    def short(value: Any) -> Any:
        return list(map(short, value)) if isinstance(value, list) else float(f"{value:.{_DIGITS}g}")

    kept = start.to_mapping()
    return robot.replace(
        **{name: short(value) for name, value in robot.to_mapping().items() if value != kept[name]}
    )
