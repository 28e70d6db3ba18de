"""What a run's filter felt: pushes on the tip, a moved base, and times when it saw nothing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from softrod.loop.run_record import BASE_SHIFT, FORCE, FORCE_STD, UNSEEN, RunRecord
from ukf_node.parameters import LEAST_SHIFT

_LEAST_DEFLECTION = 0.025
"""A push would move the tip by this share of the reach at least. Less may be the model's error."""
_DEVIATIONS = 2.0
_SHORTEST = 0.15
"""Of a push, and of the pause between two, s."""
_MOST_LISTED = 8


def least_push(robot: Robot) -> float:
    """The sideways force that bends a straight, weightless arm by `_LEAST_DEFLECTION`, N."""
    deflection, lever = 0.0, robot.length
    for section in robot.sections:
        deflection += section.bending_compliance * (lever**3 - (lever - section.length) ** 3) / 3
        lever -= section.length + section.cap_length
    return _LEAST_DEFLECTION * reach(robot) / deflection


def find_pushes(time: Array, force: Array, std: Array, least: float) -> list[dict[str, Any]]:
    """Where the force (ticks, 3) stays above `least` and above its least uncertainty.

    A push lasts for as long as the force is above half of that.
    """
    size = np.nan_to_num(np.linalg.norm(force, axis=1))
    sureness = np.nan_to_num(size / np.maximum(std.min(axis=1), 1e-12))
    strength = np.minimum(size / least, sureness / _DEVIATIONS)
    felt = np.flatnonzero(strength > 0.5)
    pushes = []
    for ticks in np.split(felt, np.flatnonzero(np.diff(time[felt]) > _SHORTEST) + 1):
        strong = ticks[strength[ticks] > 1]
        if len(strong) > 1 and (len(strong) - 1) * np.median(np.diff(time)) >= _SHORTEST:
            peak = strong[size[strong].argmax()]
            pushes.append(
                {
                    "start_s": float(time[ticks[0]]),
                    "end_s": float(time[ticks[-1]]),
                    "peak_n": float(size[peak]),
                    "peak_force_n": force[peak].tolist(),
                }
            )
    return pushes


def sensed(record: RunRecord, robot: Robot) -> dict[str, Any]:
    """For the summary. A key is there only if the run has something to say under it."""
    found: dict[str, Any] = {}
    force, std = record.vectors(FORCE), record.vectors(FORCE_STD)
    if force is not None and std is not None:
        found["pushes"] = find_pushes(record.time, force, std, least_push(robot))
    shifts = record.vectors(BASE_SHIFT)
    if shifts is not None and len(known := shifts[np.isfinite(shifts[:, 0])]):
        is_moved = np.linalg.norm(known[-1]) >= LEAST_SHIFT * reach(robot)
        found |= {"base_shift_mm": (1e3 * known[-1]).tolist()} if is_moved else {}
    if UNSEEN in record.columns:
        found["longest_unseen_s"] = float(record.columns[UNSEEN].max())
    return found


def sensed_in_words(summary: Mapping[str, Any]) -> list[str]:
    """A line for each of those."""
    lines = []
    if (pushes := summary.get("pushes")) is not None:
        listed = [
            "{peak_n:.2f} N from {start_s:.1f} to {end_s:.1f} s".format_map(push)
            for push in pushes[:_MOST_LISTED]
        ]
        listed += [f"and {len(pushes) - _MOST_LISTED} more"] * (len(pushes) > _MOST_LISTED)
        lines.append(f"Pushes on the tip: {', '.join(listed) or 'none'}")
    if shift := summary.get("base_shift_mm"):
        place = ", ".join(f"{part:.1f}" for part in shift)
        lines.append(f"The base has moved by ({place}) mm since the fit. Estimates include that")
    if unseen := summary.get("longest_unseen_s"):
        lines.append(
            f"No sensor saw the shape for {unseen:.2f} s. A bench vents after mocap.timeout"
        )
    return lines
