"""Margins and random benches as a table, as plain values, and as a page."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, ScalarFormatter

from softrod.runs.report.page import Page
from softrod.runs.report.plots import BLUE, GREY, INK, ORANGE, legend
from softrod.studies.margins import benches
from softrod.studies.margins.benches import BenchResult
from softrod.studies.margins.search import SCORED_SHARE, Margin, Margins
from softrod.studies.trial import Score

_SHIFT = (
    "No sensor tells a slow hose from a slow tracker, so errors are taken at the best constant "
    "shift in time between the two."
)


@dataclasses.dataclass(frozen=True)
class Summary:
    """A study's result for the terminal, for `--json`, and for a report."""

    header: list[str]
    rows: list[list[Any]]
    verdict: str
    values: dict[str, Any]
    page: Page


def summarise_margins(result: Margins) -> Summary:
    """The page is whole in itself, and `Page.append` makes it a section of another."""
    header = ["Unknown to the loop", "Tolerated", "Tip error there, mm", "Fails at", "With"]
    rows = list(map(_margin_row, result.margins))
    nominal, limit = result.nominal, f"{result.tolerance_mm:.3g} mm"
    verdict = (
        f"With no flaw added, the mean tip error is {nominal.error_mm:.3g} mm. Limit: {limit}."
        if result.holds
        else f"No margin: with no flaw added, the loop fails with {_failure(nominal)}. "
        f"Limit: {limit}."
    )
    page = Page("Margins", "In simulation, one flaw at a time")
    (page.paragraph if result.holds else page.note)(verdict)
    page.paragraph(
        f"Each run follows a tip goal up to {result.frequency:.2g} Hz for {result.seconds:g} s. A "
        f"flaw is tolerated if no fault occurs, and the true tip's mean error over the last "
        f"{SCORED_SHARE * result.seconds:g} s is within the limit. {_SHIFT} Several flaws together "
        "leave less margin than each alone."
    )
    if rows:
        page.table(header, rows)
        _plot_margins(page, result)
    values = {
        "holds": result.holds,
        "tolerance_mm": result.tolerance_mm,
        "nominal": dataclasses.asdict(nominal),
        "margins": list(map(_margin_values, result.margins)),
    }
    return Summary(header, rows, verdict, values, page)


def _failure(score: Score) -> str:
    return f"a fault: {score.failure}" if score.failure else f"{score.error_mm:.3g} mm of error"


def _margin_row(margin: Margin) -> list[Any]:
    words, there = margin.flaw.in_words, margin.scores[margin.tolerated]
    row = [f"{margin.flaw.name}, {margin.flaw.direction}", words(margin.tolerated), there.error_mm]
    if margin.fails_at is None:
        return [*row, None, "no failure found"]
    failed = margin.scores[margin.fails_at]
    return [*row, words(margin.fails_at), "a fault" if failed.failure else _failure(failed)]


def _margin_values(margin: Margin) -> dict[str, Any]:
    return {
        "name": margin.flaw.name,
        "direction": margin.flaw.direction,
        "unit": margin.flaw.axis,
        "tolerated": margin.tolerated,
        "fails_at": margin.fails_at,
        "runs": [{"size": size, **dataclasses.asdict(s)} for size, s in margin.scores.items()],
    }


def _plot_margins(page: Page, result: Margins) -> None:
    groups = [list(g) for _, g in itertools.groupby(result.margins, lambda each: each.flaw.name)]
    columns = min(len(groups), 4)
    rows = -(-len(groups) // columns)
    caption = (
        "Mean tip error. Shaded: tolerated. Dotted: the limit. "
        "A cross is a fault, and errors beyond ten times the limit are drawn at that height."
    )
    with page.figure(caption, rows, columns, wide=True, height=2.6 * rows, sharey=True) as panels:
        for axes, group in itertools.zip_longest(panels, groups):
            if group:
                _plot_flaw(axes, group, result)
            else:
                axes.set_visible(False)
        for axes in panels[::columns]:
            axes.set(ylabel="mm")


def _plot_flaw(axes: Axes, both_ways: Sequence[Margin], result: Margins) -> None:
    flaw, top = both_ways[0].flaw, 10 * result.tolerance_mm
    scores = dict(sorted({k: s for each in both_ways for k, s in each.scores.items()}.items()))
    sizes, errors = np.array(list(scores)), np.array([s.error_mm for s in scores.values()])
    faults = np.isinf(errors)
    tolerated = [flaw.none, *(each.tolerated for each in both_ways)]
    axes.axvspan(min(tolerated), max(tolerated), color=BLUE, alpha=0.1, lw=0)
    axes.axhline(result.tolerance_mm, color=INK, ls=":")
    axes.plot(sizes, np.where(faults, np.nan, np.minimum(errors, top)), "o-", ms=4)
    axes.plot(sizes[faults], np.full(faults.sum(), top), "x", color=ORANGE)
    axes.set(
        title=flaw.name,
        yscale="log",
        ylim=(result.nominal.error_mm / 3, 1.5 * top),
        xlabel=flaw.axis,
    )
    axes.yaxis.set_major_formatter("{x:g}")
    if flaw.unit == "factor":
        axes.set(xscale="log")
        axes.set_xticks(sorted({sizes[0], 1, sizes[-1]}))
        axes.xaxis.set_major_formatter(ScalarFormatter())
        axes.xaxis.set_minor_formatter(NullFormatter())


def summarise_benches(results: Sequence[BenchResult]) -> Summary:
    """A bench that failed counts as an infinite error, in the median too."""
    header = [
        "Seed", "Hangs", "Valve, hose, tracker, ms", "Fill, vent, 1/s", "Also",
        "Tip error, mm", "At shift, ms", "Unshifted, mm", "Peak, mm",
    ]  # fmt: skip
    rows = list(map(_bench_row, results))
    failed = [result for result in results if result.score.failure]
    errors, unshifted = np.array(
        [[r.score.error_mm, r.score.unshifted_error_mm] for r in results]
    ).T
    values: dict[str, Any] = {
        "failed": len(failed),
        "median_error_mm": float(np.median(errors)),
        "worst_error_mm": float(errors.max()),
        "median_unshifted_error_mm": float(np.median(unshifted)),
        "worst_unshifted_error_mm": float(unshifted.max()),
    }
    verdict = (
        "{failed} of {count} benches failed. Mean tip error: median {median_error_mm:.3g} mm, "
        "worst {worst_error_mm:.3g} mm. Unshifted: {median_unshifted_error_mm:.3g} and "
        "{worst_unshifted_error_mm:.3g} mm."
    ).format(**values, count=len(results))
    failures = [f"Seed {result.bench.seed}: {result.score.failure}" for result in failed]
    page = Page("Random benches", "In MuJoCo, with real valves, gauges and trackers")
    page.paragraph(verdict)
    page.paragraph(
        f"Each bench is recorded and fitted, then follows a tip goal for {benches.SECONDS:g} s. "
        f"Means count from {benches.FROM_SECONDS:g} s, and the peak from 1 s. {_SHIFT}"
    )
    for failure in failures:
        page.note(failure)
    page.table(header, rows)
    delays = [sum(_delays_ms(result)) for result in results]
    with page.figure("Mean tip error of each bench that held") as (axes,):
        axes.plot(delays, errors, "o", label="at the best shift")
        axes.plot(delays, unshifted, "o", color=GREY, mfc="none", label="unshifted")
        axes.set(xlabel="valve + hose + tracker, ms", ylabel="mm", ylim=(0, None))
        legend(axes)
    values["benches"] = [
        {
            "seed": result.bench.seed,
            "gravity": result.bench.robot.gravity,
            "gauges": result.bench.gauges,
            "plant": result.bench.plant.to_mapping(),
            "fitted_robot": result.fitted and result.fitted.to_mapping(),
            **dataclasses.asdict(result.score),
        }
        for result in results
    ]
    return Summary(header, rows, "\n".join([*failures, verdict]), values, page)


def _delays_ms(result: BenchResult) -> list[float]:
    plant = result.bench.actual
    return [
        round(1e3 * np.mean(part))
        for part in (plant.command_delay, plant.hose_time, plant.tip_delay)
    ]


def _bench_row(result: BenchResult) -> list[Any]:
    bench, score = result.bench, result.score
    rates = [round(bench.actual.per_chamber(key).mean(), 1) for key in ("lag_rate", "vent_rate")]
    further = {
        "no gauges": not bench.gauges,
        "webcam": bench.plant.tip_jitter,
        "hysteresis": bench.plant.hysteresis,
        "ripple": bench.plant.ripple,
    }
    flaws = [_delays_ms(result), rates, ", ".join(name for name, has in further.items() if has)]
    errors = [score.error_mm, score.shift_ms, score.unshifted_error_mm, score.peak_mm]
    return [bench.seed, bench.robot.gravity[2] > 0, *flaws, *errors]
