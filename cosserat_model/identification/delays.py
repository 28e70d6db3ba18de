"""From the delays that a log shows, which may be negative, to those that a robot file holds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from cosserat_model.identification.estimates import FittedValue
from cosserat_model.robot import LONGEST_DEAD_TIME, LONGEST_DELAY, Robot

_WORTH_A_NOTE = 2e-3
"""Seconds. No loop notices less."""
_IF_NEGATIVE = {
    "command_delay": "The pressures answer {:.1f} ms before their commands: the logger stamps "
    "commands late, or the clocks differ.",
    "tip_delay": "The tip moves {:.1f} ms before its pressures: the pressure readings are "
    "filtered or stamped late, or the clocks differ.",
}


def with_delays(robot: Robot, estimates: Iterable[FittedValue], notes: list[str]) -> Robot:
    """The robot with the fitted `command_delay` and `tip_delay`, each within its limits.

    A negative one says that a signal was stamped late, so the other looks too long by as much.
    Their sum, from a command to the tip's reading, is what the loop needs, and it is kept.
    """
    fitted = {each.name: each.value for each in estimates if each.is_fitted}
    delays = {"command_delay": robot.per_chamber("command_delay")}
    delays["tip_delay"] = np.array([fitted.get("tip_delay", robot.tip_delay)])
    # A short hose and an early tip cancel.
    cancelled = np.clip(-delays["tip_delay"][0], 0, fitted.get("hose_time", 0.0))
    delays["tip_delay"] += cancelled
    early = {"command_delay": fitted.get("command_delay", 0.0), "tip_delay": delays["tip_delay"][0]}
    early = {name: min(delay, 0.0) for name, delay in early.items()}
    stored: dict[str, Any] = {"hose_time": max(robot.hose_time - cancelled, 0.0)}
    for (name, delay), limit in zip(
        delays.items(), (LONGEST_DEAD_TIME, LONGEST_DELAY), strict=True
    ):
        kept = np.clip(delay + sum(early.values()) * (name in {*fitted, "tip_delay"}), 0, limit)
        stored[name] = kept.tolist() if np.ptp(kept) else float(kept[0])
        if early[name] < -_WORTH_A_NOTE:
            notes.append(
                f"{_IF_NEGATIVE[name].format(-1e3 * early[name])} {name} is stored as 0, and the "
                "other delay, if fitted, is shortened by as much."
            )
        elif kept.max() >= limit - _WORTH_A_NOTE:
            notes.append(
                f"{name} is at its limit of {1e3 * limit:g} ms, and may be longer. Check "
                "that all signals of the log share one clock."
            )
    return robot.replace(**stored)
