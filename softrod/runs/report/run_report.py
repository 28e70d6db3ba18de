"""The page that shows one run."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from nempc_node.goal_keeper import OUT_OF_REACH
from softrod.loop.configuration import Configuration, format_configuration
from softrod.loop.obstacle_record import CLEARANCE, GOAL_CLEARANCE
from softrod.loop.run_record import ESTIMATED_PRESSURE, TRANSIENT_SECONDS, TRUE_PRESSURE, RunRecord
from softrod.runs.clearance import clearance_in_words
from softrod.runs.metrics import (
    LEARNED,
    SETTLED_MM,
    distance_mm,
    faults_in_words,
    goal_in_words,
    learned_in_words,
    worst_tick,
)
from softrod.runs.report.obstacles import add_clearance
from softrod.runs.report.page import Page, format_value
from softrod.runs.report.path import draw_path
from softrod.runs.report.plots import BLUE, COLOURS, GREEN, GREY, ORANGE, SKY, legend, plot_series
from softrod.runs.report.replay import add_replay
from softrod.runs.report.senses import add_force, drawn_apart
from softrod.runs.senses import sensed_in_words

_HEADLINES = (
    ("Mean tip error", "mean_error_mm", "mm"),
    ("Largest tip error", "max_error_mm", "mm"),
    (f"Within {SETTLED_MM:g} mm from", "settling_time_s", "s"),
    ("Estimation error", "mean_estimation_error_mm", "mm"),
    ("Command chatter", "chatter_pa", "Pa"),
    ("Median tick", "tick_median_ms", "ms"),
)
_LONG_RUN_SECONDS, _CLOSE_UP_SECONDS = 60.0, 10.0
_PRESSURES: dict[str, dict[str, Any]] = {
    TRUE_PRESSURE: {"label": "true", "color": BLUE, "linewidth": 2.4, "alpha": 0.55},
    ESTIMATED_PRESSURE: {"label": "estimate", "color": GREEN, "linewidth": 0.9},
}
_ALL = slice(None)
_COMPONENT = re.compile(r"_([xyz])(?=_|$)")
_SHOWN_UNITS = {"m": ("mm", 1e3), "pa": ("kPa", 1e-3), "n": ("N", 1.0), "deg": ("°", 1.0)}


def run_report(
    record: RunRecord,
    tip_estimates: Array,
    configuration: Configuration,
    summary: Mapping[str, Any],
) -> Page:
    """What the run lacks, such as a goal or commands, is left out."""
    robot = configuration.robot
    controller = f"controller: {configuration.controller} · " if _known(record.goal) else ""
    page = Page(
        summary["title"],
        f"{format_value(summary['duration_s'] or 0.0)} s at {configuration.rate:g} Hz · "
        f"robot: {robot.name} · {controller}predictor: {configuration.predictor}",
    )
    for line in filter(None, [*faults_in_words(summary), summary.get("fit_rejected")]):
        page.alert(line)
    if len(record.time):
        _add_headlines(page, summary)
        add_replay(page, record, robot)
        _add_path(page, record)
        _add_tip(page, record, tip_estimates)
        _add_errors(page, record, tip_estimates)
        add_clearance(page, record)
        add_force(page, record, summary)
        _add_pressures(page, record, robot)
        _add_compliance(page, record)
        _add_learned(page, record, summary)
        _add_tick_times(page, record, 1e3 / configuration.rate)
        drawn = {*LEARNED, CLEARANCE, GOAL_CLEARANCE, OUT_OF_REACH, *drawn_apart(summary)}
        drawn |= {name.format(n + 1) for name in _PRESSURES for n in range(robot.chambers)}
        _add_columns(page, record, drawn)
        if summary["duration_s"] > _LONG_RUN_SECONDS:
            _add_close_up(page, record, robot, tip_estimates)
    else:
        page.note("The run ended before its first tick, so there is nothing to draw.")
    page.heading("All figures")
    page.table(["Key in summary.json", "Value"], _summary_rows(summary))
    page.listing("configuration.yaml", format_configuration(configuration))
    return page


def _add_headlines(page: Page, summary: Mapping[str, Any]) -> None:
    for line in goal_in_words(summary):
        page.note(line)
    page.headlines(
        (label, summary[key], unit) for label, key, unit in _HEADLINES if summary[key] is not None
    )
    if summary["errors_from_s"] < TRANSIENT_SECONDS:
        page.note(
            f"The run is shorter than {TRANSIENT_SECONDS:g} s, so its errors count from the first "
            "tick, with the approach to the goal."
        )
    else:
        page.paragraph(f"These errors count from {TRANSIENT_SECONDS:g} s on.")
    if summary["mean_error_mm"] is not None and summary["settling_time_s"] is None:
        page.note(f"The tip ends more than {SETTLED_MM:g} mm from its goal.")
    for line in sensed_in_words(summary):
        page.note(f"{line}.")
    for line in clearance_in_words(summary):
        page.note(line)


def _add_path(page: Page, record: RunRecord) -> None:
    if _known(record.tip):
        with page.figure("The tip's path in the base frame.", height=5.2) as (axes,):
            draw_path(axes, record.goal, {"tip": record.tip})
            legend(axes)


def _add_tip(page: Page, record: RunRecord, tip_estimates: Array, ticks: slice = _ALL) -> None:
    caption = (
        "The tip in the base frame: the plant's true tip in simulation, else the measured one."
    )
    lines: list[tuple[Array, dict[str, Any]]] = [
        (record.tip, {"label": "tip", "color": BLUE, "linewidth": 2.4, "alpha": 0.55}),
        (tip_estimates, {"label": "estimate", "color": GREEN, "linewidth": 0.9}),
        (record.goal, {"label": "goal", "color": ORANGE, "linestyle": (0, (3, 3))}),
    ]
    with page.figure(caption, rows=3, height=5.2) as rows:
        for index, axes in enumerate(rows):
            for points, style in lines:
                plot_series(axes, record.time[ticks], 1e3 * points[ticks, index], **style)
            axes.set_ylabel(f"{'xyz'[index]}, mm")
        legend(rows[0])
        rows[-1].set_xlabel("time, s")


def _add_errors(page: Page, record: RunRecord, tip_estimates: Array) -> None:
    errors = {
        "tip to goal": (distance_mm(record.tip, record.goal), BLUE),
        "estimate to tip": (distance_mm(record.tip, tip_estimates), GREEN),
    }
    errors = {label: line for label, line in errors.items() if _known(line[0])}
    if not errors:
        return
    counted = record.time >= TRANSIENT_SECONDS
    has_transient = counted.any() and not counted.all()
    caption = f"Distances: {' and '.join(errors)}."
    if has_transient:
        caption += f" The shaded first {TRANSIENT_SECONDS:g} s do not count, and may be off scale."
    with page.figure(caption, rows=len(errors), height=3.9) as rows:
        for axes, (label, (error, colour)) in zip(rows, errors.items(), strict=True):
            plot_series(axes, record.time, error, color=colour)
            top = None
            if has_transient:
                axes.axvspan(record.time[0], TRANSIENT_SECONDS, color=GREY, alpha=0.1, linewidth=0)
                top = 1.3 * error[counted & np.isfinite(error)].max(initial=0) or None
            axes.set(ylabel=f"{label}, mm", ylim=(0, top))
        rows[-1].set_xlabel("time, s")


def _add_pressures(page: Page, record: RunRecord, robot: Robot, ticks: slice = _ALL) -> None:
    """One figure for each section that has chambers."""
    time, chambers = record.time[ticks], iter(range(robot.chambers))
    for number, section in enumerate(robot.sections, start=1):
        if not section.chambers:
            continue
        place = f" of section {number}" if len(robot.sections) > 1 else ""
        caption = f"Gauge pressure in each chamber{place}."
        if _known(record.commands):
            caption += " Chatter is the RMS second difference of the commands."
        height = max(3.9 if ticks == _ALL else 5.2, section.chambers)
        with page.figure(caption, rows=section.chambers, height=height) as rows:
            for axes, index in zip(rows, chambers, strict=False):
                command, pressure = record.commands[ticks, index], record.pressures[ticks, index]
                plot_series(axes, time, command / 1e3, label="command", color=ORANGE, lw=0.7)
                plot_series(axes, time, pressure / 1e3, label="gauge", color=SKY, lw=0.7)
                for name, style in _PRESSURES.items():
                    if (values := record.columns.get(name.format(index + 1))) is not None:
                        plot_series(axes, time, values[ticks] / 1e3, **style)
                axes.set_ylabel(f"p{index + 1}, kPa")
            legend(rows[0])
            rows[-1].set_xlabel("time, s")


def _add_compliance(page: Page, record: RunRecord) -> None:
    if not _known(record.bending_compliance):
        return
    sections = record.bending_compliance.reshape(len(record.time), -1).T
    caption = "The bending compliance that the filter estimates."
    with page.figure(caption, rows=len(sections)) as rows:
        for number, (axes, compliance) in enumerate(zip(rows, sections, strict=True), start=1):
            plot_series(axes, record.time, compliance, color=GREEN)
            # A held value would otherwise be magnified until its rounding shows.
            low, high = axes.get_ylim()
            axes.set_ylim(0.995 * low, 1.005 * high)
            name = f"section {number}" if len(sections) > 1 else "compliance"
            axes.set_ylabel(f"{name}, 1/(N m²)")
        rows[-1].set_xlabel("time, s")


def _add_learned(page: Page, record: RunRecord, summary: Mapping[str, Any]) -> None:
    names = [name for name in LEARNED if name in record.columns and _known(record.columns[name])]
    units = list(dict.fromkeys(LEARNED[name][2] for name in names))
    if not units:
        return
    caption = f"What the loop learns while it runs. {learned_in_words(summary)}."
    with page.figure(caption, rows=len(units), height=3.9) as rows:
        for name, colour in zip(names, COLOURS * len(names), strict=False):
            label, factor, unit = LEARNED[name]
            axes = rows[units.index(unit)]
            plot_series(axes, record.time, factor * record.columns[name], label=label, color=colour)
            axes.set_ylabel(unit)
            legend(axes)
        rows[-1].set_xlabel("time, s")


def _add_tick_times(page: Page, record: RunRecord, period_ms: float) -> None:
    tick_ms = 1e3 * record.tick_seconds
    if not _known(tick_ms):
        return
    caption = (
        f"Computing time per tick: {np.sum(tick_ms > period_ms)} of {np.isfinite(tick_ms).sum()} "
        f"took longer than the period. The longest took {format_value(np.nanmax(tick_ms))} ms."
    )
    with page.figure(caption) as (axes,):
        plot_series(axes, record.time, tick_ms, label="tick", linewidth=0.7)
        axes.axhline(period_ms, color=ORANGE, linestyle="--", label=f"period, {period_ms:.3g} ms")
        axes.set(xlabel="time, s", ylabel="computing time, ms")
        # One stall must not flatten all the other ticks.
        usual = max(period_ms, float(np.nanpercentile(tick_ms, 99)))
        axes.set_ylim(0, min(1.05 * axes.get_ylim()[1], 2 * usual))
        legend(axes)


def _add_columns(page: Page, record: RunRecord, drawn: set[str]) -> None:
    """One plot per quantity, with `name_x_m`, `name_y_m` and `name_z_m` together."""
    groups: dict[str, list[str]] = {}
    for name, values in record.columns.items():
        if name not in drawn and _known(values):
            groups.setdefault(_COMPONENT.sub("", name), []).append(name)
    for group, names in groups.items():
        quantity, _, suffix = group.rpartition("_")
        unit, factor = _SHOWN_UNITS.get(suffix, (None, 1.0))
        with page.figure(f"{', '.join(names)} in run.csv.") as (axes,):
            for name, colour in zip(names, COLOURS * len(names), strict=False):
                values = factor * record.columns[name]
                component = "".join(_COMPONENT.findall(name))
                plot_series(axes, record.time, values, label=component, color=colour, lw=0.8)
            label = f"{quantity}, {unit}" if unit else group
            axes.set(xlabel="time, s", ylabel=label.replace("_", " "))
            if len(names) > 1:
                legend(axes)


def _add_close_up(page: Page, record: RunRecord, robot: Robot, tip_estimates: Array) -> None:
    """A long run's plots show only the envelope of its motion."""
    error = distance_mm(record.tip, record.goal if _known(record.goal) else tip_estimates)
    if not _known(error):
        return
    middle = record.time[worst_tick(record.time, error)]
    ticks = slice(*np.searchsorted(record.time, middle + _CLOSE_UP_SECONDS * np.array([-0.5, 0.5])))
    page.heading(f"Around the largest error, at {middle:.1f} s")
    _add_tip(page, record, tip_estimates, ticks)
    _add_pressures(page, record, robot, ticks)


def _summary_rows(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _summary_rows(value, f"{prefix}{key}.")
        elif key not in ("format_version", "title", "pushes"):
            yield f"{prefix}{key}", value


def _known(values: Array) -> bool:
    return bool(np.isfinite(values).any())
