"""The 3-D replay: chooses frames and packs them for `replay.js`."""

from __future__ import annotations

import base64
import json
import math
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from softrod.loop.run_record import RunRecord
from softrod.runs.metrics import distance_mm, worst_tick
from softrod.runs.report.obstacles import drawn_obstacles
from softrod.runs.report.page import Page, asset
from softrod.runs.report.plots import BLUE, ORANGE
from softrod.runs.report.shape import Solid, solids, upright

MOST_FRAMES = 9000
_COUNTS_PER_UNIT = 8000
_MISSING = -32768


def replay_frames(time: Array, error: Array) -> Array:
    """The ticks to show: all of a short run.

    A long one is thinned, but for stretches at its start, its largest error and its end.
    """
    count = len(time)
    if count <= MOST_FRAMES:
        return np.arange(count)
    stretch = MOST_FRAMES // 6
    starts = np.clip([0, worst_tick(time, error) - stretch // 2, count], 0, count - stretch)
    overview = np.linspace(0, count - 1, MOST_FRAMES - 3 * stretch).astype(int)
    return np.union1d(overview, np.add.outer(starts, np.arange(stretch)))


def add_replay(page: Page, record: RunRecord, robot: Robot) -> None:
    """Add the player, with the estimated body, the goal and the tip."""
    error = distance_mm(record.tip, record.goal)
    frames = replay_frames(record.time, error)
    body = solids(robot, record.states[frames], record.bending_compliance[frames])
    body = [solid._replace(line=solid.line + record.base_shift[frames, None]) for solid in body]
    scene = {
        "times": _encoded(record.time[frames], "<f4"),
        "errors": _encoded(error[frames], "<f4"),
        "colours": {"goal": ORANGE, "tip": BLUE},
        **_geometry(robot, record.goal[frames], record.tip[frames], body, record.obstacles),
    }
    caption = (
        "The estimated body, and the paths of the last 2 s. Drag to look around. "
        + ("Obstacles are red. " if len(record.obstacles) else "")
        + ("Gravity points down. " if any(robot.gravity) else "")
        + f"Grid squares are {1e3 * _grid_spacing(robot):g} mm wide."
    )
    if len(frames) < len(record.time):
        caption += " This long run skips ticks, except near its start, largest error and end."
    page.markup(
        '<figure class="replay half"><canvas role="img" aria-label="The robot in 3-D"></canvas>'
        '<div class="controls"><button>Play</button><input type="range" aria-label="Time">'
        '<output></output><select aria-label="Speed"><option value="0.25">¼×</option>'
        '<option value="1" selected>1×</option><option value="4">4×</option></select></div>'
        f"<figcaption>{caption}<noscript> The replay needs JavaScript.</noscript></figcaption>"
        f'<script type="application/json">{json.dumps(scene)}</script>'
        f"<script>{asset('replay.js')}</script></figure>"
    )


def _geometry(
    robot: Robot, goal: Array, tip: Array, body: list[Solid], obstacles: Array
) -> dict[str, Any]:
    """The scene turned upright, centred and scaled to the unit ball."""
    turn, radius = upright(robot), max(solid.radius for solid in body)
    lines = [solid.line for solid in body]
    points = np.concatenate([goal[:, None], tip[:, None], *lines], axis=1) @ turn.T
    mount = robot.base_offset - max(robot.base_offset, radius / 2)
    base = np.outer([mount, robot.base_offset], turn[:, 2])
    # One wild measurement must not shrink the robot to a dot.
    reach = 2 * robot.length + math.hypot(*robot.tip_offset)
    near = np.linalg.norm(points - base[1], axis=-1) < reach
    framed = np.vstack([points[near], base, base[1] + robot.length * turn[:, 2]])
    low, high = framed.min(axis=0), framed.max(axis=0)
    centre = (low + high) / 2
    size = np.linalg.norm(framed - centre, axis=1).max() + 1.5 * radius
    counts = np.round((points - centre) / size * _COUNTS_PER_UNIT)
    counts[~(np.abs(counts) < -_MISSING).all(axis=-1)] = _MISSING
    stands = turn[2, 2] > 0.99
    spacing = _grid_spacing(robot) / size
    # Looking across the mean bend shows it best.
    lean = (framed - base[0]).mean(axis=0)
    return {
        "points": _encoded(counts, "<i2"),
        "counts": _COUNTS_PER_UNIT,
        "missing": _MISSING,
        "solids": [
            {"points": line.shape[1], "radius": own_radius / size, "isCap": is_cap}
            for line, own_radius, is_cap in body
        ],
        "obstacles": _encoded(drawn_obstacles(obstacles, turn, centre, size), "<f4"),
        "base": ((base - centre) / size).tolist(),
        "origin": ((base[0] - centre) / size).tolist(),
        "axes": turn.T.tolist(),
        "floor": {
            "height": ((base[0, 2] if stands else low[2] - radius) - centre[2]) / size,
            "spacing": spacing,
            "lines": math.ceil(0.55 / spacing),
        },
        "azimuth": math.atan2(lean[1], lean[0]) - 1.1,
        "elevation": 0.4,
    }


def _grid_spacing(robot: Robot) -> float:
    """A round length, in metres, of at most a fifth of the robot's."""
    decade = 10.0 ** math.floor(math.log10(robot.length / 5))
    return decade * max(step for step in (1, 2, 5) if step * decade <= robot.length / 4.999)


def _encoded(values: Array, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()
