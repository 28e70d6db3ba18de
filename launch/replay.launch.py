"""The filter over a bag. It takes the flags of `softrod up replay`."""

from softrod.ros.launching import launch_description


def generate_launch_description():
    return launch_description("replay")
