"""From raw rows to a `Series`: gaps, stamps out of order or repeated, and a bag's two clocks."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from softrod.logs.names import is_quaternion
from softrod.logs.questions import OpenQuestion
from softrod.logs.series import Series

MAX_DURATION = 48 * 3600.0
_FAR = 1.0
"""Seconds between two clocks beyond which no latency explains the difference."""
_NUDGE = 1e-6
_LARGEST = 1e15
_NEAR_ORIGIN = 2e-3
_SAME_MOMENT = 2e-3
"""Seconds within which the commands to several chambers count as one."""
_SAME_SAMPLE = 0.1  # of the period
_LENGTH_TOLERANCE, _RATE_TOLERANCE = 0.05, 0.002
_COUNTER_BITS, _WRAP_STEPS = (8, 16, 24, 31, 32), 100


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
    known = np.isfinite(time)[:, None] & (np.abs(values) < _LARGEST)
    present = np.asarray(known.all(axis=1))
    is_staggered = known.any(axis=0).all() and 2 * present.sum() < known.sum(axis=0).max()
    if is_staggered and name in ("pressures", "commands"):
        notes.append(f"{name}: the chambers have stamps of their own, and were put on common ones.")
        columns = [clean_series(name, time, column[:, None], place, []) for column in values.T]
        return side_by_side(name, columns)
    if is_quaternion(name) and present.any():
        present[present] = _are_rotations(name, values[present], notes)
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
    if not is_quaternion(name):
        return series
    lengths = np.linalg.norm(series.values, axis=1, keepdims=True)
    return Series(series.time, with_like_signs(series.values / lengths))


def side_by_side(name: str, parts: Sequence[Series | None]) -> Series | None:
    """One series from one for each chamber.

    Readings are interpolated to the stamps of the fastest. A command holds until its next.
    """
    present = [part for part in parts if part is not None]
    if len(present) < len(parts) or len(parts) == 1:
        return parts[0] if len(parts) == 1 else None
    if name == "commands":
        time = np.unique(np.concatenate([part.time for part in present]))
        is_last = np.diff(time, append=np.inf) > _SAME_MOMENT
        time = time[is_last if is_last.mean() > 0.5 / len(parts) else slice(None)]
        time = time[time >= max(part.time[0] for part in present)]
        values = [part.values[np.searchsorted(part.time, time, "right") - 1] for part in present]
    else:
        time = next(part.time for part in present if 1.1 * len(part) >= max(map(len, present)))
        time = time[np.all([part.covers(time) for part in present], axis=0)]
        values = [part.at(_snapped(time, part)) for part in present]
    return Series(time, np.hstack(values)) if len(time) else None


def _snapped(time: Array, part: Series) -> Array:
    """Sensors that are read one after the other give one sample, so their values stay as read."""
    reach = _SAME_SAMPLE * part.period
    own = part.time[np.minimum(np.searchsorted(part.time, time - reach), len(part) - 1)]
    return np.where(np.abs(own - time) <= reach, own, time)


def _are_rotations(name: str, quaternions: Array, notes: list[str]) -> Array:
    """An IMU's registers count to 2^14, say. Any one length will do, but not a varying one."""
    lengths = np.linalg.norm(quaternions, axis=1)
    is_unit = np.abs(lengths - 1) < _LENGTH_TOLERANCE
    usual = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
    is_usual = np.abs(lengths / usual - 1) < _LENGTH_TOLERANCE
    if is_unit.any() or usual < 1 or 2 * is_usual.sum() <= np.count_nonzero(lengths):
        return is_unit
    notes.append(f"{name}: the quaternions have a length of {usual:.5g}, and were normalised.")
    return is_usual


def unwrapped(counts: Array, ticks: Sequence[float], notes: list[str]) -> Array:
    """A clock or a frame counter that overflows goes on instead. It counts one of `ticks`."""
    rows = np.flatnonzero(np.isfinite(counts))
    steps = np.diff(counts[rows])
    if not (steps < 0).any() or not (steps > 0).any():
        return counts
    longest = _WRAP_STEPS * np.median(steps[steps > 0])
    for bits, tick in itertools.product(_COUNTER_BITS, ticks):
        period = tick * 2**bits
        wraps = (steps < -period / 2) & (steps + period <= longest)
        if wraps.any() and np.abs(counts[rows]).max() <= period and steps.min() >= -period:
            notes.append(f"Time is a counter of {bits} bits that overflows, and was continued.")
            counts = counts.copy()
            counts[rows[1:]] += period * np.cumsum(wraps)
            break
    return counts


def finer(time: Array, rate: float) -> Array | None:
    """Stamps at `rate` that round down to the coarse ones. None if there are no such."""
    steps, even = np.diff(time), np.arange(len(time)) / rate
    if not np.isfinite(time).all() or (steps < 0).any() or (steps == 0).mean() < 0.1:
        return None
    resolution = steps[steps > 0].min() if steps.any() else max(1.0, 1 / rate)
    starts = time - even
    return (
        starts.max() + even
        if np.ptp(starts) <= 1.5 * resolution + _RATE_TOLERANCE * even[-1]
        else None
    )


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
        changes = np.flatnonzero(np.diff(time)) + 1
        advice = "Give the samples per second with --rate"
        if len(changes) > 1:
            advice += f": about {np.ptp(changes) / np.ptp(time[changes]):.4g}, by these stamps"
        raise OpenQuestion(
            f"{place}: most stamps repeat, so time is too coarse. {advice}. If samples were lost, "
            "save the time with more digits.",
            ["--rate HZ"],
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


def with_like_signs(quaternions: Array) -> Array:
    """q and −q are one rotation, but only neighbours of like sign can be interpolated."""
    flips = np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0, -1.0, 1.0)
    return quaternions * np.cumprod(np.r_[1.0, flips])[:, None]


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
