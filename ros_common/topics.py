"""The loop's topics: name, type and quality of service. docs/ros.md says what they hold."""

from __future__ import annotations

import dataclasses
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped, WrenchStamped
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

RELIABLE = QoSProfile(depth=100)
NEWEST, RECENT = QoSProfile(depth=1), QoSProfile(depth=5)
ANY_PUBLISHER = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A best-effort subscription matches reliable publishers too."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@dataclasses.dataclass(frozen=True)
class Topic:
    name: str
    type: Any
    qos: QoSProfile = dataclasses.field(default_factory=lambda: RELIABLE)


POSE = Topic("mocap/pose", PoseStamped)
POSE_COVARIANCE = Topic("mocap/pose_with_covariance", PoseWithCovarianceStamped)
MEASURED = Topic("pressure/measured", JointState)
COMMAND = Topic("pressure/command", JointState)
PRESSURE_PLAN = Topic("pressure/plan", JointTrajectory)
STATE = Topic("state", JointState)
TIP = Topic("estimate/tip", PoseWithCovarianceStamped)
FORCE = Topic("estimate/force", WrenchStamped)
SHAPE = Topic("estimate/shape", MarkerArray)
PLAN = Topic("plan", MarkerArray)
GOAL_TIP = Topic("goal/tip", PointStamped)
GOAL_POSE = Topic("goal/pose", PoseStamped)
GOAL_TRAJECTORY = Topic("goal/trajectory", JointTrajectory)
GOAL_STATUS = Topic("goal/status", String, LATCHED)
OBSTACLES = Topic("obstacles", MarkerArray)
AVOIDED = Topic("obstacles/avoided", MarkerArray, LATCHED)
TICK = Topic("control/tick", JointState)
WRENCH = Topic("force/wrench", WrenchStamped)
FAULT = Topic("fault", String)
STATUS = Topic("status", String, LATCHED)
DIAGNOSTICS = Topic("/diagnostics", DiagnosticArray)
CLOCK = Topic("/clock", Clock, ANY_PUBLISHER)

SIM_POSE = Topic("sim/pose", PoseStamped)
SIM_PRESSURE = Topic("sim/pressure", JointState)
SIM_SETPOINT = Topic("sim/setpoint", JointState)
SIM_PLAN = Topic("sim/plan", JointTrajectory)
SIM_ARRIVALS = Topic("sim/arrivals", JointState)
SIM_TIP = Topic("sim/true_tip", PointStamped)

ENABLE, STOP = "enable", "stop"
"""The valve interface's services."""
