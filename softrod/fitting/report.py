"""The page that shows how good a fit is."""

from __future__ import annotations

import dataclasses

import numpy as np
from matplotlib.axes import Axes

from cosserat_model.arrays import Array
from cosserat_model.identification.assessment import Assessment
from cosserat_model.identification.estimates import FittedValue
from cosserat_model.identification.experiments import FOLDS
from cosserat_model.identification.recording import SLOWEST_MOTION, is_pressurised
from cosserat_model.robot import VALVE_KEYS
from softrod.fitting.outcome import ROW_SETS, Identified
from softrod.fitting.prediction import driving_pressures
from softrod.logs import Log, Series
from softrod.runs.report.page import Page
from softrod.runs.report.plots import BLUE, INK, ORANGE, YELLOW, legend, plot_series

TABLE_HEADER = ("Parameter", "Unit", "Start", "Fitted", "± 1 σ", "Status")
_FRIENDLY_UNITS = {"m": ("mm", 1e3), "kg": ("g", 1e3), "s": ("ms", 1e3), "Pa": ("kPa", 1e-3)}
_VALVE_SECONDS_SHOWN = 30.0


def table_row(estimate: FittedValue) -> list[str]:
    """A parameter under `TABLE_HEADER`, in the unit that a person would say."""
    unit, factor = _FRIENDLY_UNITS.get(estimate.unit, (estimate.unit, 1.0))
    start, value = (f"{factor * number:.4g}" for number in (estimate.start, estimate.value))
    deviation = f"{factor * estimate.deviation:.2g}" if np.isfinite(estimate.deviation) else "–"
    return [estimate.name, unit, start, value, deviation, estimate.status]


def fit_page(identified: Identified) -> Page:
    """The verdict and the errors first, then the parameters, then the model over each log."""
    page = Page(f"Fit of {identified.robot.name}", identified.source)
    opening, *reasons = identified.verdict.sentences()
    (page.paragraph if identified.verdict.grade == "good" else page.note)(opening)
    for reason in reasons:
        page.paragraph(reason)
    errors = identified.tip_errors_mm()
    page.headlines((f"Tip error, {ROW_SETS[name]}", errors[name], "mm") for name in errors)
    page.paragraph(
        "Errors are mean distances between the measured and the modelled tip. Held-out rows took "
        f"no part in the fit. Cross-validation refits {FOLDS} times, each without one stretch of "
        "each log, and scores that stretch. The polynomial is up to cubic in lagged pressures, "
        "with ridge regression, and is scored in the same way."
    )
    page.heading("Parameters")
    page.table(TABLE_HEADER, map(table_row, identified.estimates))
    page.paragraph(
        "σ comes from the scatter of the residuals, and takes the parameters that were not fitted "
        "as exact. An undetermined parameter keeps its starting value since the data cannot tell, "
        "and a kept one since fitting it did not reduce the error enough. Azimuth, base turn "
        "and base shift are changes from the starting robot."
    )
    page.paragraph(identified.map_in_words())
    for assessment in identified.assessments:
        page.heading(f"The model over {assessment.recording.name}")
        _draw_log(page, assessment)
    if commanded := [log for log in identified.logs if log.commands is not None]:
        _draw_valves(page, identified, commanded[0])
    page.heading("Notes")
    for note in identified.notes:
        page.paragraph(note)
    page.listing("The robot file", identified.robot_file())
    return page


def _draw_log(page: Page, assessment: Assessment) -> None:
    recording = assessment.recording
    time, measured, predicted = recording.time, recording.measured, assessment.predicted
    how = "simulated open loop from" if recording.is_motion else "at rest under"
    drive = "commands" if recording.commanded else "measured pressures"
    caption = f"The tip in the starting base frame. The model is {how} the {drive}."
    shown = np.flatnonzero(recording.axes).tolist()
    with page.figure(caption, len(shown) + 2, wide=True, height=7.5) as (
        *positions,
        error,
        pressure,
    ):
        for index, axes in zip(shown, positions, strict=True):
            _compare(axes, time, 1e3 * measured[:, index], 1e3 * predicted[:, index])
            axes.set_ylabel(f"{'xyz'[index]}, mm")
        plot_series(error, time, 1e3 * assessment.distances[:, 0], color=ORANGE)
        error.set(ylabel="error, mm", ylim=(0, None))
        for chamber, values in enumerate(recording.pressures.T, start=1):
            plot_series(pressure, recording.pressure_time, values / 1e3, label=f"chamber {chamber}")
        pressure.set(ylabel="kPa", xlabel="time, s")
        for axes in (*positions, error):
            _shade(axes, time, recording.held_out, YELLOW, "held out")
        legend(positions[0])
        legend(pressure)
    if measured.shape[1] == 3:
        return
    with page.figure("The wrench at the base.", 3, 2, wide=True, sharex=True) as grid:
        for index, axes in enumerate([*grid[0::2], *grid[1::2]]):
            _compare(axes, time, measured[:, 3 + index], predicted[:, 3 + index])
            axes.set_ylabel(("force {}, N", "torque {}, N m")[index // 3].format("xyz"[index % 3]))
        for axes in grid[-2:]:
            axes.set_xlabel("time, s")
        legend(grid[1])


def _draw_valves(page: Page, identified: Identified, log: Log) -> None:
    robot, valve_fit, (commands,) = identified.robot, identified.valve_fit, log.require("commands")
    page.heading("The valves")
    chambers = [f"Chamber {number}" for number in range(1, robot.chambers + 1)]
    rows = ([key, *robot.per_chamber(key).tolist()] for key in VALVE_KEYS)
    page.table(["Key, in 1/s, s or Pa", *chambers], rows)
    if commands.period > SLOWEST_MOTION and log.pressures is None:
        return
    curves = {"commanded": (commands, {"color": INK, "linewidth": 0.8, "drawstyle": "steps-post"})}
    if log.pressures is not None:
        true = log.pressures.values - robot.per_chamber("gauge_offset")
        style = {"color": "#b9c1ca", "linewidth": 3, "zorder": 1}
        curves["measured, less the offset"] = Series(log.pressures.time, true), style
    if valve_fit and log.pressures is not None:
        time = log.pressures.time
        modelled = Series(time, valve_fit.modelled(commands, log.pressures, time))
    else:
        modelled = driving_pressures(robot, dataclasses.replace(log, pressures=None))
    curves["modelled"] = modelled, {"color": BLUE}
    begin = commands.time[np.argmax(is_pressurised(commands.values))] - 1
    caption = f"Commanded, modelled and measured pressures in {log.path.name}, kPa."
    with page.figure(caption, robot.chambers, wide=True) as grid:
        for chamber, axes in enumerate(grid):
            for label, (series, style) in curves.items():
                shown = (begin <= series.time) & (series.time <= begin + _VALVE_SECONDS_SHOWN)
                values = series.values[shown, chamber] / 1e3
                plot_series(axes, series.time[shown], values, label=label, **style)
            axes.set_ylabel(f"chamber {chamber + 1}")
        grid[-1].set_xlabel("time, s")
        legend(grid[0])


def _compare(axes: Axes, time: Array, measured: Array, predicted: Array) -> None:
    plot_series(axes, time, measured, color="#b9c1ca", linewidth=3, label="measured")
    plot_series(axes, time, predicted, color=BLUE, label="model")


def _shade(axes: Axes, time: Array, rows: Array, colour: str, label: str) -> None:
    edges = np.flatnonzero(np.diff(np.r_[False, rows, False])).reshape(-1, 2)
    if len(edges):
        spans = [(time[first], time[end - 1] - time[first]) for first, end in edges]
        style = {"color": colour, "alpha": 0.15, "linewidth": 0, "label": label}
        limits = axes.get_ylim()
        axes.broken_barh(spans, (limits[0], limits[1] - limits[0]), **style)  # type: ignore[arg-type]
        axes.set_ylim(limits)
