"""Readings that cannot be the arm's: spikes, and stretches in which a tracker saw another body."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from cosserat_model.arrays import Array
from softrod.logs.log import Log
from softrod.logs.series import Series

_MEDIAN_WINDOW = 7
"""New readings. Up to three in a row can be a spike."""
_SPIKE_RATIO, _JUMP_RATIO = 8.0, 4.0
"""The least size of a spike and of a jump, over the usual change between neighbouring readings."""
_BRIEF = 0.15
"""Seconds. No arm or chamber goes out and comes back in less."""
_BRIEF_SPIKE_SHARE, _LONG_SPIKE_SHARE, _JUMP_SHARE = 0.25, 2.0, 0.1
"""Of a signal's range: the least size of a brief spike, of any other, and of a tip's jump."""
_TIMES_NAMED = 4


def screen(log: Log) -> Log:
    """The log without its bad readings, and with a note on each kind.

    It needs no robot, and takes poses in any frame. A spike in a pressure is bridged by its
    neighbours. Poses are taken out, which leaves a gap.
    """
    if log.pressures is not None:
        log = _without_pressure_spikes(log, log.pressures)
    if log.tip is not None:
        log = _without_other_bodies(log, log.tip)
    return log


def _without_pressure_spikes(log: Log, pressures: Series) -> Log:
    time, values = pressures.time, pressures.values.copy()
    channels = [values[:, [index]] for index in range(values.shape[1])]
    extent = max(map(_extent, channels))
    spikes = np.column_stack([_spikes(time, each, extent) for each in channels])
    if not spikes.any():
        return log
    for column, is_bad in zip(values.T, spikes.T, strict=True):
        column[is_bad] = np.interp(time[is_bad], time[~is_bad], column[~is_bad])
    worst = pressures.values[spikes][np.abs(pressures.values[spikes]).argmax()]
    note = (
        f"Left out {spikes.sum()} of the pressure readings in {log.path.name} as spikes, of up to "
        f"{worst / 1e3:.5g} kPa: {_moments(time, spikes.sum(axis=1) > 0)}."
    )
    return log.with_signals({"pressures": Series(time, values)}, notes=(*log.notes, note))


def _without_other_bodies(log: Log, tip: Series) -> Log:
    time, places = tip.time, np.nan_to_num(tip.values)
    foreign, notes = np.zeros(len(tip), bool), []
    if (drive := log.pressures or log.commands) is not None:
        foreign = _foreign(places, drive.at(time))
    if foreign.any():
        notes.append(
            f"The tip in {log.path.name} jumps to where the pressures do not put it, as when a "
            f"tracker follows another body. Left out: {_moments(time, foreign)}."
        )
    spikes, own = np.zeros(len(tip), bool), places[~foreign]
    spikes[~foreign] = _spikes(time[~foreign], own, _extent(own))
    if spikes.any():
        notes.append(
            f"Left out {spikes.sum()} of the tip's positions in {log.path.name} as spikes: "
            f"{_moments(time, spikes)}."
        )
    if not notes:
        return log
    is_bad, signals = Series(time, 1.0 * (foreign | spikes)[:, None]), {}
    for name, series in (("tip", tip), ("orientation", log.orientation)):
        if series is not None and (kept := is_bad.at(series.time)[:, 0] == 0).any():
            signals[name] = Series(series.time[kept], series.values[kept])
    return log.with_signals(signals, notes=(*log.notes, *notes))


def _spikes(time: Array, values: Array, extent: float) -> Array:
    """Which rows lie far from the running median (a Hampel filter)."""
    is_new = _is_new(values)
    readings, of_row = values[is_new], np.cumsum(is_new) - 1
    if len(readings) < _MEDIAN_WINDOW:
        return np.zeros(len(time), bool)
    distances = np.linalg.norm(readings - _running_median(readings), axis=1)
    distances = np.where(distances > _SPIKE_RATIO * _changes(readings)[1], distances, 0)[of_row]
    spikes = distances > _LONG_SPIKE_SHARE * extent
    for first, end in _runs(distances > _BRIEF_SPIKE_SHARE * extent):
        spikes[first:end] |= time[min(end, len(time) - 1)] - time[first] < _BRIEF
    return spikes


def _foreign(places: Array, pressures: Array) -> Array:
    """Which rows lie in a stretch between jumps that is off the pressures' trend by such a jump."""
    rows, foreign = np.flatnonzero(_is_new(places)), np.zeros(len(places), bool)
    if len(rows) < _MEDIAN_WINDOW:
        return foreign
    changes, usual = _changes(places[rows])
    if not (is_jump := changes > _JUMP_RATIO * usual).any():
        return foreign
    trend = _trend(pressures, places)
    least = _JUMP_SHARE * _extent(trend)
    is_jump &= changes > least
    least = max(least, 1.5 * float(np.median(np.linalg.norm(places - trend, axis=1))))
    edges, sizes = np.r_[0, rows[is_jump], len(places)], np.r_[np.nan, changes[is_jump], np.nan]
    for index in np.flatnonzero(np.diff(edges) > _MEDIAN_WINDOW // 2):
        stretch = slice(edges[index], edges[index + 1])
        offset = np.linalg.norm(np.median(places[stretch] - trend[stretch], axis=0))
        jumps = sizes[index : index + 2]
        foreign[stretch] = offset > least and any((jumps / 2 < offset) & (offset < 2 * jumps))
    # The arm is what the tracker follows most of the time.
    return foreign & (foreign.mean() < 0.5)


def _trend(pressures: Array, places: Array) -> Array:
    """The places that are linear in the pressures and least far, on average, from those given."""
    inputs, weights = np.column_stack([pressures / 1e5, np.ones(len(places))]), np.ones(len(places))
    for _ in range(12):
        weighted = inputs.T * weights
        trend = inputs @ np.linalg.lstsq(weighted @ inputs, weighted @ places, rcond=1e-9)[0]
        distances = np.linalg.norm(places - trend, axis=1)
        weights = 1 / (distances + np.median(distances) + 1e-9)
    return trend


def _is_new(values: Array) -> Array:
    """A slow sensor's reading is often repeated in the rows that follow."""
    return np.r_[True, np.diff(values, axis=0).any(axis=1)]


def _running_median(readings: Array) -> Array:
    return ndimage.median_filter(readings, (_MEDIAN_WINDOW, 1), mode="mirror")


def _extent(values: Array) -> float:
    """A signal's range without its spikes."""
    return float(np.linalg.norm(np.ptp(_running_median(values[_is_new(values)]), axis=0)))


def _changes(readings: Array) -> tuple[Array, Array]:
    """How far each reading is from the one before, and the usual size of that nearby.

    That is the larger of the medians before and after, so motion that begins from rest is no jump.
    """
    changes = np.linalg.norm(np.diff(readings, axis=0, prepend=readings[1:2]), axis=1)
    width, shift = _MEDIAN_WINDOW + 4, _MEDIAN_WINDOW // 2
    sides = [ndimage.median_filter(changes, width, origin=each) for each in (-shift, shift)]
    return changes, np.maximum(*sides)


def _runs(rows: Array) -> Array:
    """(runs, 2): the first row of each run of true rows, and the row after its last."""
    return np.flatnonzero(np.diff(np.r_[False, rows, False])).reshape(-1, 2)


def _moments(time: Array, rows: Array) -> str:
    runs = [(time[first], time[end - 1]) for first, end in _runs(rows)]
    named = [f"{a:.1f}" if b - a < _BRIEF else f"{a:.1f} to {b:.1f}" for a, b in runs]
    more = f", and {len(runs) - _TIMES_NAMED} more" if len(runs) > _TIMES_NAMED else ""
    return f"{', '.join(named[:_TIMES_NAMED])} s{more}"
