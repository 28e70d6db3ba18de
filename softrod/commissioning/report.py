"""One page with every step's outcome, and the same for the terminal and for `--json`."""

from __future__ import annotations

import dataclasses
import shlex
from collections.abc import Iterator
from typing import Any

from softrod.commissioning.steps import FIRST_FLAWS, Commissioning, Step, needed
from softrod.fitting.report import fit_page
from softrod.loop.configuration import format_configuration
from softrod.loop.run_record import TRANSIENT_SECONDS, RunRecord
from softrod.ros.operation import INTERRUPTED
from softrod.runs.metrics import distance_mm, learned_in_words
from softrod.runs.outputs import Outcome
from softrod.runs.report.page import Page
from softrod.runs.report.plots import BLUE, ORANGE, legend, plot_series
from softrod.studies.margins.report import summarise_margins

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
        yield f"To go on, run the command again with --out {out}. It uses what was recorded."
        return
    yield (
        f"From now on, give --robot {shlex.quote(str(done.robot_file))} --predictor "
        f"{done.loop.predictor}, with the same presets."
    )


def _values(done: Commissioning) -> dict[str, Any]:
    identified, tracking = done.identified, done.tracking.values if done.tracking else {}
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
        "fit_grade": identified and identified.verdict.grade,
        "fit_error_mm": identified and identified.tip_errors_mm()["cross_validated"],
        "predictor": identified and done.loop.predictor,
        "margins": done.margins and summarise_margins(done.margins).values,
        "tracking_folder": tracking.get("folder"),
        "tracking_error_mm": tracking.get("mean_error_mm"),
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
    if done.identified:
        page.append(fit_page(done.identified))
    if done.margins:
        page.append(summarise_margins(done.margins).page)
        needs = (f"{flaw.name.lower()} {flaw.in_words(needed(flaw))}" for flaw in FIRST_FLAWS)
        page.paragraph(
            "The plant is the fitted model. Each flaw was tried up to a first step, and 'softrod "
            f"margins' goes further. To be closed, the loop must tolerate: {', '.join(needs)}."
        )
    if done.tracking and done.tracked:
        _add_tracking(page, done.tracked, done.tracking.values, done.rig.kind == "simulated plant")
    page.heading("Settings")
    page.listing("The configuration at the start", format_configuration(done.configuration))
    return page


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


def _add_tracking(page: Page, record: RunRecord, summary: dict[str, Any], is_true: bool) -> None:
    page.heading("Tracking")
    page.headlines(
        (label, summary[key], unit)
        for label, key, unit in [
            ("Mean error", "mean_error_mm", "mm"),
            ("Largest error", "max_error_mm", "mm"),
            ("Median time of a tick", "tick_median_ms", "ms"),
        ]
    )
    page.paragraph(
        f"Errors are those of the {'true' if is_true else 'measured'} tip, from "
        f"{TRANSIENT_SECONDS:g} s on. The run's own folder is {summary['folder']}. "
        f"{learned_in_words(summary)}"
    )
    caption = "The tip and its goal in the fitted base frame, and the measured pressures."
    with page.figure(caption, rows=5, wide=True, height=7.5) as (*positions, error, pressure):
        for axes, name, tip, goal in zip(
            positions, "xyz", record.tip.T, record.goal.T, strict=True
        ):
            plot_series(axes, record.time, 1e3 * tip, label="tip", color=BLUE)
            plot_series(axes, record.time, 1e3 * goal, label="goal", color=ORANGE, linestyle="--")
            axes.set_ylabel(f"{name}, mm")
        plot_series(error, record.time, distance_mm(record.tip, record.goal), color=ORANGE)
        error.set(ylabel="error, mm", ylim=(0, None))
        for values in record.pressures.T:
            plot_series(pressure, record.time, values / 1e3)
        pressure.set(ylabel="kPa", xlabel="time, s")
        legend(positions[0])
