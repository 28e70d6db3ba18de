"""The live plots beside the scene."""

from __future__ import annotations

import collections
import itertools

import numpy as np
import viser
from viser import uplot

from cosserat_model.robot import Robot
from softrod.viewer.snapshot import Snapshot

_WINDOW = 10.0
"""Seconds of history."""
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")


class Plots:
    def __init__(self, gui: viser.GuiApi, robot: Robot) -> None:
        counts = {
            "Estimated tip to goal, mm": 1,
            "Chamber pressures, kPa": robot.chambers,
            "Bending compliance, 1/(N m²)": np.size(robot.bending_compliance),
            "Force on the tip along x (1), y (2) and z (3), N": 3,
        }
        self._counts = list(counts.values())
        self._rows: collections.deque[list[float]] = collections.deque()
        self._charts = [_add_chart(gui, title, count) for title, count in counts.items()]
        self._charts[-1].visible = False

    def add(self, snapshot: Snapshot) -> None:
        time = snapshot.time
        error_mm = 1e3 * float(np.linalg.norm(snapshot.tip - snapshot.goal))
        kpa = snapshot.pressures / 1e3
        force = [np.nan] * 3 if snapshot.force is None else snapshot.force
        if snapshot.force is not None:
            self._charts[-1].visible = True
        self._rows.append([time, error_mm, *kpa, *snapshot.bending_compliance, *force])
        while not time - _WINDOW <= self._rows[0][0] <= time:
            self._rows.popleft()

    def draw(self) -> None:
        time, *lines = np.array(self._rows).T
        for chart, count in zip(self._charts, self._counts, strict=True):
            values, lines = np.array(lines[:count]), lines[count:]
            known = np.isfinite(values).all(axis=0)  # one NaN would blank the whole chart
            chart.data = (time[known] - time[-1], *values[:, known])


def _add_chart(gui: viser.GuiApi, title: str, count: int) -> viser.GuiUplotHandle:
    lines = [
        uplot.Series(label=str(number), stroke=colour, width=1.5, points={"show": False})
        for number, colour in zip(range(1, count + 1), itertools.cycle(_COLOURS))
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
