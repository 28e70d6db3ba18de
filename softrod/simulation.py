"""The loop in one process: deterministic, and as fast as it goes."""

from __future__ import annotations

import dataclasses
import sys
import time
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.robot import CHAMBERS
from hardware_bridge.plant import Plant
from nempc_node.controller import Controller
from nempc_node.goals import Goal
from softrod.assembly import build_controller, build_filter, build_plant, build_predictor
from softrod.configuration import Configuration
from softrod.logs import Log, Series
from softrod.progress import progress_bar
from softrod.run_record import RunRecord
from softrod.scenarios import tick_times


def simulate(
    configuration: Configuration,
    goal: Goal,
    duration: float | None = None,
    controller: Controller | None = None,
    progress: bool = False,
) -> RunRecord:
    """Steer the simulated plant along `goal`, for `duration` or else as long as the goal lasts.

    `controller` replaces the configured one.
    """
    predictor, plant = build_predictor(configuration), build_plant(configuration)
    estimator = build_filter(configuration, predictor)
    controller = controller or build_controller(configuration, predictor)
    controller.set_goal(goal, start=0.0)
    # The first steps load kernels, which a node does before it reports ready.
    controller.step(estimator.step(0.0, np.zeros(CHAMBERS)), np.zeros(CHAMBERS))
    estimator.reset()
    controller.reset()
    times = tick_times(goal.times[-1] if duration is None else duration, configuration.rate)
    pressures, commands, tips = np.empty((3, len(times), CHAMBERS))
    compliance, seconds = np.empty((2, len(times)))
    states = np.empty((len(times), configuration.robot.state_size))
    applied = np.zeros(CHAMBERS)
    for index in progress_bar(range(len(times)), "simulating", progress):
        readings = plant.sense()
        pose = (readings.pose.position, readings.pose.captured) if readings.pose else (None, None)
        started = time.perf_counter()
        estimate = estimator.step(plant.time, readings.pressures, *pose)
        if estimator.health.problem:
            raise SolverError(f"at t = {plant.time:.2f} s {estimator.health.problem}")
        commands[index] = controller.step(estimate, readings.pressures)
        seconds[index] = time.perf_counter() - started
        pressures[index], tips[index] = plant.pressures, plant.tip
        states[index], compliance[index] = estimate.state, estimate.bending_compliance
        plant.step(applied)
        applied = commands[index]
    if progress and estimator.health.notice:
        print(estimator.health.notice, file=sys.stderr)
    return RunRecord(
        time=times,
        pressures=pressures,
        commands=commands,
        tip=tips,
        goal=goal.tips_at(times),
        states=states,
        bending_compliance=compliance,
        tick_seconds=seconds,
    )


@dataclasses.dataclass(frozen=True)
class Recording:
    """An open-loop run, one row per tick. Each command is held from its row's time to the next."""

    time: Array
    commands: Array
    pressures: Array
    tip: Array
    """As measured, in the row of its capture; NaN where it was lost."""
    orientation: Array
    wrench: Array
    true_tip: Array
    true_pressures: Array

    def as_log(self) -> Log:
        """What the sensors gave, as if it had been read from a file."""
        seen = np.isfinite(self.tip[:, 0])
        return Log(
            path=Path("simulation"),
            kind="simulation",
            tip=Series(self.time[seen], self.tip[seen]),
            orientation=Series(self.time[seen], self.orientation[seen]),
            pressures=Series(self.time, self.pressures),
            is_in_base_frame=True,
        )


def record_open_loop(plant: Plant, commands: Array, progress: bool = False) -> Recording:
    """Send a new plant one command (3,) per tick, and note what its sensors say."""
    times = np.empty(len(commands))
    pressures, tips, true_tips, true_pressures = np.full((4, len(commands), 3), np.nan)
    orientations, wrenches = np.full((len(commands), 4), np.nan), np.empty((len(commands), 6))
    for index in progress_bar(range(len(commands)), "recording", progress):
        readings = plant.sense()
        times[index], pressures[index], wrenches[index] = (
            plant.time,
            readings.pressures,
            readings.wrench,
        )
        true_tips[index], true_pressures[index] = plant.tip, plant.pressures
        if readings.pose:
            row = np.searchsorted(times[: index + 1], readings.pose.captured)
            tips[row], orientations[row] = readings.pose.position, readings.pose.orientation
        plant.step(commands[index])
    return Recording(
        times, commands, pressures, tips, orientations, wrenches, true_tips, true_pressures
    )
