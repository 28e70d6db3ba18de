"""Which rows of the recordings each stage of a fit works on."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from cosserat_model.arrays import Array
from cosserat_model.identification.experiments import BLOCKS, Experiment, Motion, Part, Poses
from cosserat_model.identification.recording import SLOWEST_MOTION, Recording, is_pressurised
from cosserat_model.predictor import RATE
from cosserat_model.robot import LONGEST_DELAY, Robot
from cosserat_model.swing import swing_period

_STEPS_PER_SWING = 24
_SWINGS_TO_FORGET, _CREEP_MEMORY = 10, 30.0
_WINDOW = 1000
_MOST_WINDOWS = 14
"""A fit simulates this many windows of that many steps at most: 200 s at 70 steps a second."""
_MOST_ROWS, _MOST_POSES = 5000, 600


def search_poses(recordings: Sequence[Recording], count: int) -> Experiment:
    """About `count` calm moments whose pressures lie far apart, each averaged into a pose."""
    parts = []
    for log, recording in enumerate(recordings):
        rows = np.flatnonzero(recording.is_fitted)
        time, measured = recording.time[rows], recording.measured[rows]
        pressures = recording.pressures_at(time)
        if recording.is_motion:
            width = 2 * round(SLOWEST_MOTION / recording.period) + 1
            change = ndimage.maximum_filter1d(pressures, width, axis=0)
            change = (change - ndimage.minimum_filter1d(pressures, width, axis=0)).max(axis=1)
            calm = change <= max(0.05 * np.ptp(pressures), np.median(change))
            pressures, measured = (
                ndimage.uniform_filter1d(each, width, axis=0)[calm]
                for each in (pressures, measured)
            )
            time = time[calm]
        rows = _far_apart(pressures, math.ceil(count / len(recordings)))
        chosen = {"time": time[rows], "pressures": pressures[rows], "measured": measured[rows]}
        blocks = np.arange(len(rows)) * BLOCKS // len(rows)
        parts.append(Poses(log=log, blocks=blocks, axes=recording.axes, **chosen))
    return Experiment(parts)


def fitted_rows(recordings: Sequence[Recording], robot: Robot) -> Experiment:
    """What the main fit sees: everything, or of long logs the liveliest windows from all over."""
    windows = [_windows(recording, robot) for recording in recordings]
    share = min(_MOST_WINDOWS / sum(map(len, windows)), 1)
    chosen = []
    for recording, own in zip(recordings, windows, strict=True):
        liveliness = _liveliness(recording, robot)
        groups = np.array_split(np.arange(len(own)), math.ceil(share * len(own) - 1e-9))
        best = [max(group, key=lambda index: liveliness[own[index]].sum()) for group in groups]
        chosen.append(np.concatenate([own[index] for index in best]))
    share, parts = min(_MOST_ROWS / sum(map(len, chosen)), 1), list[Part]()
    for log, (recording, rows) in enumerate(zip(recordings, chosen, strict=True)):
        count = math.ceil(share * len(rows)) if recording.is_motion else _MOST_POSES
        # No fixed stride, which could hit only the rests between the poses.
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:count])
        parts += parts_over(recording, log, robot, rows)
    return Experiment(parts)


def liveliest_motion(recordings: Sequence[Recording], robot: Robot) -> Experiment | None:
    """The window in which the pressures change most, if any recording is a motion."""
    found = [
        (liveliness[rows].sum() * recording.period, log, rows)
        for log, recording in enumerate(recordings)
        if recording.is_motion
        for liveliness in [_liveliness(recording, robot)]
        for rows in _windows(recording, robot)
    ]
    if not found:
        return None
    _, log, rows = max(found, key=lambda each: each[0])
    return Experiment(parts_over(recordings[log], log, robot, rows))


def parts_over(recording: Recording, log: int, robot: Robot, rows: Array) -> list[Part]:
    """These rows as poses, or as simulations that each start well before their first row."""
    time, pressures = recording.time[rows], recording.pressures_at(recording.time[rows])
    columns = {"time": time, "pressures": pressures, "measured": recording.measured[rows]}
    columns["blocks"] = blocks_of(pressures)
    if not recording.is_motion:
        return [Poses(log=log, axes=recording.axes, **columns)]
    step, parts = time_step(recording, robot), list[Part]()
    lead = max(_SWINGS_TO_FORGET * swing_period(robot), 2.0)
    for own in np.split(np.arange(len(rows)), 1 + np.flatnonzero(np.diff(time) > lead)):
        begin = max(time[own[0]] - lead, recording.pressure_time[0])
        steps = math.ceil((time[own[-1]] + LONGEST_DELAY - begin) / step) + 2
        earlier = int(min(_CREEP_MEMORY, begin - recording.pressure_time[0]) / step)
        first, drive = recording.drive(begin + step * np.arange(-earlier, steps + 1))
        parts.append(
            Motion(
                log=log,
                axes=recording.axes,
                **{name: column[own] for name, column in columns.items()},
                begin=begin,
                step=step,
                steps=steps,
                first=first,
                drive=drive,
                is_commanded=recording.commanded is not None,
            )
        )
    return parts


def time_step(recording: Recording, robot: Robot) -> float:
    """Short enough for the rod's swing as far as the log can show it, and at most a tick, s."""
    return min(max(swing_period(robot) / _STEPS_PER_SWING, recording.period / 2, 1e-3), 1 / RATE)


def _windows(recording: Recording, robot: Robot) -> list[Array]:
    rows = np.flatnonzero(_usable(recording, robot))
    if not recording.is_motion:
        return [rows]
    numbers = (recording.time[rows] - recording.time[rows[0]]) // (
        _WINDOW * time_step(recording, robot)
    )
    return np.split(rows, 1 + np.flatnonzero(np.diff(numbers)))


def _usable(recording: Recording, robot: Robot) -> Array:
    """The rows that a fit may see, less the first ones if the rod was moving when they began."""
    time, tip, swing = recording.time, recording.measured[:, :3], swing_period(robot)
    usable = recording.is_fitted
    opening = np.ptp(tip[time <= time[0] + swing / 4], axis=0).max()
    is_vented = not is_pressurised(recording.pressures_at(time))[0]
    if is_vented or not recording.is_motion or opening <= 0.02 * np.ptp(tip[usable], axis=0).max():
        return usable
    later = usable & (time >= time[0] + min(_SWINGS_TO_FORGET * swing, np.ptp(time) / 4))
    return later if later.sum() > usable.sum() / 2 else usable


def _liveliness(recording: Recording, robot: Robot) -> Array:
    """For each row, the squared change of the pressures over half a swing."""
    before = recording.pressures_at(recording.time - swing_period(robot) / 2)
    return ((recording.pressures_at(recording.time) - before) ** 2).sum(axis=1)


def blocks_of(pressures: Array) -> Array:
    """Runs of rows with like shares of the rows and of the pressures' travel.

    So a long rest does not fill the blocks, and cuts tend to fall where one pose ends.
    """
    travel = np.linalg.norm(np.diff(pressures, axis=0, prepend=pressures[:1]), axis=1)
    shares = np.cumsum(travel + travel.mean() + 1e-9)
    return np.minimum((shares - shares[0]) / shares[-1] * BLOCKS, BLOCKS - 1).astype(int)


def _far_apart(pressures: Array, count: int) -> Array:
    """Rows that each lie as far as possible from those chosen before."""
    distances, chosen = np.full(len(pressures), np.inf), [0]
    while len(chosen) < min(count, len(pressures)):
        distances = np.minimum(distances, ((pressures - pressures[chosen[-1]]) ** 2).sum(axis=1))
        distances[chosen[-1]] = -1
        chosen.append(int(np.argmax(distances)))
    return np.sort(chosen)
