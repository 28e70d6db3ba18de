"""What a node that commands the valves sends in each tick."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.robot import Robot
from ros_common import messages, topics, wire
from ros_common.loop_node import LoopNode


class Orders:
    """`pressure/plan`, `pressure/command` and `control/tick`."""

    def __init__(self, node: LoopNode, robot: Robot, rate: float) -> None:
        self._vented = np.zeros((1, robot.chambers))
        plans = messages.Plans(robot, rate, first=1).encode
        self._send_plan = node.sender(topics.PRESSURE_PLAN, plans)
        self._send_command = node.sender(topics.COMMAND, messages.Pressures(robot).encode)
        self._reports = node.advertise(topics.TICK)

    def send(self, stamp: float, commands: Array | None) -> None:
        """The commands (ticks, chambers) from the next tick on. None commands zero."""
        rows = self._vented if commands is None else commands
        # The plan goes first: a command that came alone would end the plan before.
        self._send_plan(stamp, rows)
        self._send_command(stamp, rows[0])

    def report(
        self, stamp: float, goal: Array, duration: float, learned: Mapping[str, float]
    ) -> None:
        encode = wire.joints((*messages.TICK_NAMES, *learned))
        self._reports.publish(encode(stamp, [*goal.tolist(), duration, *learned.values()]))
