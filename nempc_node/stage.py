"""The loop's second stage: from an estimate to a plan of commands. No ROS, no clock."""

from __future__ import annotations

import contextlib

import numpy as np

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError, SolverError
from cosserat_model.estimate import Estimate
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium
from nempc_node.controller import Controller
from nempc_node.goal_keeper import GoalKeeper
from nempc_node.goals import Goal
from nempc_node.thrashing import ThrashingWatch


class ControlStage:
    """`observe` every tick, and `step` with an estimate of the last one observed."""

    def __init__(
        self,
        controller: Controller,
        robot: Robot,
        rate: float,
        fade_in: float,
        thrashing: float | None,
    ) -> None:
        self.controller, self._vented = controller, np.zeros((1, robot.chambers))
        self.keeper = GoalKeeper(
            controller, robot, 1 / rate, fade_in, ThrashingWatch(robot, thrashing)
        )
        self.problem = ""
        """Why the valves must vent after the last step, as a sentence; or empty."""
        self.error: Exception | None = None
        """What the controller raised then."""
        self._pressures: ArrayLike | None = None
        self._warm_up(robot, rate)

    def _warm_up(self, robot: Robot, rate: float) -> None:
        """The first steps load the kernels, which would make a tick late."""
        vented, forces = self._vented[0], {f"force_{axis}": 0.0 for axis in "xyz"}
        rod = equilibrium(robot), robot.bending_compliance, np.r_[1.0, vented]
        self.keeper.set_goal(Goal.from_pressures(robot, [0, 0.1], [vented, vented], rate))
        with contextlib.suppress(Exception):  # it fails again in the first tick, as a fault
            self.keeper.step(Estimate(0.0, *rod, forces, vented), vented)
        self.keeper.disarm()
        self.keeper.set_goal(None)

    @property
    def figures(self) -> dict[str, float]:
        """What the controller has learned, and how the goal fares."""
        return {**self.controller.learned, **self.keeper.figures}

    def observe(self, time: float, pressures: ArrayLike, setpoints: ArrayLike | None) -> None:
        """Note a tick's gauges, and the setpoints in force from then on: None while venting."""
        self._pressures = None if setpoints is None else pressures
        if setpoints is None:
            self.keeper.disarm()
        else:
            self.controller.observe(time, pressures, setpoints)

    def step(self, estimate: Estimate) -> Array:
        """The commands (ticks, chambers) from the next tick on. Zero while the valves vent."""
        self.problem, self.error = "", None
        if self._pressures is None:
            return self._vented
        pressures = self._pressures if estimate.pressures is None else estimate.pressures
        try:
            return self._as_plan(self.keeper.step(estimate, np.array(pressures)))
        except Exception as error:  # whatever a user's own part raises, the valves must vent
            is_ours = isinstance(error, (InputError, SolverError))
            reason = str(error) if is_ours else repr(error)
            self.problem, self.error = f"The controller failed: {reason}.", error
            return self._vented

    def _as_plan(self, command: Array) -> Array:
        """A controller that changes its first command after planning has no plan beyond it."""
        plan = np.asarray(self.controller.commands)
        return plan if np.array_equal(plan[:1], [command]) else np.array([command])
