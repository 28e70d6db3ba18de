"""Run every stage on the logs, and put the result into a robot file."""

from __future__ import annotations

import dataclasses
import textwrap
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from cosserat_model.identification.assessment import Assessment, assess
from cosserat_model.identification.delays import with_delays
from cosserat_model.identification.estimates import FittedValue
from cosserat_model.identification.map_terms import KINDS
from cosserat_model.identification.plausibility import judged
from cosserat_model.identification.polynomial import Polynomial, fit_polynomial
from cosserat_model.identification.pressure_lag import Commanded, fit_lag
from cosserat_model.identification.recording import Recording
from cosserat_model.identification.stages import Fit, identify
from cosserat_model.robot import Robot, format_robot
from softrod.fitting.recordings import Window, commanded_of, recording_of, within
from softrod.fitting.remarks import remarks
from softrod.fitting.verdict import Verdict, verdict_on
from softrod.logs import Log

_DIGITS = 6
_TABLE_ORDER = (
    *(
        "length",
        "tip_mass",
        "density",
        "bending",
        "axial",
        "shear",
        "torsion",
        "damping",
        "creep",
        "lag",
        "command",
    ),
    *("hose", "tip_delay", "azimuth", "chamber", "tip_offset", "base_shift", "base"),
)
ROW_SETS = {
    "all": "all rows",
    "pressurised": "pressurised rows",
    "held_out": "held-out rows",
    "polynomial_held_out": "a polynomial on those",
    "held_out_pressurised": "pressurised held-out rows",
    "cross_validated": "cross-validated",
    "polynomial": "a polynomial, cross-validated",
    "dynamic_log": "the last log",
}


@dataclasses.dataclass(frozen=True)
class Identified:
    """All that `softrod identify` found."""

    robot: Robot
    fit: Fit
    estimates: list[FittedValue]
    assessments: list[Assessment]
    """One for each log."""
    polynomial: Polynomial
    verdict: Verdict
    commanded: Commanded | None
    """What the valves' lag was fitted to."""
    notes: list[str]

    @property
    def source(self) -> str:
        """The logs' names."""
        return ", ".join(each.recording.name for each in self.assessments)

    @property
    def undetermined(self) -> list[str]:
        """The parameters that keep their starting values for want of evidence."""
        return [each.name for each in self.estimates if each.status == "undetermined"]

    @property
    def map_kinds(self) -> list[str]:
        """The kinds of terms that were fitted in the pressure map."""
        return [option for option in self.fit.options if option in KINDS]

    def map_in_words(self) -> str:
        """The same as a sentence."""
        if self.map_kinds:
            return f"The pressure map has: {'; '.join(KINDS[kind] for kind in self.map_kinds)}."
        is_kept = self.robot.pressure_map.terms
        return f"The pressure map has {'the terms of the start' if is_kept else 'no terms'}."

    def tip_errors_mm(self) -> dict[str, float]:
        """Mean tip errors, under those keys of `ROW_SETS` that apply."""
        distances = {
            name: np.concatenate([a.distances[a.row_sets()[name], 0] for a in self.assessments])
            for name in self.assessments[0].row_sets()
        }
        distances["polynomial_held_out"] = self.polynomial.held_out_distances
        distances["cross_validated"] = self.fit.unseen_distances
        distances["polynomial"] = self.polynomial.unseen_distances
        distances["dynamic_log"] = np.concatenate(
            [[], *(each.distances[:, 0] for each in self.assessments[1:][-1:])]
        )
        return {
            name: 1e3 * float(distances[name].mean()) for name in ROW_SETS if len(distances[name])
        }

    def robot_file(self) -> str:
        """The robot file's text, under a comment on where it came from."""
        comment = f"Fitted to {self.source!a}, with a mean tip error of "
        comment += f"{self.tip_errors_mm()['all']:.2f} mm. {self.verdict.sentences()[0]} SI units."
        if self.undetermined:
            comment += f" Not determined by the log, and kept: {', '.join(self.undetermined)}."
        return "".join(f"# {line}\n" for line in textwrap.wrap(comment, 98)) + format_robot(
            self.robot
        )


def identify_from_logs(
    start: Robot,
    log: Log | Sequence[Log],
    dynamic_log: Log | None = None,
    *,
    free: Collection[str] | None = None,
    held_out: Sequence[Window] = (),
    seed: int = 0,
    progress: Callable[[str], None] = lambda stage: None,
) -> Identified:
    """Fit `start` to one log or several. `held_out` are windows of the first that no stage sees."""
    logs = [*([log] if isinstance(log, Log) else log), *([dynamic_log] if dynamic_log else [])]
    logs = [each.in_base_frame(start) for each in logs]
    windows = [held_out, *[()] * (len(logs) - 1)]
    notes = [note for each in logs for note in each.notes]
    commanded, lag = _lag(start, logs, windows) if free is None or "lag" in free else (None, [])
    valved = start.replace(**{each.name: each.value for each in lag[:2]})
    valved = with_delays(valved, lag, [])
    recordings = _alike(
        [recording_of(each, valved, own, notes) for each, own in zip(logs, windows, strict=True)],
        notes,
    )
    fit = identify(valved, recordings, free, seed, progress, known=["lag"] if commanded else [])
    estimates = sorted({each.name: each for each in lag + fit.estimates}.values(), key=_place)
    robot = _rounded(with_delays(fit.robot, estimates, notes), start)

    progress("errors on every row, and those of a polynomial")
    experiment = fit.solution.problem.experiment
    assessments = [assess(fit, robot, each, index) for index, each in enumerate(recordings)]
    polynomial = fit_polynomial(recordings, experiment)
    estimates, doubts = judged(estimates, start, robot)
    errors = fit.unseen_distances.mean(), polynomial.unseen_distances.mean()
    if held_out:
        held = assessments[0].distances[recordings[0].held_out, 0].mean()
        errors = max(errors, (held, polynomial.held_out_distances.mean()))
    verdict = verdict_on(fit, estimates, doubts, *map(float, errors))
    notes = list(dict.fromkeys([*notes, *fit.notes, *remarks(robot, estimates, assessments)]))
    return Identified(robot, fit, estimates, assessments, polynomial, verdict, commanded, notes)


def _lag(
    start: Robot, logs: Sequence[Log], windows: Sequence[Sequence[Window]]
) -> tuple[Commanded | None, list[FittedValue]]:
    """From the log that shows the pole best, among those with commands and measured pressures."""
    fits = [
        (data, fit_lag(data, ~within(data.time, own), start))
        for data, own in zip(map(commanded_of, logs), windows, strict=True)
        if data is not None
    ]
    if fits:
        return min(fits, key=lambda fit: np.nan_to_num(fit[1][0].deviation, nan=np.inf))
    units = {"lag_rate": "1/s", "lag_gain": "", "command_delay": "s"}
    return None, [FittedValue.undetermined(key, units[key], getattr(start, key)) for key in units]


def _alike(recordings: list[Recording], notes: list[str]) -> list[Recording]:
    """With the same signals in all."""
    if len({each.measured.shape[1] for each in recordings}) == 1:
        return recordings
    notes.append("Not all logs have the base's wrench, so it is unused.")
    return [dataclasses.replace(each, measured=each.measured[:, :3]) for each in recordings]


def _place(estimate: FittedValue) -> tuple[int, str]:
    key = estimate.name.split(".")[-1]
    return next(i for i, each in enumerate(_TABLE_ORDER) if key.startswith(each)), estimate.name


def _rounded(robot: Robot, start: Robot) -> Robot:
    """Fitted values with the digits that a person wants to read. Kept values stay exact."""

    def short(value: Any, kept: Any) -> Any:
        if isinstance(value, dict):
            return {key: short(item, (kept or {}).get(key)) for key, item in value.items()}
        if isinstance(value, list):
            before = kept if kept and len(kept) == len(value) else [None] * len(value)
            return list(map(short, value, before))
        is_fitted = isinstance(value, float) and value != kept
        return float(f"{value:.{_DIGITS}g}") if is_fitted else value

    return Robot.from_mapping(short(robot.to_mapping(), start.to_mapping()))
