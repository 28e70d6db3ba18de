"""The nodes' three stages in one process: estimate, control, guard."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError, suggestion
from cosserat_model.estimate import Estimate
from cosserat_model.measurement import VALUES, Measurement, kind_and_section
from cosserat_model.predictor import Predictor
from cosserat_model.readings import is_reading
from nempc_node.controller import Controller
from nempc_node.costs import CostTerm
from nempc_node.goals import Goal
from nempc_node.obstacles.distances import check_base
from nempc_node.obstacles.obstacle import Obstacle
from nempc_node.own_controller import ControlLaw, OwnController
from softrod.loop import assembly
from softrod.loop.configuration import Configuration
from softrod.loop.guard import LocalGuard
from softrod.loop.robot_warnings import warn_of_robot
from ukf_node.health import FilterHealth
from ukf_node.sensors import Sensor


class Loop:
    """Readings in, safe setpoints out. It starts armed, and a fault vents until `enable`.

    Call `step` once a tick. Nothing here can act between two calls, so your valves must vent by
    themselves when setpoints stop.
    """

    def __init__(
        self,
        configuration: Configuration,
        *,
        controller: Controller | ControlLaw | None = None,
        predictor: Predictor | None = None,
        sensors: Sequence[Sensor] = (),
        costs: Sequence[CostTerm] = (),
    ) -> None:
        """`controller` and `predictor` replace the configured ones. The others are added."""
        self._robot = robot = configuration.robot
        self._tick, self._has_gauges = 1 / configuration.rate, configuration.valves.gauges
        warn_of_robot(configuration)
        predictor = predictor or assembly.build_predictor(configuration)
        if not math.isclose(predictor.tick, self._tick):
            raise InputError(
                f"predictor: its tick is {predictor.tick:g} s, and the configured rate needs "
                f"{self._tick:g} s"
            )
        if controller is None:
            controller = assembly.build_controller(configuration, predictor, costs)
        elif costs:
            raise InputError("costs: give them to your own controller, which replaces ours")
        elif not isinstance(controller, Controller):
            controller = OwnController(controller, robot, self._tick)
        self._estimating = assembly.build_estimate_stage(configuration, predictor, 0.0, sensors)
        self._controlling = assembly.build_control_stage(configuration, controller)
        self._guard = LocalGuard(configuration)
        self.controller: Controller = controller
        self.estimate: Estimate | None = None
        """Of the last step."""
        self.command: Array = np.zeros(robot.chambers)
        """What the controller asked for in the last step, before the guard."""
        self.error: Exception | None = None
        """What the controller raised, if that is the fault."""

    @property
    def fault(self) -> str | None:
        """Why the valves vent, or None."""
        return self._guard.supervisor.fault or None

    @property
    def health(self) -> FilterHealth:
        """How the filter is doing."""
        return self._estimating.estimator.health

    @property
    def goal_tip(self) -> Array:
        """Where the goal wanted the tip in the last step; NaN without a goal."""
        return self._controlling.keeper.tip_at(self._guard.time)

    @property
    def goal_direction(self) -> Array | None:
        """Where it wanted the tip to point, if it says."""
        return self._controlling.keeper.direction_at(self._guard.time)

    @property
    def goal_status(self) -> str:
        """As on the topic `goal/status`."""
        return self._controlling.keeper.status

    @property
    def figures(self) -> dict[str, float]:
        """What the stages have learned and found, by name, as in a run's further columns."""
        return {**self._controlling.figures, **(self.estimate.learned if self.estimate else {})}

    def enable(self) -> str:
        """Clear the fault, and arm from the next step on; or return why not.

        Keep stepping meanwhile: it needs current readings, and empty chambers.
        """
        return self._guard.supervisor.enable()

    def set_goal(self, goal: Goal | None, start: float | None = None) -> None:
        """Follow `goal`, whose time 0 is `start`, or else the next step. None lets the arm rest."""
        self._controlling.keeper.set_goal(goal, start)

    def set_obstacles(self, obstacles: Sequence[Obstacle], start: float | None = None) -> None:
        """Keep out of these and no others. They move on from `start`, or else the next step."""
        check_base(obstacles, self._robot)
        self.controller.set_obstacles(obstacles, start)

    def step(
        self, time: float, pressures: ArrayLike | None, measurements: Iterable[Measurement] = ()
    ) -> Array:
        """The setpoints (chambers,) to apply from the next tick on, Pa. Zero after a fault.

        `pressures` are the gauges' readings at `time`, or None with `valves.gauges=false`.
        `measurements` are what has arrived since the last step, stamped on the same clock.
        """
        gauges, readings = self._gauges(pressures), [self._checked(m) for m in measurements]
        guard, estimating, controlling = self._guard, self._estimating, self._controlling
        supervisor, readings = guard.supervisor, list(filter(is_reading, readings))
        if not math.isfinite(time):
            supervisor.latch(f"The clock is broken: it gives {time}.")
            return np.array(guard.limit(np.zeros((1, len(gauges)))))
        guard.check(time, gauges, readings)
        for reading in readings:
            estimating.add(reading)
        self.estimate = estimating.step(time, gauges, guard.held)
        controlling.observe(time, gauges, supervisor.setpoints)
        plan = controlling.step(self.estimate)
        if supervisor.armed and not estimating.problem:
            self.error = controlling.error
        for problem in filter(None, [estimating.problem, controlling.problem]):
            supervisor.report(problem)
        self.command = plan[0]
        return np.array(guard.limit(plan))

    def _gauges(self, pressures: ArrayLike | None) -> list[float]:
        chambers = self._robot.chambers
        if not self._has_gauges:
            return [math.nan] * chambers
        if pressures is None:
            raise InputError("pressures: got None. For a bench without gauges, set valves.gauges")
        if np.shape(pressures) != (chambers,):
            raise InputError(f"pressures: expected {chambers} values, got {pressures}")
        return np.asarray(pressures, dtype=float).tolist()

    def _checked(self, reading: Measurement) -> Measurement:
        """With its own copy of the values, since it may wait for a later tick."""
        sensor, known = reading.sensor, self._estimating.estimator.sensors
        if sensor not in known:
            raise InputError(
                f"got a reading of '{sensor}', which is not in ukf.sensors. "
                + suggestion(str(sensor), known)
            )
        values = np.array(reading.values, dtype=float)
        if values.ndim != 1 or len(values) < VALUES.get(kind_and_section(sensor)[0], 1):
            raise InputError(f"{sensor}: too few values in {values}")
        return dataclasses.replace(reading, values=values)
