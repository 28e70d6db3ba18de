"""The plot style of every report, and lines that stay small however long the run."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import rcsetup
from matplotlib.axes import Axes

from cosserat_model.arrays import Array, ArrayLike

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW = COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#e69f00",
)
INK, GREY = "#1d2733", "#66717e"

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#b9c1ca",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": rcsetup.cycler("color", COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.xmargin": 0.01,
    "font.size": 10,
    "grid.color": "#e9edf1",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "svg.fonttype": "none",
    "svg.hashsalt": "softrod",
    "text.color": INK,
    "text.usetex": False,
    "xtick.color": GREY,
    "xtick.labelsize": 9,
    "ytick.color": GREY,
    "ytick.labelsize": 9,
}


def thinned(values: ArrayLike, bins: int = 1000) -> Array:
    """Rising indices that draw like all of `values`: each bin's lowest, highest and first gap."""
    series = np.asarray(values, dtype=float)
    count = len(series)
    if count <= 3 * bins:
        return np.arange(count)
    width = -(-count // bins)
    rows = np.pad(series, (0, -count % width), mode="edge").reshape(-1, width)
    gaps = ~np.isfinite(rows)
    starts = np.arange(len(rows)) * width
    kept = [
        [0, count - 1],
        starts + np.where(gaps, np.inf, rows).argmin(axis=1),
        starts + np.where(gaps, -np.inf, rows).argmax(axis=1),
        (starts + gaps.argmax(axis=1))[gaps.any(axis=1)],
    ]
    return np.unique(np.concatenate(kept))


def plot_series(axes: Axes, time: ArrayLike, values: ArrayLike, **style: Any) -> None:
    """A thinned line. A series with no finite value draws nothing, and stays out of the legend."""
    kept = thinned(values)
    shown = np.asarray(values, dtype=float)[kept]
    finite = np.isfinite(shown)
    if not finite.any():
        return
    # A sample between two gaps has no line to carry it.
    beside = np.pad(finite, 1)
    lone = finite & ~beside[:-2] & ~beside[2:]
    if lone.any():
        style = {"marker": ".", "markersize": 3, "markevery": list(lone), **style}
    axes.plot(np.asarray(time)[kept], shown, **style)


def legend(axes: Axes, columns: int = 4) -> None:
    """Labels above the axes, where it hides no data."""
    handles, labels = axes.get_legend_handles_labels()
    if labels:
        axes.legend(
            handles,
            labels,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncol=min(len(labels), columns),
            borderaxespad=0,
            columnspacing=1.2,
            handlelength=1.6,
        )
