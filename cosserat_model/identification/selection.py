"""Find in a recording the settled poses, and the stretch that says most about the dynamics."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import ndimage

from cosserat_model.arrays import Array
from cosserat_model.identification.experiments import Motion, Poses, Recording, time_step
from cosserat_model.identification.unknowns import swing_period
from cosserat_model.robot import Robot

_CALM = 0.25
"""Seconds before and after a settled row in which the pressures must hold."""
_PRESSURE_BAND = 0.02
"""Of the log's highest pressure: what still counts as holding."""
_LARGEST_SCATTER = 0.1
"""Of the tip's range: a tip that swings more than this about a pose says little of it."""
_MOST_POSES = 300
_SAMPLES_PER_SWING = 6
_SWINGS_FITTED, _SWINGS_TO_FORGET, _SWINGS_PER_BLOCK = 50, 15, 2


def noise_level(rows: Array) -> float:
    """The standard deviation of white noise on a signal, which steps and slopes do not inflate."""
    return 1.4826 * float(np.median(np.abs(np.diff(rows, 2, axis=0)))) / np.sqrt(6)


def settled_poses(recording: Recording) -> tuple[Poses, Array]:
    """One averaged pose for each stretch of steady pressures, and which rows went into them."""
    time, tip = recording.time, recording.measured[:, :3]
    pressures, usable = recording.pressures_at(time), ~recording.held_out
    reach = int(_CALM / np.median(np.diff(time)))
    band = _PRESSURE_BAND * pressures[usable].max()
    if reach:
        band = max(band, min(8 * noise_level(pressures[usable]), 5 * band))
    highest = ndimage.maximum_filter1d(pressures, 2 * reach + 1, axis=0)
    lowest = ndimage.minimum_filter1d(pressures, 2 * reach + 1, axis=0)
    steady = usable & ((highest - lowest).max(axis=1) <= band)
    extent = np.linalg.norm(np.ptp(tip[usable], axis=0))

    table, poses = np.column_stack([time, pressures, recording.measured]), []
    used = np.zeros(len(time), bool)
    for rows in _plateaus(np.flatnonzero(steady), pressures, band):
        distance = np.linalg.norm(tip[rows] - np.median(tip[rows], axis=0), axis=1)
        if len(rows) < 2 * reach or np.median(distance) > _LARGEST_SCATTER * extent:
            continue
        rows = rows[distance <= 5 * np.median(distance) + 0.02 * extent]  # marker jumps
        # A window with soft ends averages out what ringing is left.
        poses.append(np.average(table[rows], axis=0, weights=np.hanning(len(rows) + 2)[1:-1]))
        used[rows] = True
    table = np.reshape(poses, (len(poses), table.shape[1]))
    return _poses(table[_spread(len(table), _MOST_POSES)]), used


def sampled_poses(recording: Recording, count: int) -> Poses:
    """Single rows all over a recording, taken as if they were at rest."""
    rows = np.flatnonzero(~recording.held_out)
    rows = rows[_spread(len(rows), count)]
    time = recording.time[rows]
    return _poses(np.column_stack([time, recording.pressures_at(time), recording.measured[rows]]))


def fewer_poses(poses: Poses, count: int) -> Poses:
    """At most `count` of the poses, from all over the recording."""
    table = np.column_stack([poses.time, poses.pressures, poses.measured])
    return _poses(table[_spread(len(table), count)])


def resolves_swings(recording: Recording, robot: Robot) -> bool:
    """Whether the samples are dense enough to show the rod's own oscillation."""
    return recording.period * _SAMPLES_PER_SWING <= swing_period(robot)


def liveliest_motion(recording: Recording, robot: Robot) -> Motion:
    """The stretch in which the pressures change most, led into by enough to forget its start."""
    time, swing = recording.time, swing_period(robot)
    usable = ~recording.held_out
    if not _begins_at_rest(recording, swing):
        usable = usable & (time >= time[0] + min(_SWINGS_TO_FORGET * swing, np.ptp(time) / 3))
        usable = usable if usable.any() else ~recording.held_out
    change = recording.pressures_at(time) - recording.pressures_at(time - swing / 2)
    total = np.r_[0, np.cumsum((change**2).sum(axis=1) * usable)]
    ends = np.searchsorted(time, time + _SWINGS_FITTED * swing)
    first = int(np.argmax(np.where(usable, total[ends] - total[:-1], -1)))
    rows = first + np.flatnonzero(usable[first : ends[first]])
    return motion_over(recording, robot, rows)


def motion_over(recording: Recording, robot: Robot, rows: Array) -> Motion:
    """These rows of a recording, as a simulation that starts well before them."""
    time, swing = recording.time[rows], swing_period(robot)
    blocks = (time - time[0]) // (_SWINGS_PER_BLOCK * swing)
    return Motion(
        time=time,
        pressures=recording.pressures_at(time),
        measured=recording.measured[rows],
        blocks=np.unique(blocks, return_inverse=True)[1],
        recording=recording,
        begin=max(time[0] - _SWINGS_TO_FORGET * swing, recording.pressure_time[0]),
        step=time_step(robot),
    )


def _begins_at_rest(recording: Recording, swing: float) -> bool:
    tip = recording.measured[:, :3]
    opening = tip[recording.time <= recording.time[0] + swing / 4]
    return bool(np.ptp(opening, axis=0).max() <= 0.02 * np.ptp(tip, axis=0).max())


def _plateaus(rows: Array, pressures: Array, band: float) -> list[Array]:
    """Runs of consecutive rows. A slow ramp is cut wherever it has drifted by twice the band."""
    cuts = [0]
    for index in range(1, len(rows)):
        drift = np.abs(pressures[rows[index]] - pressures[rows[cuts[-1]]]).max()
        if rows[index] != rows[index - 1] + 1 or drift > 2 * band:
            cuts.append(index)
    return [rows[first:end] for first, end in itertools.pairwise([*cuts, len(rows)]) if end > first]


def _spread(available: int, count: int) -> Array:
    """Indices without a fixed stride, which could hit only the rests between the poses."""
    return np.sort(np.random.default_rng(0).permutation(available)[:count])


def _poses(table: Array) -> Poses:
    return Poses(
        time=table[:, 0],
        pressures=table[:, 1:4],
        measured=table[:, 4:],
        blocks=np.arange(len(table)),
    )
