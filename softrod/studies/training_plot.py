"""A trained network against the physics, as a picture."""

from __future__ import annotations

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from cosserat_model.arrays import Array
from softrod.runs.report.plots import BLUE, COLOURS, GREY, ORANGE, STYLE


def write_plot(exact: Array, tips: Array, rate: float, budget: float, path: Path) -> None:
    """Both are the tip (ticks, sweeps, 3) in the validation's sweeps; `budget` is in m too."""
    times, errors = np.arange(1, len(exact) + 1) / rate, np.linalg.norm(tips - exact, axis=2)
    worst = int(np.argmax(errors.mean(axis=0)))
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(8, 6), layout="constrained")
        path_axes, error_axes = figure.subplots(2, sharex=True)
        for axis, name in enumerate("xyz"):
            colour = COLOURS[axis]
            path_axes.plot(times, 1e3 * exact[:, worst, axis], color=colour, alpha=0.5, label=name)
            path_axes.plot(times, 1e3 * tips[:, worst, axis], "--", color=colour)
        path_axes.set(title="The worst sweep: physics (solid), network (dashed)", ylabel="tip, mm")
        error_axes.plot(times, 1e3 * errors, color=GREY, alpha=0.3, lw=0.6)
        error_axes.plot(times, 1e3 * errors.mean(axis=1), color=BLUE, label="mean of the sweeps")
        error_axes.axhline(1e3 * budget, color=ORANGE, label="budget for the mean over time")
        error_axes.set(title="Tip error", xlabel="time, s", ylabel="mm", ylim=(0, None))
        for axes in (path_axes, error_axes):
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=3, borderaxespad=0)
        figure.savefig(path, dpi=110)
