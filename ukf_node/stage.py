"""The loop's first stage: from readings to one estimate for each tick. No ROS, no clock."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cosserat_model.arrays import ArrayLike
from cosserat_model.estimate import Estimate
from cosserat_model.measurement import FROM_POSE, Measurement
from cosserat_model.outputs import RodOutputs
from cosserat_model.robot import Robot
from ukf_node.filter import ShapeFilter
from ukf_node.pairing import Pairing


class EstimateStage:
    """`add` each reading as it arrives, and `step` once a tick."""

    def __init__(self, robot: Robot, estimator: ShapeFilter, tick: float, delay: float) -> None:
        """A tick uses the newest pose that is `delay` old, and any other sensor's newest."""
        self.estimator = estimator
        self._pairings = {
            sensor: Pairing(tick, delay if sensor in FROM_POSE else 0.0)
            for sensor in estimator.sensors
        }
        self._poses = [self._pairings[name] for name in FROM_POSE if name in self._pairings][:1]
        self._heard = set[str]()
        self._warm_up(robot, tick)

    def _warm_up(self, robot: Robot, tick: float) -> None:
        """The first steps load the kernels, which would make a tick late."""
        estimator, vented = self.estimator, np.zeros(robot.chambers)
        rest = estimator.step(0.0, vented, setpoints=vented)
        tip = RodOutputs(robot).tip(rest.state) if "tip_position" in self._pairings else None
        estimator.step(tick, vented, tip, setpoints=vented)
        estimator.reset()
        estimator.health.missing = 0

    @property
    def problem(self) -> str:
        """Why the valves must vent, as a sentence; empty while the estimate can be trusted."""
        problem = self.estimator.health.problem
        return problem[:1].upper() + problem[1:]

    def add(self, reading: Measurement) -> None:
        """A pose may hold more than the filter uses: that part is passed over."""
        if pairing := self._pairings.get(reading.sensor):
            pairing.add(reading)

    def is_settled(self, time: float) -> bool:
        """Whether waiting longer could bring this tick no better pose."""
        return all(pairing.is_settled(time) for pairing in self._poses)

    def has_received(self, stamps: Mapping[str, float]) -> bool:
        """Whether each of these sensors' readings with that stamp has come."""
        return all(
            pairing.has_received(stamps[sensor])
            for sensor, pairing in self._pairings.items()
            if sensor in stamps
        )

    def step(self, time: float, pressures: ArrayLike, setpoints: ArrayLike | None) -> Estimate:
        """The estimate, from the gauges now and the setpoints in force from now on, if known."""
        taken = [each for pairing in self._pairings.values() if (each := pairing.take(time))]
        self._heard.update(each.sensor for each in taken)
        return self.estimator.step(time, pressures, measurements=taken, setpoints=setpoints)

    def silence(self) -> str:
        """Names the sensors that gave nothing since the last call, while others did."""
        silent = [sensor for sensor in self._pairings if self._heard and sensor not in self._heard]
        self._heard.clear()
        return f"No valid readings come from {', '.join(silent)}." if silent else ""
