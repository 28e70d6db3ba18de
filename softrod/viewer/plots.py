"""The live plots beside the scene."""

from __future__ import annotations

import collections
import itertools
from typing import Any

import numpy as np
import viser
from viser import uplot

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.robot import Robot
from softrod.viewer.snapshot import Snapshot

_WINDOW = 10.0
"""Seconds of history."""
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")


class _Chart:
    """Lines over the last seconds. If `dotted`, each has a series of dots in its colour too."""

    def __init__(self, gui: viser.GuiApi, title: str, lines: int, dotted: bool = False) -> None:
        colours = list(zip(range(1, lines + 1), itertools.cycle(_COLOURS)))
        series = [
            uplot.Series(label=str(number), stroke=colour, width=1.5, points={"show": False})
            for number, colour in colours
        ] + [
            uplot.Series(label=f"{number} raw", stroke=colour, width=0, points=_dots(colour))
            for number, colour in colours
            if dotted
        ]
        self.rows: collections.deque[Array] = collections.deque()
        self.handle = gui.add_uplot(
            data=tuple(np.zeros((1 + len(series), 0))),
            series=(uplot.Series(label="s from now"), *series),
            title=title,
            scales={"x": uplot.Scale(time=False, range=(-_WINDOW, 0.0))},
            legend=uplot.Legend(show=len(series) > 1, live=False),
            axes=(uplot.Axis(size=32), uplot.Axis(size=65)),
            padding=(8, 16, 0, 0),
            height=120,
            visible=False,
        )

    def add(self, time: float, *values: ArrayLike) -> None:
        if np.isfinite(row := np.hstack([time, *values])).all():  # one NaN would blank the chart
            self.rows.append(row)
        while self.rows and not time - _WINDOW <= self.rows[0][0] <= time:
            self.rows.popleft()

    def draw(self, now: float) -> None:
        if self.rows:
            time, *lines = np.array(self.rows).T
            self.handle.data, self.handle.visible = (time - now, *lines), True


def _dots(colour: str) -> Any:
    return {"show": True, "size": 2.5, "width": 0, "fill": colour}


class Plots:
    """A chart appears with its first values, so a bench without gauges shows no readings."""

    def __init__(self, gui: viser.GuiApi, robot: Robot) -> None:
        self._now, chambers = 0.0, robot.chambers
        self._error = _Chart(gui, "Estimated tip to goal, mm", 1)
        self._estimated = _Chart(gui, "Estimated pressures, kPa", chambers)
        self._gauged = _Chart(gui, "Pressures, kPa: estimated (lines), read (dots)", chambers, True)
        self._compliance = _Chart(gui, "Bending compliance, 1/(N m²)", len(robot.sections))
        self._force = _Chart(gui, "Force on the tip along x (1), y (2) and z (3), N", 3)

    def add(self, snapshot: Snapshot) -> None:
        self._now = time = snapshot.time
        self._error.add(time, 1e3 * snapshot.error)
        self._estimated.add(time, snapshot.pressures / 1e3)
        self._gauged.add(time, snapshot.pressures / 1e3, snapshot.readings / 1e3)
        self._compliance.add(time, snapshot.bending_compliance)
        if snapshot.force is not None:
            self._force.add(time, snapshot.force)

    def draw(self) -> None:
        pressures = self._gauged if self._gauged.rows else self._estimated
        for chart in (self._estimated, self._gauged):
            if chart is not pressures:
                chart.handle.visible = False
        for chart in (self._error, pressures, self._compliance, self._force):
            chart.draw(self._now)
