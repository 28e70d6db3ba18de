"""A run's page: the force on the tip, and a moved base."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from softrod.loop.run_record import BASE_SHIFT, FORCE, FORCE_STD, TRUE_FORCE, RunRecord
from softrod.runs.report.page import Page
from softrod.runs.report.plots import BLUE, GREEN, GREY, ORANGE, legend, plot_series

_MOST_SHADED = 50


def drawn_apart(summary: Mapping[str, Any]) -> set[str]:
    """The columns that need no plot of their own. A base that stood still is not news."""
    templates = [FORCE, FORCE_STD, TRUE_FORCE] if "pushes" in summary else []
    templates += [] if "base_shift_mm" in summary else [BASE_SHIFT]
    return {template.format(axis) for template in templates for axis in "xyz"}


def add_force(page: Page, record: RunRecord, summary: Mapping[str, Any]) -> None:
    force, std, truth = map(record.vectors, (FORCE, FORCE_STD, TRUE_FORCE))
    if force is None or std is None:
        return
    caption = "The force on the tip, in the base frame. The pushes that were found are shaded."
    with page.figure(caption, rows=3, height=5.2) as rows:
        for index, axes in enumerate(rows):
            if truth is not None:
                style = {"color": BLUE, "linewidth": 2.4, "alpha": 0.55}
                plot_series(axes, record.time, truth[:, index], label="true", **style)
            plot_series(axes, record.time, force[:, index], label="estimate", color=GREEN, lw=0.9)
            for factor, label in ((2, "± 2 standard deviations"), (-2, None)):
                edge = force[:, index] + factor * std[:, index]
                plot_series(axes, record.time, edge, label=label, color=GREY, lw=0.5)
            for push in summary["pushes"][:_MOST_SHADED]:
                axes.axvspan(push["start_s"], push["end_s"], color=ORANGE, alpha=0.1, linewidth=0)
            axes.set_ylabel(f"force {'xyz'[index]}, N")
        legend(rows[0])
        rows[-1].set_xlabel("time, s")
    if pushes := summary["pushes"]:
        header = ["Push from, s", "To, s", "Peak, N", "Force at the peak, N"]
        page.table(header, (list(push.values()) for push in pushes))
