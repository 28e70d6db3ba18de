"""From the delays that a log shows, which may be negative, to those that a robot file holds."""

from __future__ import annotations

from collections.abc import Iterable

from cosserat_model.identification.estimates import FittedValue
from cosserat_model.robot import LONGEST_DELAY, Robot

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
    delays = {name: getattr(robot, name) for name in _IF_NEGATIVE}
    fitted = {each.name: each.value for each in estimates if each.is_fitted}
    delays |= {name: fitted[name] for name in delays if name in fitted}
    early = sum(min(delay, 0.0) for delay in delays.values())
    stored = {}
    for name, delay in delays.items():
        kept = delay + early if name in fitted else delay
        stored[name] = min(max(kept, 0.0), LONGEST_DELAY)
        if delay < -_WORTH_A_NOTE:
            notes.append(
                f"{_IF_NEGATIVE[name].format(-1e3 * delay)} {name} is stored as 0, and the other "
                "delay, if fitted, is shortened by as much."
            )
        elif kept >= LONGEST_DELAY - _WORTH_A_NOTE:
            notes.append(
                f"{name} is at its limit of {1e3 * LONGEST_DELAY:g} ms, and may be longer. Check "
                "that all signals of the log share one clock."
            )
    return robot.replace(**stored)
