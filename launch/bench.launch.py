"""The closed loop on the bench. It takes the flags of `softrod up bench`."""

from softrod.ros.launching import launch_description


def generate_launch_description():
    return launch_description("bench")
