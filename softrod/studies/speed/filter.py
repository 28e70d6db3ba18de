"""The filter against filterpy's, on the same model and data."""

from __future__ import annotations

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.states import StateLayout, tip_noise
from cosserat_model.statics import equilibrium
from softrod.loop.assembly import build_filter, build_plant, build_predictor
from softrod.loop.configuration import Configuration
from softrod.loop.recording import record_open_loop
from softrod.loop.scenarios import Scenario
from softrod.studies.speed.timing import SpeedFigure, median_seconds
from ukf_node.model import RodModel


def measure(configuration: Configuration, rounds: int) -> list[SpeedFigure]:
    """Both have the paper's states. filterpy calls the model once per sigma point."""
    configuration = configuration.replace(
        ukf={"disturbance": False, "adapt_delays": False, "nodes": configuration.robot.nodes}
    )
    robot, settings = configuration.robot, configuration.ukf
    predictor, outputs = build_predictor(configuration), RodOutputs(robot)
    scenario = Scenario(signal="mixed", duration=(2 * rounds + 2) * predictor.tick)
    log = record_open_loop(
        build_plant(configuration), scenario.pressures(robot, configuration.rate, 0)[1]
    )

    def move(point: Array, _: float, pressures: Array) -> Array:
        state, compliance = point[None, : robot.state_size], point[robot.state_size :]
        return np.append(predictor.step(state, pressures, compliance), compliance)

    def see(point: Array) -> Array:
        return outputs.tip(point[: robot.state_size], point[robot.state_size :])

    size = robot.state_size + len(robot.sections)
    points = MerweScaledSigmaPoints(size, settings.alpha, settings.beta, settings.kappa)
    theirs = UnscentedKalmanFilter(size, 3, predictor.tick, see, move, points)
    theirs.x = np.append(equilibrium(robot), robot.bending_compliance)
    scale = np.append(StateLayout(robot).typical, robot.bending_compliance)
    theirs.Q = RodModel(robot, predictor, settings).process_noise.steady * np.outer(scale, scale)
    theirs.P, theirs.R = 25 * theirs.Q, tip_noise(robot) ** 2 * np.eye(3)
    ours = build_filter(configuration, predictor)
    our_rows, their_rows = (zip(log.time, log.pressures, log.tip, strict=True) for _ in range(2))

    def step_theirs() -> None:
        _, pressures, tip = next(their_rows)
        theirs.predict(pressures=pressures)
        theirs.update(tip)

    seconds = median_seconds(
        {"ours": lambda: ours.step(*next(our_rows)), "theirs": step_theirs}, rounds
    )
    return [
        SpeedFigure(f"Filter step, {size} states", 1e3 * seconds["ours"], "ms"),
        SpeedFigure("The filter against filterpy", seconds["theirs"] / seconds["ours"], "×", 1),
    ]
