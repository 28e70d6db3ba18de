"""What the filter's node has heard from its sensors, tick by tick."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from cosserat_model.measurement import FROM_POSE, Measurement
from cosserat_model.robot import Robot
from ros_common import messages, senses, topics, wire
from ros_common.loop_node import LoopNode
from ukf_node.pairing import PosePairing


class SensorTopics:
    """A tick may wait for its pose. Of any other sensor it takes the newest reading that came."""

    def __init__(self, robot: Robot, sensors: Sequence[str], tick: float, delay: float) -> None:
        self._robot, self._poses = robot, PosePairing(tick, delay)
        self._needs_poses = any(sensor in FROM_POSE for sensor in sensors)
        self._others = {name: PosePairing(tick, 0.0) for name in sensors if name not in FROM_POSE}
        self._sensors, self._heard = sensors, set[str]()

    def listen(self, node: LoopNode, after_pose: Callable[[], None]) -> None:
        def on_pose(data: bytes) -> None:
            captured, _, pose = wire.read_numbers(data, 7)
            if messages.is_seen(pose[:3]):
                self._poses.add(captured, np.array(pose))
                after_pose()

        def on_reading(reading: Measurement) -> None:
            self._others[reading.sensor].add(reading.captured, reading.values)

        if self._needs_poses:
            node.listen(topics.POSE, on_pose, raw=True)
        senses.listen(node, self._robot, self._others, on_reading)

    def is_settled(self, time: float) -> bool:
        return not self._needs_poses or self._poses.is_settled(time)

    def take(self, time: float) -> list[Measurement]:
        """The measurements of the tick at `time`."""
        taken = []
        if chosen := self._poses.take(time):
            parts = zip(FROM_POSE, (chosen[0][:3], chosen[0][3:]), strict=True)
            taken = [Measurement(sensor, values, chosen[1]) for sensor, values in parts]
        for sensor, pairing in self._others.items():
            if chosen := pairing.take(time):
                taken.append(Measurement(sensor, *chosen))
        self._heard.update(each.sensor for each in taken)
        return taken

    def silence(self) -> str:
        """Names the sensors that gave nothing since the last call, while others did."""
        silent = [sensor for sensor in self._sensors if self._heard and sensor not in self._heard]
        self._heard.clear()
        return f"No valid readings come from {', '.join(silent)}." if silent else ""
