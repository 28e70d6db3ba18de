"""What a user must know about a robot before a run on it."""

from __future__ import annotations

from cosserat_model.progress import note_once
from cosserat_model.robot import Robot
from cosserat_model.swing import buckling_warning
from hardware_bridge.plant.settings import PlantSettings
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
    for warning in filter(None, [rejected_fit(configuration.robot), buckling(configuration)]):
        note_once(warning)


def buckling(configuration: Configuration) -> str:
    """A sentence, if the robot cannot carry itself, or the simulated plant with its payload."""
    if (warning := buckling_warning(configuration.robot)) or configuration.plant == PlantSettings():
        return warning
    from hardware_bridge.plant.plant import true_robot

    plant = true_robot(configuration.robot, configuration.plant.replace(payload_times=()))
    warning = buckling_warning(plant)
    return warning and f"In the simulated plant: {warning}"
