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
from cosserat_model.identification.recording import SLOWEST_MOTION, Recording
from cosserat_model.identification.stages import Fit, identify
from cosserat_model.robot import Robot, format_robot
from softrod.fitting.recordings import Window, recording_of
from softrod.fitting.remarks import remarks
from softrod.fitting.timing import clock_offset, commands_of, valves_guess
from softrod.fitting.valves import ValveFit, fit_valves
from softrod.fitting.verdict import Verdict, verdict_on
from softrod.logs import Log, Series
from softrod.logs.screening import screen

_DIGITS = 6
_TABLE_ORDER = (
    *("length", "tip_mass", "density", "bending", "axial", "shear", "torsion", "damping", "creep"),
    "hysteresis",
    *("lag_rate", "vent_rate", "lag_gain", "command", "vent", "dead_band", "pressure", "gauge"),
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
    logs: list[Log]
    """In the start's base frame, without their bad readings."""
    valve_fit: ValveFit | None
    """None unless gauges showed the valves."""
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
        return self.fit.map_kinds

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
    logs = [screen(each).in_base_frame(start) for each in logs]
    windows = [held_out, *[()] * (len(logs) - 1)]
    notes = [note for each in logs for note in each.notes]
    offsets = list(map(clock_offset, logs))
    logs = list(map(_on_one_clock, logs, offsets))

    fits_valves = free is None or "lag" in free
    valve_fit = fit_valves(start, logs, windows, notes) if fits_valves else None
    valved = valve_fit.robot if valve_fit else start
    commands = [commands_of(each, valved) for each in logs]
    moving = [
        (sent, each.tip)
        for sent, each in zip(commands, logs, strict=True)
        if sent and each.tip and each.tip.period <= SLOWEST_MOTION
    ]
    guess = valves_guess(start, moving) if moving and fits_valves and not valve_fit else {}
    rough = valved.replace(**guess)
    recordings = [
        recording_of(_with_true_pressures(each, valved, valve_fit), rough, sent, own, notes)
        for each, sent, own in zip(logs, commands, windows, strict=True)
    ]
    recordings = _alike(recordings, notes)
    fit = identify(valved, recordings, free, seed, progress, ["lag"] if valve_fit else [], guess)

    lag = valve_fit.estimates if valve_fit else _unknown_valves(start) if fits_valves else []
    estimates = sorted({each.name: each for each in lag + fit.estimates}.values(), key=_place)
    if any(offsets):
        rest = (
            fit.solution.problem.unknowns.value("tip_delay", fit.solution.point) - start.tip_delay
        )
        notes += [_on_clocks(each, at + rest) for each, at in zip(logs, offsets, strict=True) if at]
        unknown = FittedValue.undetermined("tip_delay", "s", start.tip_delay)
        estimates = [unknown if each.name == "tip_delay" else each for each in estimates]
    robot = _rounded(with_delays(fit.robot, estimates, notes), start)

    progress("errors on every row, and those of a polynomial")
    # Late gauges are made up for in the valves' dead time, and another clock is this log's alone.
    stored = None if valve_fit or any(offsets) else robot
    assessments = [assess(fit, stored, each, index) for index, each in enumerate(recordings)]
    polynomial = fit_polynomial(recordings, fit.solution.problem.experiment)
    estimates, doubts = judged(estimates, start, robot)
    errors = fit.unseen_distances.mean(), polynomial.unseen_distances.mean()
    if held_out:
        held = assessments[0].distances[recordings[0].held_out, 0].mean()
        errors = max(errors, (held, polynomial.held_out_distances.mean()))
    verdict = verdict_on(fit, estimates, doubts, *map(float, errors))
    robot = robot.replace(fit_rejected=verdict.rejection)
    notes = list(dict.fromkeys([*notes, *fit.notes, *remarks(robot, estimates, assessments)]))
    return Identified(
        robot, fit, estimates, assessments, polynomial, verdict, logs, valve_fit, notes
    )


def _on_one_clock(log: Log, offset: float) -> Log:
    """Nothing tells which clock stamped a wrench, so it goes."""
    if not offset or log.tip is None:
        return log
    return dataclasses.replace(log, tip=Series(log.tip.time - offset, log.tip.values), wrench=None)


def _on_clocks(log: Log, offset: float) -> str:
    return (
        f"The clocks in {log.path.name} differ by {abs(offset):.2f} s: the tip's stamps are "
        f"{'later' if offset > 0 else 'earlier'} than the pressures'. The fit allows for that. "
        f"With a second log, other commands need {offset:.3f} more in --pressures-offset."
    )


def _with_true_pressures(log: Log, robot: Robot, valve_fit: ValveFit | None) -> Log:
    if log.pressures is None:
        return log
    if valve_fit and log.commands is not None:
        return log.with_signals({"pressures": valve_fit.estimated(log.commands, log.pressures)})
    true = log.pressures.values - robot.per_chamber("gauge_offset")
    return log.with_signals({"pressures": Series(log.pressures.time, true)})


def _unknown_valves(start: Robot) -> list[FittedValue]:
    units = {"lag_rate": "1/s", "lag_gain": "", "command_delay": "s"}
    means = {key: float(start.per_chamber(key).mean()) for key in units}
    return [FittedValue.undetermined(key, units[key], means[key]) for key in units]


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
            before = (
                kept if isinstance(kept, list) and len(kept) == len(value) else [None] * len(value)
            )
            return list(map(short, value, before))
        is_fitted = isinstance(value, float) and value != kept
        return float(f"{value:.{_DIGITS}g}") if is_fitted else value

    return Robot.from_mapping(short(robot.to_mapping(), start.to_mapping()))
