"""Several runs in one figure: path against goal, error, and pressures over time."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cosserat_model.arrays import Array
from softrod.loop.run_record import ESTIMATED_PRESSURE, TRANSIENT_SECONDS, RunRecord
from softrod.runs.figures.files import COLUMN_INCHES, save_figure
from softrod.runs.metrics import distance_mm
from softrod.runs.report.path import draw_path
from softrod.runs.report.plots import COLOURS, plot_series

_PATH_INCHES, _ERROR_INCHES, _CHAMBER_INCHES = 2.5, 1.0, 0.5


def write_overlay(path: Path, runs: Mapping[str, RunRecord]) -> Path:
    """One colour for each run, under its label. The goal drawn is that of the longest run."""
    chambers = max(run.pressures.shape[1] for run in runs.values())
    heights = [_PATH_INCHES, _ERROR_INCHES, *[_CHAMBER_INCHES] * chambers]

    def draw(figure: Figure) -> None:
        top, *rows = figure.subplots(len(heights), gridspec_kw={"height_ratios": heights})
        goal = max((run.goal for run in runs.values()), key=lambda goal: np.isfinite(goal).sum())
        draw_path(top, goal, {label: run.tip for label, run in runs.items()})
        top.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3, handlelength=1.2, columnspacing=1
        )
        largest = 0.0
        for run, colour in zip(runs.values(), COLOURS * len(runs), strict=False):
            error = distance_mm(run.tip, run.goal)
            plot_series(rows[0], run.time, error, color=colour)
            counted = np.isfinite(error) & (run.time >= TRANSIENT_SECONDS)
            largest = max(largest, error[counted].max(initial=0))
            for axes, pressure in zip(rows[1:], _pressures(run).T, strict=False):
                plot_series(axes, run.time, pressure / 1e3, color=colour)
        # The approach to a far goal would flatten all that follows.
        rows[0].set(ylabel="tip error, mm", ylim=(0, 1.15 * largest or None))
        for number, axes in enumerate(rows[1:], 1):
            axes.set_ylabel(f"p{number}, kPa")
            axes.sharex(rows[0])
        for axes in rows[:-1]:
            axes.tick_params(labelbottom=False)
        rows[-1].set_xlabel("time, s")
        figure.align_ylabels()

    return save_figure(path, (COLUMN_INCHES, 1.0 + sum(heights)), draw)


def _pressures(run: RunRecord) -> Array:
    """The estimate, since gauges may be noisy or absent. Older runs have only the gauges."""
    names = [ESTIMATED_PRESSURE.format(n + 1) for n in range(run.pressures.shape[1])]
    if names[0] not in run.columns:
        return run.pressures
    return np.column_stack([run.columns[name] for name in names])
