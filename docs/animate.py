"""Make the README's animation from a run: python docs/animate.py RUN_FOLDER OUT.gif"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D
from PIL import Image

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from softrod.loop.run_record import TRANSIENT_SECONDS, RunRecord
from softrod.runs.metrics import distance_mm, run_metrics
from softrod.runs.outputs import new_file, save
from softrod.runs.report.plots import BLUE, ORANGE, STYLE, legend
from softrod.runs.report.shape import solids, upright
from softrod.runs.run_folder import read_run

FRAME_SECONDS = 0.05
LONGEST_SECONDS = 10.0
TRAIL_SECONDS = 1.5
SURFACE = {"linewidth": 0, "antialiased": False, "lightsource": LightSource(170, 50)}


def tube(line: Array, radius: float) -> Array:
    """The coordinates (3, rings, sides) of a closed tube around a centre line."""
    tangents = np.gradient(line, axis=0)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    across = np.eye(3)[np.abs(tangents[0]).argmin()]
    angles = np.linspace(0, 2 * np.pi, 49)[:, None]
    rings = []
    for centre, tangent in zip(line, tangents, strict=True):
        across = across - (across @ tangent) * tangent
        across /= np.linalg.norm(across)
        side = np.cross(tangent, across)
        rings.append(centre + radius * (np.cos(angles) * across + np.sin(angles) * side))
    ends = [np.broadcast_to(line[end], rings[0].shape) for end in (0, -1)]
    return np.array([ends[0], *rings, ends[1]]).transpose(2, 0, 1)


def pictures(record: RunRecord, robot: Robot) -> Iterator[Image.Image]:
    """The robot and its goal beside the error, in real time."""
    time, turn = record.time, upright(robot)
    end = min(time[-1], time[0] + LONGEST_SECONDS)
    ticks = np.searchsorted(time, np.arange(time[0], end, FRAME_SECONDS))
    body = solids(robot, record.states[ticks], record.bending_compliance[ticks])
    radius = body[0].radius
    base = np.outer([min(0, robot.base_offset - radius / 2), robot.base_offset], turn[:, 2])
    tip, goal = record.tip @ turn.T, record.goal @ turn.T
    error = distance_mm(record.tip, record.goal)

    figure = Figure(figsize=(8, 3.6), dpi=200)
    canvas = FigureCanvasAgg(figure)
    scene: Axes3D = figure.add_axes(
        (-0.02, -0.14, 0.58, 1.3), projection="3d", computed_zorder=False
    )
    points = np.vstack([*(part.line.reshape(-1, 3) @ turn.T for part in body), base, goal[ticks]])
    low, high = np.nanmin(points, axis=0) - radius / 2, np.nanmax(points, axis=0) + radius / 2
    scene.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    scene.set_box_aspect(high - low)
    scene.view_init(elev=24, azim=-60)
    scene.set_axis_off()
    for offset in robot.length * np.linspace(-0.6, 0.6, 9):
        line = [offset, offset], [-0.6 * robot.length, 0.6 * robot.length]
        for x, y in (line, line[::-1]):
            scene.plot(x, y, [low[2] + radius / 2] * 2, color="#e1e6eb", lw=0.8, zorder=0)

    plot = figure.add_axes((0.62, 0.17, 0.35, 0.66))
    metrics = run_metrics(record)
    mean, top = metrics["mean_error_mm"], 1.2 * metrics["max_error_mm"]
    plot.plot(time[: ticks[-1] + 1], error[: ticks[-1] + 1], color="#dbe3ea")
    plot.set(xlabel="time, s", ylabel="tip error, mm", xlim=(time[0], end), ylim=(0, top))
    if time[-1] >= TRANSIENT_SECONDS:
        plot.axhline(mean, color=ORANGE, ls="--", label=f"mean from 2 s on: {mean:.2f} mm")
    legend(plot)

    for frame, tick in enumerate(ticks):
        trail = slice(np.searchsorted(time, time[tick] - TRAIL_SECONDS), tick + 1)
        tubes = [(base, 1.15 * radius, "#aab3bd")]
        for line, size, is_cap in body:
            tubes.append((line[frame] @ turn.T, size, "#c4cbd4" if is_cap else "#bee0f4"))
        # The lower solid goes first, since the view is from above.
        tubes.sort(key=lambda solid: solid[0][:, 2].mean())
        artists = [
            *(
                scene.plot_surface(*tube(line, size), color=colour, **SURFACE)
                for line, size, colour in tubes
            ),
            *scene.plot(*goal[trail].T, color=ORANGE, alpha=0.35, lw=4),
            *scene.plot(*goal[[tick]].T, "o", color=ORANGE, ms=11, mfc="none", label="goal"),
            *scene.plot(*tip[trail].T, color=BLUE),
            *scene.plot(*tip[[tick]].T, "o", color=BLUE, ms=5, label="tip"),
            *plot.plot(time[: tick + 1], error[: tick + 1], color=BLUE),
            figure.legend(*scene.get_legend_handles_labels(), loc="upper left"),
        ]
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").reduce(2)
        for artist in artists:
            artist.remove()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the --out folder of sim or up")
    parser.add_argument("out", type=Path, help="the GIF file to make")
    args = parser.parse_args()
    try:
        record, configuration = read_run(args.run)
        if len(record.time) < 2 or np.isnan(record.goal).all():
            raise InputError(f"{args.run}: the run follows no goal, so there is nothing to show")
        out = new_file(args.out)
    except InputError as error:
        parser.error(str(error))
    with matplotlib.rc_context(STYLE):
        frames = list(pictures(record, configuration.robot))
    # With one palette and no dithering, a frame stores only the pixels that changed.
    palette = frames[-1].quantize(160, method=Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    options = {"save_all": True, "append_images": rest, "duration": 1e3 * FRAME_SECONDS, "loop": 0}
    out = save(out, lambda path: first.save(path, "GIF", **options))
    print(f"{out}: {len(frames)} frames, {out.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
