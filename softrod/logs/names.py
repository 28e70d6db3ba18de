"""The names of a log's signals."""

from __future__ import annotations

import re

SIGNALS = {
    "tip": "tip positions (columns tip_x_m, tip_y_m, tip_z_m, a rigid body or a pose topic)",
    "orientation": "tip orientations (columns tip_qx, tip_qy, tip_qz, tip_qw, or an Imu topic)",
    "pressures": "chamber pressures (columns p1_pa, p2_pa and so on, a topic, or --pressures FILE)",
    "commands": "pressure commands (columns command1_pa and so on, or a topic)",
    "wrench": "base wrench (columns force_x_n to torque_z_nm, or a WrenchStamped topic)",
}
SIGNAL_WORDS = re.compile(
    r"pressure|chamber|setpoint|pose|position|quat|orientation|mocap|rigid|marker|wrench"
    r"|(?<![a-z])(tip|imu|pos|cmd)(?![a-z])",
    re.IGNORECASE,
)
"""A column, variable or topic with one of these in its name is named if it was not read."""


def is_further(name: str) -> bool:
    """Whether it is an IMU, or a marker at a section's end. They are named as in `ukf.sensors`."""
    return re.fullmatch(r"imu(_[1-9])?|marker_[1-9]", name) is not None


def is_quaternion(name: str) -> bool:
    return name == "orientation" or name.startswith("imu")


def describe_signal(name: str) -> str:
    """What it is, and what gives it."""
    if name in SIGNALS:
        return SIGNALS[name]
    if is_quaternion(name):
        return f"orientations (columns {name}_qx to {name}_qw, or an Imu topic {name})"
    return f"positions (columns {name}_x_m to {name}_z_m, or a PointStamped topic {name})"
