"""Builds the loop's parts from a configuration, the same for `sim`, the nodes and `replay`.

A part is imported when it is built, so that a node holds only its own in memory.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from cosserat_model.arrays import Array
from cosserat_model.extras import import_extra
from cosserat_model.predictor import Predictor
from cosserat_model.stepper import PhysicsPredictor
from ddpinn.inference import NetworkPredictor
from ddpinn.network import Network
from ddpinn.network_file import find_network
from softrod.loop.configuration import Configuration

if TYPE_CHECKING:
    from hardware_bridge.plant.plant import Plant
    from nempc_node.controller import Controller
    from ukf_node.filter import ShapeFilter


def configured_network(configuration: Configuration) -> tuple[Path, Network]:
    """The network that the `ddpinn` predictor would use, and its file."""
    path = Path(configuration.network) if configuration.network else None
    return find_network(configuration.robot, configuration.rate, path)


def build_predictor(configuration: Configuration) -> Predictor:
    """The configured predictor. A network that was trained for another robot is refused."""
    if configuration.predictor == "physics":
        return PhysicsPredictor(configuration.robot, configuration.rate)
    network = configured_network(configuration)[1]
    if configuration.device == "cpu":
        return NetworkPredictor(network)
    on_device = import_extra("ddpinn.torch_predictor", "train")
    return on_device.TorchPredictor(network, configuration.device)


def warn_outside_training(configuration: Configuration, pressures: Array) -> None:
    """Say so if a log's pressures go beyond what the network has seen."""
    if configuration.predictor == "ddpinn":
        trained = configured_network(configuration)[1].max_pressure
        # A sensor's offset takes a vented chamber a little below zero. Vacuum goes further.
        low, high = pressures.min(), pressures.max()
        if high > 1.02 * trained or low < -0.05 * trained:
            print(
                f"The pressures reach {(high if high > 1.02 * trained else low) / 1e3:.3g} kPa, "
                f"and the network was trained from 0 up to {trained / 1e3:.3g} kPa. "
                "Prefer the physics predictor.",
                file=sys.stderr,
            )


def build_filter(configuration: Configuration, predictor: Predictor) -> ShapeFilter:
    """The filter."""
    from ukf_node.filter import ShapeFilter

    return ShapeFilter(configuration.robot, predictor, configuration.ukf)


def build_controller(configuration: Configuration, predictor: Predictor) -> Controller:
    """The configured controller. The Koopman baseline is fitted here, which takes seconds."""
    if configuration.controller == "koopman":
        from softrod.loop.koopman_data import configured_koopman

        return configured_koopman(configuration)
    from nempc_node.nempc import Nempc

    return Nempc(configuration.robot, predictor, configuration.nempc, seed=configuration.seed)


def build_plant(configuration: Configuration) -> Plant:
    """The simulated plant."""
    from hardware_bridge.plant.plant import Plant

    robot, rate, sensors = configuration.robot, configuration.rate, configuration.ukf.sensors
    return Plant(robot, configuration.plant, rate, configuration.seed, sensors=sensors)
