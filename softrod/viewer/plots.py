"""The live plots beside the scene."""

from __future__ import annotations

import collections

import numpy as np
import viser
from viser import uplot

from softrod.viewer.snapshot import Snapshot

_WINDOW = 10.0
"""Seconds of history."""
_COLOURS = ("#0072b2", "#d55e00", "#009e73")
_LINES = {
    "Estimated tip to goal, mm": ("distance",),
    "Chamber pressures, kPa": ("1", "2", "3"),
    "Bending compliance, 1/(N m²)": ("estimate",),
}


class Plots:
    def __init__(self, gui: viser.GuiApi) -> None:
        self._rows: collections.deque[list[float]] = collections.deque()
        self._charts = [_add_chart(gui, title, labels) for title, labels in _LINES.items()]

    def add(self, snapshot: Snapshot) -> None:
        time = snapshot.time
        error_mm = 1e3 * float(np.linalg.norm(snapshot.tip - snapshot.goal))
        self._rows.append([time, error_mm, *snapshot.pressures / 1e3, snapshot.bending_compliance])
        while not time - _WINDOW <= self._rows[0][0] <= time:
            self._rows.popleft()

    def draw(self) -> None:
        time, *lines = np.array(self._rows).T
        for chart, labels in zip(self._charts, _LINES.values(), strict=True):
            values, lines = np.array(lines[: len(labels)]), lines[len(labels) :]
            known = np.isfinite(values).all(axis=0)  # one NaN would blank the whole chart
            chart.data = (time[known] - time[-1], *values[:, known])


def _add_chart(gui: viser.GuiApi, title: str, labels: tuple[str, ...]) -> viser.GuiUplotHandle:
    lines = [
        uplot.Series(label=label, stroke=colour, width=1.5, points={"show": False})
        for label, colour in zip(labels, _COLOURS, strict=False)
    ]
    return gui.add_uplot(
        data=tuple(np.zeros((1 + len(lines), 0))),
        series=(uplot.Series(label="s from now"), *lines),
        title=title,
        scales={"x": uplot.Scale(time=False, range=(-_WINDOW, 0.0))},
        legend=uplot.Legend(show=len(lines) > 1, live=False),
        axes=(uplot.Axis(size=32), uplot.Axis(size=65)),
        padding=(8, 16, 0, 0),
        height=120,
    )
