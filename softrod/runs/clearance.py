"""What a run's summary says of its obstacles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from softrod.loop.obstacle_record import CLEARANCE, GOAL_CLEARANCE
from softrod.loop.run_record import RunRecord


def clearance_figures(record: RunRecord) -> dict[str, Any]:
    """Nothing for a run without obstacles. Unlike the errors, these count from the first tick."""
    clearance = record.columns.get(CLEARANCE, np.empty(0))
    if not np.isfinite(clearance).any():
        return {}
    closest, is_inside = np.nanargmin(clearance), record.columns[GOAL_CLEARANCE] < 0
    return {
        "min_clearance_mm": 1e3 * float(clearance[closest]),
        "min_clearance_at_s": float(record.time[closest]),
        "start_clearance_mm": 1e3 * float(clearance[np.isfinite(clearance)][0]),
        "goal_inside_obstacle_s": float(np.diff(record.time)[is_inside[1:]].sum()),
    }


def clearance_in_words(summary: Mapping[str, Any]) -> list[str]:
    if (least := summary.get("min_clearance_mm")) is None:
        return []
    when = f"at {summary['min_clearance_at_s']:.2f} s"
    lines = [
        f"Least clearance from obstacles: {least:.1f} mm, {when}."
        if least >= 0
        else f"The arm was inside an obstacle: by {-least:.1f} mm, {when}."
    ]
    if (start := summary.get("start_clearance_mm", 0)) < 0:
        lines.append(
            f"An obstacle blocked the start pose: the arm began {-start:.1f} mm inside it."
        )
    if seconds := summary["goal_inside_obstacle_s"]:
        lines.append(
            f"The goal was inside an obstacle for {seconds:.2f} s, in which the tip was sent to "
            "the nearest free point."
        )
    return lines
