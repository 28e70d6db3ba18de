"""What a network saves in a tick of the filter and the controller, on this computer."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import Predictor
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import PhysicsPredictor
from ddpinn.inference import NetworkPredictor
from ddpinn.network import Network, standing_network
from nempc_node.goals import Goal
from softrod.loop.assembly import (
    build_controller,
    build_filter,
    chosen_network,
    configured_network,
    needs_physics,
)
from softrod.loop.configuration import Configuration, load_configuration
from softrod.studies.speed.timing import SpeedFigure, cpu_seconds, median_seconds

_ROUNDS = 20
_HELD_SHARE = 0.4
"""Of the pressure range. At its ends the search is bounded, and takes longer."""
_WORTHWHILE = 0.85
"""Training is advised if a network's tick takes less than this share of the physics'."""


def _held_state(robot: Robot) -> Array:
    return equilibrium(robot, np.full(robot.chambers, _HELD_SHARE * robot.max_pressure))


def resting_tick(configuration: Configuration, predictor: Predictor) -> Callable[[], object]:
    """A function that steps the filter and the controller once, with the arm at its goal."""
    robot, ticks = configuration.robot, itertools.count()
    held = np.full(robot.chambers, _HELD_SHARE * robot.max_pressure)
    tip = RodOutputs(robot).tip(_held_state(robot))
    tracked = configuration.replace(ukf={"sensors": ["tip_position"]}, controller="nempc")
    estimator, controller = build_filter(tracked, predictor), build_controller(tracked, predictor)
    controller.set_goal(Goal.from_tips(0, tip))
    return lambda: controller.step(estimator.step(next(ticks) * predictor.tick, held, tip), held)


def _predictors(configuration: Configuration, network: Network) -> dict[str, Predictor]:
    return {
        "physics": PhysicsPredictor(configuration.robot, configuration.rate),
        "network": NetworkPredictor(network, threads=1),
    }


def tick_seconds(
    configuration: Configuration, network: Network, rounds: int = _ROUNDS
) -> tuple[float, float]:
    """A tick's CPU time on the physics, and on the network."""
    predictors = _predictors(configuration, network).items()
    seconds = median_seconds({n: resting_tick(configuration, p) for n, p in predictors}, rounds)
    return seconds["physics"], seconds["network"]


def untrained_network(configuration: Configuration) -> Network:
    """One of the size that `train` usually chooses: the time does not depend on the weights."""
    robot, settings = configuration.robot, configuration.train
    modes = min(24 if len(robot.sections) < 3 else 28, robot.state_size)
    sizes = modes, settings.width_for(modes), settings.layers
    return standing_network(robot, configuration.rate, _held_state(robot), *sizes)


def training_advice(configuration: Configuration, tick: float) -> str:
    """For a loop whose tick takes `tick` s: a sentence, or nothing if training would not help.

    It helps if the loop lacks a network and would take one, and that makes the tick clearly
    shorter and brings it within the period.
    """
    if needs_physics(configuration) or chosen_network(configuration):
        return ""
    physics, network = tick_seconds(configuration, untrained_network(configuration))
    expected = tick * network / physics
    if expected > min(_WORTHWHILE * tick, 1 / configuration.rate):
        return ""
    return (
        f"A network from 'softrod train' would cut a tick from {1e3 * tick:.1f} to about "
        f"{1e3 * expected:.1f} ms on this computer."
    )


def papers_search(configuration: Configuration, predictor: Predictor) -> Callable[[], object]:
    """A function that steps the controller with the paper's 1000 plans, towards a shape."""
    robot, ticks = configuration.robot, itertools.count()
    papers = configuration.replace(nempc=load_configuration(presets=["paper"]).nempc)
    controller, pressures = build_controller(papers, predictor), np.zeros(robot.chambers)
    pressures[0] = robot.max_pressure / 4
    controller.set_goal(Goal.from_pressures(robot, np.zeros(1), pressures[None], papers.rate))
    shape = equilibrium(robot, pressures), robot.bending_compliance, np.r_[1, 0 * pressures]
    return lambda: controller.step(Estimate(next(ticks) * predictor.tick, *shape), pressures)


def measure(configuration: Configuration, rounds: int) -> list[SpeedFigure]:
    """The benchmark's part."""
    network, arm = configured_network(configuration)[1], load_configuration("two_section")
    calls = {
        n: papers_search(configuration, p) for n, p in _predictors(configuration, network).items()
    }
    physics, ours = map(np.array, cpu_seconds(calls, 4 * rounds).values())
    arm = arm.replace(robot=Robot.from_mapping(_halved(arm.robot.to_mapping())))
    one = tick_seconds(configuration, network, rounds)
    four = tick_seconds(arm, untrained_network(arm), rounds)
    search, period = "Controller with the paper's 1000 plans", 1e3 / configuration.rate
    return [
        SpeedFigure("Tick on the network, as a share of the physics'", one[1] / one[0], "×"),
        SpeedFigure("The same for four sections", four[1] / four[0], "×", at_most=0.5),
        SpeedFigure(f"{search}: gain", float(np.median(physics) / np.median(ours)), "×", 2),
        SpeedFigure(
            f"{search}: 99th percentile", 1e3 * np.quantile(ours, 0.99), "ms", None, period
        ),
    ]


def _halved(robot: dict[str, Any]) -> dict[str, Any]:
    """The same arm, with each section cut in two."""
    sizes = "length", "cap_length", "cap_mass"
    halves = [each | {key: each[key] / 2 for key in sizes} for each in robot["sections"]]
    return robot | {"sections": [half for half in halves for _ in range(2)]}
