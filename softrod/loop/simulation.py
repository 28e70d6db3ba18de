"""The loop in one process: deterministic, and as fast as it goes."""

from __future__ import annotations

import sys
import time

import numpy as np

from cosserat_model.errors import SolverError
from cosserat_model.progress import progress_bar
from cosserat_model.robot import CHAMBERS
from nempc_node.controller import Controller
from nempc_node.goals import Goal
from softrod.loop.assembly import build_controller, build_filter, build_plant, build_predictor
from softrod.loop.configuration import Configuration
from softrod.loop.run_record import RunRecord
from softrod.loop.scenarios import tick_times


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
