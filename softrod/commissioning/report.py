"""One page with every step's outcome, and the same for the terminal and for `--json`."""

from __future__ import annotations

import dataclasses
import html
import shlex
from collections.abc import Iterator
from typing import Any

from softrod.commissioning.folder import StepResult
from softrod.commissioning.gates import FIRST_FLAWS, needed
from softrod.commissioning.steps import Commissioning, Step
from softrod.loop.configuration import format_configuration
from softrod.loop.run_record import TRANSIENT_SECONDS, RunRecord
from softrod.runs.interrupts import INTERRUPTED
from softrod.runs.metrics import distance_mm, learned_in_words
from softrod.runs.outputs import Outcome
from softrod.runs.report.page import Page
from softrod.runs.report.plots import BLUE, ORANGE, legend, plot_series

_STATUS = {"ok": 0, "failed": 1, "refused": 2, "interrupted": INTERRUPTED}


def conclude(done: Commissioning) -> Outcome:
    """Write the report, however far the steps came."""
    print("\nWriting the report.", flush=True)
    values = _values(done)
    report = done.folder.publish("report.html", _page(done, values).write)
    lines = [
        *(
            f"{step.result if step.result in ('ok', 'not run') else step.result.upper():<13}"
            f"{step.name:<9}{step.detail}".rstrip()
            for step in done.steps
        ),
        "",
        *(f"note: {note}" for note in done.notes),
        _verdict(done),
        *_next(done),
        f"The steps took {values['seconds']:.0f} s; the arm moved for {done.air_seconds:.0f} s.",
        *([f"Robot file: {done.robot_file}"] if done.robot_file else []),
        f"Report: {report}",
    ]
    return Outcome({**values, "report": report}, "\n".join(lines), _STATUS[_last(done).result])


def _last(done: Commissioning) -> Step:
    return [step for step in done.steps if step.result != "not run"][-1]


def _verdict(done: Commissioning) -> str:
    if (last := _last(done)).result != "ok":
        return f"Not commissioned: it stopped at the step '{last.name}'."
    if done.rig.is_real:
        return "The robot is commissioned."
    return f"Commissioned on the {done.rig.kind}. This says nothing about a real robot."


def _next(done: Commissioning) -> Iterator[str]:
    if (last := _last(done)).result != "ok":
        yield from last.advice
        out = shlex.quote(str(done.folder.path))
        yield f"To go on, run the command again with --out {out}. Finished steps are kept."
        return
    yield f"From now on, give --robot {shlex.quote(str(done.robot_file))}, with the same presets."


def _values(done: Commissioning) -> dict[str, Any]:
    fit, tracking = (
        done.fit.values if done.fit else {},
        done.tracking.values if done.tracking else {},
    )
    return {
        "commissioned": _last(done).result == "ok",
        "rig": done.rig.kind,
        "folder": done.folder.path,
        "robot_file": done.robot_file,
        "max_pressure": done.configuration.robot.max_pressure,
        "max_pressure_assumed": done.configuration.robot.max_pressure_assumed,
        "air_seconds": done.air_seconds,
        "seconds": sum(step.seconds for step in done.steps),
        "steps": [dataclasses.asdict(step) for step in done.steps],
        "notes": done.notes,
        "checks": [dataclasses.asdict(each) for each in done.findings],
        "recordings": [{"log": t.log, **t.response.to_mapping()} for t in done.folder.takes()],
        "fit_grade": fit.get("grade"),
        "fit_error_mm": fit.get("error_mm"),
        "predictor": done.fit and done.loop.predictor,
        "margins": done.margins and done.margins.values,
        "tracking_folder": tracking.get("folder"),
        "tracking_error_mm": done.tracking_error_mm,
        "tracking_delay_s": done.tracking_delay,
        "tracking_unshifted_error_mm": tracking.get("mean_error_mm"),
    }


def _page(done: Commissioning, values: dict[str, Any]) -> Page:
    robot = done.configuration.robot
    page = Page(f"Commissioning of {robot.name}", f"On the {done.rig.kind}, in {done.folder.path}")
    (page.paragraph if values["commissioned"] else page.note)(_verdict(done))
    page.headlines(
        [
            ("Mean tracking error", values["tracking_error_mm"], "mm"),
            ("Model's mean error", values["fit_error_mm"], "mm"),
            (
                "Assumed limit" if robot.max_pressure_assumed else "Limit",
                robot.max_pressure / 1e3,
                "kPa",
            ),
            ("Under air, this time", done.air_seconds / 60, "min"),
            ("All steps, this time", values["seconds"] / 60, "min"),
        ]
    )
    rows = [(step.name, step.result, step.detail, round(step.seconds)) for step in done.steps]
    page.table(["Step", "Result", "Outcome", "Seconds"], rows)
    for note in done.notes:
        page.note(note)
    for line in _next(done):
        page.paragraph(line)
    if done.findings:
        page.heading("Check")
        page.table(["Check", "Result", "Detail"], map(dataclasses.astuple, done.findings))
    _add_recordings(page, done)
    if done.fit:
        _add_result(page, "Fit", done.fit)
    if done.margins:
        _add_result(page, "Margins", done.margins)
        needs = (f"{flaw.name.lower()} {flaw.in_words(needed(flaw))}" for flaw in FIRST_FLAWS)
        page.paragraph(
            "The plant is the fitted model. Each flaw was tried up to a first step, and 'softrod "
            f"margins' goes further. To be closed, the loop must tolerate: {', '.join(needs)}."
        )
    if done.tracking and done.tracked:
        _add_tracking(page, done, done.tracked, done.tracking.values)
    page.heading("Settings")
    page.listing("The configuration at the start", format_configuration(done.configuration))
    return page


def _add_result(page: Page, title: str, result: StepResult) -> None:
    if isinstance(result.page, Page):
        page.append(result.page)
        return
    page.heading(title)
    link = html.escape(f"{result.page.parent.name}/{result.page.name}")
    page.markup(f'<p>Finished in an earlier start: see <a href="{link}">{link}</a>.</p>')


def _add_recordings(page: Page, done: Commissioning) -> None:
    takes, aside = done.folder.takes(), done.folder.set_aside()
    if takes or aside:
        page.heading("Recordings")
    if takes:
        header = ["Folder", "Seconds", "Highest command, kPa", "Highest pressure, kPa"]
        rows = [
            [take.folder.name, seen.seconds, seen.commanded / 1e3, seen.measured / 1e3, moves]
            for take in takes
            for seen in [take.response]
            for moves in [[1e3 * move for move in seen.moves]]
        ]
        page.table([*header, "The tip's move under each chamber, mm"], rows)
    if aside:
        page.paragraph(f"Kept, but not used: {', '.join(each.name for each in aside)}.")


def _add_tracking(
    page: Page, done: Commissioning, record: RunRecord, summary: dict[str, Any]
) -> None:
    is_true, delay = done.rig.kind == "simulated plant", done.tracking_delay
    page.heading("Tracking")
    page.headlines(
        [
            (f"Mean error at a delay of {1e3 * delay:.0f} ms", done.tracking_error_mm, "mm"),
            ("Mean error, unshifted", summary["mean_error_mm"], "mm"),
            ("Largest error, unshifted", summary["max_error_mm"], "mm"),
            ("Median time of a tick", summary["tick_median_ms"], "ms"),
        ]
    )
    page.paragraph(
        f"Errors are those of the {'true' if is_true else 'measured'} tip, from "
        f"{TRANSIENT_SECONDS:g} s on. The run's own folder is {summary['folder']}. "
        f"{learned_in_words(summary)}"
    )
    has_gauges = done.configuration.valves.gauges
    caption = (
        "The tip and its goal in the fitted base frame, their unshifted distance, and the "
        f"{'measured pressures' if has_gauges else 'commands'}."
    )
    with page.figure(caption, rows=5, wide=True, height=7.5) as (*positions, error, pressure):
        for axes, name, tip, goal in zip(
            positions, "xyz", record.tip.T, record.goal.T, strict=True
        ):
            plot_series(axes, record.time, 1e3 * tip, label="tip", color=BLUE)
            plot_series(axes, record.time, 1e3 * goal, label="goal", color=ORANGE, linestyle="--")
            axes.set_ylabel(f"{name}, mm")
        plot_series(error, record.time, distance_mm(record.tip, record.goal), color=ORANGE)
        error.set(ylabel="error, mm", ylim=(0, None))
        for values in (record.pressures if has_gauges else record.commands).T:
            plot_series(pressure, record.time, values / 1e3)
        pressure.set(ylabel="kPa", xlabel="time, s")
        legend(positions[0])
