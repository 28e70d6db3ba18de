"""The closed loop on the simulated plant. It takes the flags of `softrod up sim`."""

from softrod.ros.launching import launch_description


def generate_launch_description():
    return launch_description("sim")
