"""Goals and waypoints from the files that a user names."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.interpolation import interpolate
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from cosserat_model.workspace import workspace_of
from nempc_node.goals import LOOK_AHEAD, Goal, pointing
from softrod.arguments.path_options import DWELL, SPEED, PathOptions
from softrod.logs import (
    Log,
    LogOptions,
    read_log,
    show_notes,
)
from softrod.logs.plausibility import check_chambers
from softrod.loop import paths
from softrod.loop.configuration import Configuration

_SETTLING = 10.0
"""The model moves on for at most this long under a file's last pressures, s."""
_END_FIT, _END_RAMP = 0.1, 0.3
"""A goal's last motion is measured over the first of these times, and dies down over the second."""
_ROUGH = 0.1
"""The share of that motion by which a parabola may miss it."""


def goal_from_log(log: Log, configuration: Configuration, duration: float) -> Goal:
    """A tip goal if the log has tips, or else a shape goal, for a run of this duration."""
    robot = configuration.robot
    series = log.tip or log.require("pressures")[0]
    times = series.time - series.time[0]
    with _naming(log.path):
        if log.tip is None:
            check_chambers({"pressures": series}, robot)
            until = min(duration + LOOK_AHEAD, times[-1] + _SETTLING)
            return Goal.from_pressures(robot, times, series.values, configuration.rate, until)
        whole = _tip_goal(log, robot)
    used = np.append(times[times < duration], min(duration, times[-1]))
    out_of_reach = workspace_of(robot).worst_miss(whole.tips_at(used))
    rows = whole.tips if whole.directions is None else np.hstack([whole.tips, whole.directions])
    outlasts = duration > times[-1] + 1 / configuration.rate
    times, rows = (paths.brought_to_rest if outlasts else _continued)(times, rows)
    directions = None if whole.directions is None else _unit(rows[:, 3:])
    return Goal(times, rows[:, :3], None, directions, out_of_reach=out_of_reach)


def _continued(times: Array, rows: Array) -> tuple[Array, Array]:
    """The path with its last motion carried on, so that a plan near its end does not brake."""
    before, after = np.linspace(-_END_FIT, 0, 15), np.linspace(0, 3 * _END_RAMP, 64)[1:]
    moves = interpolate(times, rows, times[-1] + before) - rows[-1]
    parabola = np.linalg.lstsq(before[:, None] ** [1, 2], moves, rcond=None)[0]
    # A step or noise in those moments is no motion to carry on.
    misfit = np.abs(before[:, None] ** [1, 2] @ parabola - moves).max()
    parabola *= max(1 - (misfit / (_ROUGH * np.abs(moves).max() + 1e-12)) ** 2, 0)
    beyond = rows[-1] + (_END_RAMP * np.tanh(after / _END_RAMP))[:, None] ** [1, 2] @ parabola
    return np.append(times, times[-1] + after), np.vstack([rows, beyond])


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)


def read_waypoints(options: PathOptions, reading: LogOptions, configuration: Configuration) -> Goal:
    robot, path = configuration.robot, Path(str(options.waypoints))
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path}: is empty. Expected rows of tip_x_mm, tip_y_mm, tip_z_mm")
    # The rows' order is all that counts, so any rate will do for their times.
    log = in_goal_frame(read_log(path, reading.replace(rate=1)), reading.frame, robot)
    log.require("tip")
    show_notes(dataclasses.replace(log, notes=tuple(n for n in log.notes if "--rate" not in n)))
    speed = options.speed_mm_s / 1e3 if options.speed_mm_s else SPEED * reach(robot)
    dwell = DWELL if options.dwell is None else options.dwell
    with _naming(path):
        return paths.waypoints(robot, configuration.rate, _tip_goal(log, robot), speed, dwell)


def in_goal_frame(log: Log, frame: str | None, robot: Robot) -> Log:
    """Unlike a recording, a goal is in the base frame unless the user says otherwise."""
    return log.in_base_frame(robot) if frame == "tracker" else log


def _tip_goal(log: Log, robot: Robot) -> Goal:
    (tip,), directions = log.require("tip"), None
    if turns := log.orientation:
        directions = interpolate(turns.time, pointing(turns.values), tip.time)
    # A planar file's goal lies in the plane through the workspace's centre.
    tips = np.where(np.isnan(tip.values), workspace_of(robot).centre, tip.values)
    return Goal.from_tips(tip.time - tip.time[0], tips, directions).check_distance(robot)


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
