"""The motion of runs in real time, as a GIF or an MP4 file."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from PIL import Image

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.extras import import_extra
from cosserat_model.progress import progress_bar
from cosserat_model.robot import Robot
from softrod.loop.run_record import TRANSIENT_SECONDS, RunRecord
from softrod.runs.metrics import distance_mm, known_ticks
from softrod.runs.outputs import save
from softrod.runs.report.plots import COLOURS, INK, STYLE, legend, plot_series
from softrod.runs.report.shape import solids, upright

_FRAME_RATE = 20
_LONGEST_GIF = 60.0
"""Seconds. All of a GIF's frames are in memory at once."""
_TRAIL_SECONDS = 1.5
_SURFACE = {"linewidth": 0, "antialiased": False, "lightsource": LightSource(170, 50)}


def write_video(path: Path, runs: Mapping[str, RunRecord], robot: Robot) -> Path:
    """The first run's body and goal, with the tips and errors of all."""
    time = next(iter(runs.values())).time
    moments = np.arange(time[0], time[-1] + 1e-9, 1 / _FRAME_RATE)
    is_gif = path.suffix.lower() == ".gif"
    if is_gif and np.ptp(time) > _LONGEST_GIF:
        raise InputError(
            f"{path}: a GIF holds up to {_LONGEST_GIF:g} s, and the run has {np.ptp(time):.0f} s. "
            "Choose a part with --start and --duration, or write an MP4 file"
        )
    frames = iter(progress_bar(_pictures(runs, robot, moments), "drawing", total=len(moments)))
    with matplotlib.rc_context(STYLE):
        return save(path, lambda file: (_write_gif if is_gif else _write_mp4)(file, frames))


def _write_gif(path: Path, frames: Iterator[Image.Image]) -> None:
    # With one palette and no dithering, a frame stores only the pixels that changed.
    first = next(frames).quantize(200, method=2)
    none: Any = 0  # Pillow 9.0 lacks its name
    rest = (frame.quantize(palette=first, dither=none) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=1e3 / _FRAME_RATE, loop=0)


def _write_mp4(path: Path, frames: Iterator[Image.Image]) -> None:
    cv2, first = import_extra("cv2", "camera"), next(frames)
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"mp4v"), _FRAME_RATE, first.size)
    if not writer.isOpened():
        raise InputError("this build of OpenCV writes no MP4 files: write a GIF instead")
    try:
        for frame in itertools.chain([first], frames):
            writer.write(cv2.cvtColor(np.asarray(frame), cv2.COLOR_RGB2BGR))
    finally:
        writer.release()


def _pictures(runs: Mapping[str, RunRecord], robot: Robot, moments: Array) -> Iterator[Image.Image]:
    """What stands still is drawn once, and each frame adds what moves."""
    figure = Figure(figsize=(8, 3.6), dpi=200)
    canvas, scene = FigureCanvasAgg(figure), _Scene(figure, runs, robot, moments)
    plot, top = figure.add_axes((0.62, 0.17, 0.35, 0.66)), 0.0
    for (label, run), colour in zip(runs.items(), itertools.cycle(COLOURS)):
        error = distance_mm(run.tip, run.goal)
        plot_series(plot, run.time, error, color=colour, label=label)
        top = max(top, np.nan_to_num(error[run.time >= TRANSIENT_SECONDS]).max(initial=0))
    plot.set(xlabel="time, s", ylabel="tip error, mm", ylim=(0, 1.2 * top or None))
    legend(plot, columns=2)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    for moment in moments:
        canvas.restore_region(background)
        for artist in [*scene.artists(moment), plot.axvline(moment, color=INK, linewidth=0.8)]:
            figure.draw_artist(artist)
            artist.remove()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").reduce(2)


class _Scene:
    """The arm in three dimensions, turned so that gravity points down."""

    def __init__(
        self, figure: Figure, runs: Mapping[str, RunRecord], robot: Robot, moments: Array
    ) -> None:
        self._runs, self._robot, self._turn = list(runs.values()), robot, upright(robot)
        first, self._radius = self._runs[0], robot.sections[0].outer_diameter / 2
        mount = min(0, robot.base_offset - self._radius / 2)
        self._base = np.outer([mount, robot.base_offset], self._turn[:, 2])
        body = [line for moment in moments[::5] for line, _, _ in self._tubes(moment)]
        points = np.vstack([*body, first.goal @ self._turn.T, first.tip @ self._turn.T])
        low, high = np.nanmin(points, 0) - self._radius, np.nanmax(points, 0) + self._radius
        self._axes = cast(Any, figure.add_axes((0, -0.08, 0.55, 1.16), projection="3d"))
        self._axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
        self._axes.set_box_aspect(high - low)
        self._axes.view_init(elev=24, azim=-60)
        self._axes.set_axis_off()
        self._axes.plot([], [], [], "o", color=INK, ms=9, mfc="none", label="goal")
        figure.legend(*self._axes.get_legend_handles_labels(), loc="upper left")
        for offset in robot.length * np.linspace(-0.6, 0.6, 9):
            line = [offset, offset], [-0.6 * robot.length, 0.6 * robot.length]
            for x, y in (line, line[::-1]):
                self._axes.plot(x, y, [low[2] + self._radius] * 2, color="#e1e6eb", lw=0.8)

    def artists(self, moment: float) -> Iterator[Artist]:
        """In the order in which to draw them: the lower solid first, as the view is from above."""
        for line, radius, colour in sorted(self._tubes(moment), key=lambda t: t[0][:, 2].mean()):
            surface = self._axes.plot_surface(*_tube(line, radius), color=colour, **_SURFACE)
            surface.do_3d_projection()
            yield surface
        goal = self._trail(self._runs[0], self._runs[0].goal, moment)
        yield from self._axes.plot(*goal, color=INK, alpha=0.2, lw=4)
        yield from self._axes.plot(*goal[:, -1:], "o", color=INK, ms=11, mfc="none")
        for run, colour in zip(self._runs, itertools.cycle(COLOURS)):
            tip = self._trail(run, run.tip, moment)
            yield from self._axes.plot(*tip, color=colour)
            yield from self._axes.plot(*tip[:, -1:], "o", color=colour, ms=5)

    def _trail(self, run: RunRecord, points: Array, moment: float) -> Array:
        ticks = slice(*run.time.searchsorted([moment - _TRAIL_SECONDS, moment + 1e-6]))
        return self._turn @ points[ticks].T

    def _tubes(self, moment: float) -> list[tuple[Array, float, str]]:
        """Each solid's centre line, radius and colour. Without an estimate, only the base."""
        run, tubes = self._runs[0], [(self._base, 1.15 * self._radius, "#aab3bd")]
        tick = run.time.searchsorted([moment + 1e-6]) - 1
        if known_ticks(run.states[tick])[0]:
            for line, radius, is_cap in solids(
                self._robot, run.states[tick], run.bending_compliance[tick]
            ):
                turned = (line[0] + run.base_shift[tick]) @ self._turn.T
                tubes.append((turned, radius, "#c4cbd4" if is_cap else "#bee0f4"))
        return tubes


def _tube(line: Array, radius: float) -> Array:
    """The coordinates (3, rings, sides) of a closed tube around a centre line."""
    tangents = np.gradient(line, axis=0)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    across = np.eye(3)[np.abs(tangents[0]).argmin()]
    angles = np.linspace(0, 2 * np.pi, 33)[:, None]
    rings = []
    for centre, tangent in zip(line, tangents, strict=True):
        across = across - (across @ tangent) * tangent
        across /= np.linalg.norm(across)
        side = np.cross(tangent, across)
        rings.append(centre + radius * (np.cos(angles) * across + np.sin(angles) * side))
    ends = [np.broadcast_to(line[end], rings[0].shape) for end in (0, -1)]
    return np.array([ends[0], *rings, ends[1]]).transpose(2, 0, 1)
