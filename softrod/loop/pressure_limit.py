"""`robot.max_pressure` guards real chambers, so it is never raised or supplied in silence."""

from __future__ import annotations

import sys

from cosserat_model.robot import Robot


def keep_lower_limit(before: Robot, after: Robot, source: object) -> Robot:
    """`after`, which the file `source` gave, within a limit that the user gave for `before`."""
    if before.max_pressure_assumed:
        return after
    if after.max_pressure > before.max_pressure:
        print(
            f"Keeping robot.max_pressure at the {before.max_pressure / 1e3:g} kPa of an earlier "
            f"preset, though {source} allows {after.max_pressure / 1e3:g} kPa. "
            f"--set robot.max_pressure={after.max_pressure:g} raises it.",
            file=sys.stderr,
        )
    lower = min(before.max_pressure, after.max_pressure)
    return after.replace(max_pressure=lower, max_pressure_assumed=False)


def assumed_limit_warning(robot: Robot) -> str:
    """What to tell a user who never gave the limit; empty if they did."""
    if not robot.max_pressure_assumed:
        return ""
    return (
        f"The pressure limit of {robot.max_pressure / 1e3:g} kPa is assumed: it comes from a "
        "shipped robot, and may burst yours. Give your own with --set robot.max_pressure=PASCALS, "
        "or in a robot file without the line max_pressure_assumed."
    )
