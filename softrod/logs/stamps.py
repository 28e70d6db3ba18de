"""From raw rows to a `Series`: gaps, stamps out of order or repeated, and a bag's two clocks."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from softrod.logs.names import is_quaternion
from softrod.logs.series import Series

MAX_DURATION = 48 * 3600.0
MAX_SAMPLES = 20_000_000
_FAR = 1.0
"""Seconds between two clocks beyond which no latency explains the difference."""
_NUDGE = 1e-6
_LARGEST = 1e15
_NEAR_ORIGIN = 2e-3


def blank_hidden_poses(values: Mapping[str, Array], notes: list[str]) -> None:
    """Trackers write zeros for a body that they cannot see. These become NaN, in place.

    A tip can truly be at the origin, as when a log counts from its first pose. It then comes and
    goes gradually, and its quaternion is not zero.
    """
    for name in values:
        if name == "tip" or name.startswith("marker"):
            orientation = values.get("orientation") if name == "tip" else None
            if count := _blank_zeros(values[name], orientation):
                notes.append(
                    f"{name}: {count} poses are all zeros, a tracker's sign of a hidden body."
                )


def _blank_zeros(tip: Array, orientation: Array | None) -> int:
    zero = (tip == 0).all(axis=1)
    if not zero.any():
        return 0
    seen = np.flatnonzero(~zero & np.isfinite(tip).all(axis=1))
    hidden = zero.copy()
    if len(seen):
        far = np.abs(tip[seen]).max(axis=1) > _NEAR_ORIGIN
        after = np.searchsorted(seen, np.flatnonzero(zero))
        hidden[zero] = far[np.maximum(after - 1, 0)] | far[np.minimum(after, len(seen) - 1)]
    if orientation is not None:
        hidden |= zero & (orientation == 0).all(axis=1)
        orientation[hidden & (orientation[:, :3] == 0).all(axis=1)] = np.nan
    tip[hidden] = np.nan
    return int(hidden.sum())


def clean_series(
    name: str, time: Array, values: Array, place: Callable[[int], str], notes: list[str]
) -> Series | None:
    """Finite values on strictly rising stamps, or None. `place(row)` names a row in errors."""
    present = np.isfinite(time) & (np.abs(values) < _LARGEST).all(axis=1)
    if is_quaternion(name):
        present[present] = np.abs(np.linalg.norm(values[present], axis=1) - 1) < 0.05
    rows = np.flatnonzero(present)
    if not len(rows):
        return None
    if len(rows) < len(time):
        missing = len(time) - len(rows)
        notes.append(f"{name}: {missing} of {len(time)} samples have no value and were left out.")
    rows = _in_order(name, time, rows, place, notes)
    if time[rows[-1]] - time[rows[0]] > MAX_DURATION:
        jump = int(np.argmax(np.diff(time[rows])))
        raise InputError(
            f"{place(rows[jump])}: the next stamp is {np.diff(time[rows])[jump]:.6g} s later, and "
            f"the log spans over the limit of {MAX_DURATION / 3600:.0f} hours. "
            "Check that stamp and the unit of time."
        )
    series = _without_repeats(name, time[rows], values[rows], place(rows[0]), notes)
    return Series(series.time, _continuous(series.values)) if is_quaternion(name) else series


def _in_order(
    name: str, time: Array, rows: Array, place: Callable[[int], str], notes: list[str]
) -> Array:
    steps = np.diff(time[rows])
    backward = int((steps < 0).sum())
    if not backward:
        return rows
    order = np.argsort(time[rows], kind="stable")
    # A late row breaks the sequence in three places. A second recording, sorted into the first,
    # breaks it everywhere.
    if steps.min() < -_FAR / 2 and (np.diff(order) != 1).sum() > 3 * backward:
        row = rows[np.argmin(steps) + 1]
        raise InputError(
            f"{place(row)}: time goes back by {-steps.min():.6g} s and runs on from there. "
            "If these are two recordings, split them."
        )
    notes.append(f"{name}: time steps back at {backward} samples, so they were sorted.")
    return rows[order]


def _without_repeats(name: str, time: Array, values: Array, place: str, notes: list[str]) -> Series:
    copy = np.r_[False, (np.diff(time) == 0) & (np.diff(values, axis=0) == 0).all(axis=1)]
    if copy.any():
        notes.append(f"{name}: {copy.sum()} samples repeat the one before and were left out.")
        time, values = time[~copy], values[~copy]
    earlier = np.arange(len(time)) - np.searchsorted(time, time)
    if (earlier > 0).mean() > 0.6:
        raise InputError(
            f"{place}: most stamps repeat, so time is too coarse. Save it with more digits."
        )
    if earlier.any():
        notes.append(
            f"{name}: {(earlier > 0).sum()} samples have the stamp of the one before and another "
            "value. Each was read as a step."
        )
        time = time + earlier * _NUDGE
        rising = np.r_[True, time[1:] > np.maximum.accumulate(time)[:-1]]
        time, values = time[rising], values[rising]
    return Series(time, values)


def _continuous(quaternions: Array) -> Array:
    """q and −q are one rotation, but only neighbours of like sign can be interpolated."""
    flips = np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0, -1.0, 1.0)
    signs = np.cumprod(np.r_[1.0, flips])
    return quaternions * (signs / np.linalg.norm(quaternions, axis=1))[:, None]


def common_clock(
    stamps: Mapping[str, tuple[Array, Array]], trusted: str | None, notes: list[str]
) -> dict[str, Array]:
    """Times on one clock from each topic's (header, receive) stamps. NaN stands for no header.

    Header stamps are closer to the moment of measurement, so they are kept wherever they agree
    with each other or with the recorder.
    """
    if trusted == "receive":
        return {topic: received for topic, (_, received) in stamps.items()}
    headers = {topic: _real_stamps(header) for topic, (header, _) in stamps.items()}
    received = {topic: pair[1] for topic, pair in stamps.items()}
    if trusted == "header":
        for topic, header in headers.items():
            if np.isnan(header).all():
                raise InputError(f"--stamps header: {topic} has no usable stamps")
        return headers
    if _share_a_clock(headers, received):
        ahead = float(np.median(next(iter(headers.values())) - next(iter(received.values()))))
        if abs(ahead) > _FAR:
            notes.append(
                f"Stamps are {ahead:+.6g} s from the receive time, on all topics alike, as under "
                "simulated time. The stamps were used."
            )
        return headers
    return {
        topic: _on_receive_clock(topic, headers[topic], received[topic], notes) for topic in stamps
    }


def _real_stamps(header: Array) -> Array:
    """NaN for stamps that were never set, or never move. Simulated time does begin at zero."""
    if len(header) > 2 and (np.diff(header) == 0).mean() > 0.6:
        return np.full_like(header, np.nan)
    unset = header == 0
    unset[0] &= not (len(header) > 1 and 0 < header[1] < _FAR)
    return np.where(unset, np.nan, header)


def _share_a_clock(headers: Mapping[str, Array], received: Mapping[str, Array]) -> bool:
    first = next(iter(headers))
    for topic, header in headers.items():
        steps = np.diff(header)
        leaps = (steps < -_FAR / 2) | (steps > np.diff(received[topic]) + _FAR)
        if np.isnan(header).any() or leaps.any():
            return False
        expected = np.interp(received[topic], received[first], headers[first] - received[first])
        if abs(np.median(header - received[topic] - expected)) > _FAR:
            return False
    return True


def _on_receive_clock(topic: str, header: Array, received: Array, notes: list[str]) -> Array:
    ahead = header - received
    unset = np.isnan(ahead)
    if unset.all():
        notes.append(f"{topic}: stamps are absent, zero or frozen, so the receive time was used.")
        return received
    usual = float(np.nanmedian(ahead))
    stray = unset | (np.abs(np.nan_to_num(ahead - usual)) > _FAR / 2)
    if (stray & ~unset).mean() > 0.1:
        notes.append(
            f"{topic}: stamps restart, or run at another speed than the recorder's clock, so the "
            "receive time was used."
        )
        return received
    shift = usual if abs(usual) > _FAR else 0.0
    if shift:
        notes.append(
            f"{topic}: stamps are {shift:+.6g} s from the receive time and were shifted onto it."
        )
    if stray.any():
        notes.append(
            f"{topic}: {stray.sum()} stamps are zero or far from the receive time, "
            "which was used for them."
        )
    return np.where(stray, received + usual, header) - shift
