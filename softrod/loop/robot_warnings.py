"""What a user must know about a robot before a run on it."""

from __future__ import annotations

from cosserat_model.progress import note_once
from cosserat_model.robot import Robot
from softrod.loop.configuration import Configuration


def rejected_fit(robot: Robot) -> str:
    """A sentence, if `identify` rejected the fit that wrote this robot."""
    if not robot.fit_rejected:
        return ""
    return (
        f"The fit of the robot '{robot.name}' was rejected: {robot.fit_rejected.rstrip('.')}. "
        "Do not rely on this run."
    )


def warn_of_robot(configuration: Configuration) -> None:
    """On standard error."""
    if warning := rejected_fit(configuration.robot):
        note_once(warning)
