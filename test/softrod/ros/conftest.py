import importlib.util
import platform
import sys

import pytest


def pytest_pycollect_makemodule(module_path):
    """Where the ROS 2 wheels exist, a missing rclpy is an error and not a reason to skip."""
    has_wheels = sys.platform == "linux" and platform.machine() == "x86_64"
    if not has_wheels and importlib.util.find_spec("rclpy") is None:
        pytest.skip("the ROS 2 wheels exist for Linux x86-64 only, and no ROS 2 is sourced")
