"""The plot that the control experiments share."""

from __future__ import annotations

from collections.abc import Mapping

from softrod.runs.metrics import distance_mm
from softrod.runs.report.page import Page
from softrod.runs.report.plots import COLOURS, INK, legend, plot_series
from softrod.studies.experiments.lab import Trials


def compare_runs(page: Page, caption: str, trials: Mapping[str, Trials]) -> None:
    """The first seed of each: the tip, its error, and the first chamber's command."""
    with page.figure(f"{caption} (first seed)", rows=3) as (tip, error, command):
        for colour, (label, runs) in zip(COLOURS, trials.items(), strict=False):
            record = runs.records[0]
            plot_series(tip, record.time, 1e3 * record.tip[:, 0], color=colour, label=label)
            plot_series(error, record.time, distance_mm(record.tip, record.goal), color=colour)
            plot_series(command, record.time, record.commands[:, 0] / 1e3, color=colour)
        plot_series(tip, record.time, 1e3 * record.goal[:, 0], color=INK, ls=":", label="goal")
        tip.set(ylabel="tip x, mm")
        error.set(ylabel="error, mm", yscale="log", ylim=(0.03, 150))
        command.set(ylabel="command 1, kPa", xlabel="time, s")
        legend(tip)
