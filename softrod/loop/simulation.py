"""The loop in one process: deterministic, and as fast as it goes."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError, SolverError
from cosserat_model.outputs import RodOutputs
from cosserat_model.progress import progress_bar
from hardware_bridge.plant.plant import Plant
from nempc_node.controller import Controller
from nempc_node.goals import Goal, pointing
from nempc_node.obstacles.distances import check_base
from nempc_node.obstacles.obstacle import Obstacle
from nempc_node.thrashing import ThrashingWatch
from softrod.loop.assembly import build_controller, build_filter, build_plant, build_predictor
from softrod.loop.configuration import Configuration
from softrod.loop.obstacle_record import with_obstacles
from softrod.loop.run_record import (
    DIRECTION_ERROR,
    TRUE_FORCE,
    RunRecord,
    learned_columns,
    named,
    unseen_column,
)
from softrod.loop.scenarios import tick_times


def simulate(
    configuration: Configuration,
    goal: Goal,
    duration: float | None = None,
    controller: Controller | None = None,
    progress: bool = False,
    plant: Plant | None = None,
    obstacles: Sequence[Obstacle] = (),
) -> RunRecord:
    """Steer the simulated plant along `goal`, for `duration` or else as long as the goal lasts.

    `controller` and `plant` replace the configured ones. An arm that thrashes is a `SolverError`.
    """
    plant, predictor = plant or build_plant(configuration), build_predictor(configuration)
    if missing := set(configuration.ukf.sensors) - set(plant.sensors):
        raise InputError(f"the plant lacks {', '.join(sorted(missing))}: build it with sensors=")
    estimator = build_filter(configuration, predictor)
    controller = controller or build_controller(configuration, predictor)
    controller.set_goal(goal, start=0.0)
    if obstacles:
        check_base(obstacles, configuration.robot)
        controller.set_obstacles(obstacles, start=0.0)
    # The first steps load kernels, which a node does before it reports ready.
    applied = np.zeros(configuration.robot.chambers)
    controller.step(estimator.step(0.0, applied), applied)
    estimator.reset()
    controller.reset()
    times = tick_times(goal.times[-1] if duration is None else duration, configuration.rate)
    pressures, commands = np.empty((2, len(times), len(applied)))
    tips, seconds = np.empty((len(times), 3)), np.empty(len(times))
    compliance = np.empty((len(times), *np.shape(configuration.robot.bending_compliance)))
    states, learned = np.empty((len(times), configuration.robot.state_size)), []
    forces, unseen = np.empty((len(times), 3)), np.empty(len(times))
    turns = np.empty((len(times), 4))
    outputs, goals = RodOutputs(configuration.robot), goal.tips_at(times)
    watch = ThrashingWatch(configuration.robot, configuration.valves.thrashing)
    for index in progress_bar(range(len(times)), "simulating", progress):
        readings = plant.sense()
        arrived, started = readings.measurements, time.perf_counter()
        estimate = estimator.step(plant.time, readings.pressures, measurements=arrived)
        if estimator.health.problem:
            raise SolverError(f"at t = {plant.time:.2f} s {estimator.health.problem}")
        commands[index] = controller.step(estimate, readings.pressures)
        seconds[index] = time.perf_counter() - started
        tip = outputs.tip(estimate.state, estimate.bending_compliance)
        if controller.is_dodging:
            watch.reset()
        if problem := watch.check(plant.time, tip, goals[index], commands[index]):
            raise SolverError(f"at t = {plant.time:.2f} s {problem}")
        pressures[index], tips[index], turns[index] = plant.pressures, plant.tip, plant.orientation
        states[index], compliance[index] = estimate.state, estimate.bending_compliance
        learned.append({**controller.learned, **estimate.learned})
        forces[index], unseen[index] = plant.tip_force, estimator.health.unseen
        plant.step(applied)
        applied = commands[index]
    for notice in (estimator.health.notice, controller.notice):
        if progress and notice:
            print(notice, file=sys.stderr)
    record = RunRecord(
        time=times,
        pressures=pressures,
        commands=commands,
        tip=tips,
        goal=goals,
        states=states,
        bending_compliance=compliance,
        tick_seconds=seconds,
        columns={
            **learned_columns(learned),
            **(named(TRUE_FORCE, "xyz", forces) if forces.any() else {}),
            **_direction_column(goal.directions_at(times), pointing(turns)),
            **unseen_column(unseen, configuration.mocap.timeout),
        },
    )
    return with_obstacles(record, configuration.robot, [(0.0, obstacles)])


def _direction_column(wanted: Array | None, actual: Array) -> dict[str, Array]:
    """The angle between the tip's axis and the goal's, if the goal has one."""
    if wanted is None:
        return {}
    sines, cosines = np.linalg.norm(np.cross(wanted, actual), axis=1), (wanted * actual).sum(axis=1)
    return {DIRECTION_ERROR: np.degrees(np.arctan2(sines, cosines))}
