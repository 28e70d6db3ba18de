"""What a network saves in a tick of the filter and the controller, on this computer."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import Predictor
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import PhysicsPredictor
from ddpinn.inference import NetworkPredictor
from ddpinn.network import Network, standing_network
from nempc_node.goals import Goal
from softrod.loop.assembly import build_controller, build_filter, with_predictor_chosen
from softrod.loop.configuration import Configuration
from softrod.studies.speed.timing import median_seconds

_ROUNDS = 20
_WORTHWHILE = 0.85
"""Training is advised if a network's tick takes less than this share of the physics'."""


def resting_tick(configuration: Configuration, predictor: Predictor) -> Callable[[], object]:
    """A function that steps the filter and the controller once, with the arm at its goal."""
    robot, ticks = configuration.robot, itertools.count()
    tip, vented = RodOutputs(robot).tip(equilibrium(robot)), np.zeros(robot.chambers)
    tracked = configuration.replace(ukf={"sensors": ["tip_position"]}, controller="nempc")
    estimator, controller = build_filter(tracked, predictor), build_controller(tracked, predictor)
    controller.set_goal(Goal.from_tips(0, tip))
    return lambda: controller.step(
        estimator.step(next(ticks) * predictor.tick, vented, tip), vented
    )


def tick_seconds(
    configuration: Configuration, network: Network, rounds: int = _ROUNDS
) -> tuple[float, float]:
    """A tick's CPU time on the physics, and on the network."""
    predictors = {
        "physics": PhysicsPredictor(configuration.robot, configuration.rate),
        "network": NetworkPredictor(network, threads=1),
    }
    calls = {name: resting_tick(configuration, each) for name, each in predictors.items()}
    seconds = median_seconds(calls, rounds)
    return seconds["physics"], seconds["network"]


def untrained_network(configuration: Configuration) -> Network:
    """One of the size that `train` usually chooses: the time does not depend on the weights."""
    robot, settings = configuration.robot, configuration.train
    modes = min(20 + 4 * len(robot.sections), robot.state_size)
    sizes = modes, settings.width_for(modes), settings.layers
    return standing_network(robot, configuration.rate, equilibrium(robot), *sizes)


def training_advice(configuration: Configuration, tick: float) -> str:
    """For a loop whose tick takes `tick` s: a sentence, or nothing if training would not help.

    It helps if the loop runs on the physics, and a network makes the tick clearly shorter and
    brings it within the period.
    """
    if with_predictor_chosen(configuration).predictor != "physics":
        return ""
    physics, network = tick_seconds(configuration, untrained_network(configuration))
    expected = tick * network / physics
    if expected > min(_WORTHWHILE * tick, 1 / configuration.rate):
        return ""
    return (
        f"A network from 'softrod train' would cut a tick from {1e3 * tick:.1f} to about "
        f"{1e3 * expected:.1f} ms on this computer."
    )
