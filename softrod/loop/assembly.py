"""Builds the loop's parts from a configuration, the same for `Loop`, the nodes and `replay`.

A part is imported when it is built, so that a node holds only its own in memory.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.extras import import_extra
from cosserat_model.measurement import FROM_POSE, check_sensors, sees_whole_arm
from cosserat_model.predictor import Predictor
from cosserat_model.progress import note_once
from cosserat_model.robot import Robot
from hardware_bridge.devices import Valves
from hardware_bridge.limits import PressureLimits
from hardware_bridge.plans import Row
from hardware_bridge.regulators import Regulators
from hardware_bridge.supervisor import Supervisor, command_timeout
from softrod.loop.configuration import Configuration

if TYPE_CHECKING:
    from ddpinn.network import Network
    from hardware_bridge.plant.plant import Plant
    from nempc_node.controller import Controller
    from nempc_node.costs import CostTerm
    from nempc_node.stage import ControlStage
    from ukf_node.filter import ShapeFilter
    from ukf_node.sensors import Sensor
    from ukf_node.stage import EstimateStage


def configured_network(configuration: Configuration) -> tuple[Path, Network]:
    """The network that the `ddpinn` predictor would use, and its file."""
    from ddpinn.network_file import find_network

    path = Path(configuration.network) if configuration.network else None
    return find_network(configuration.robot, configuration.rate, path)


def needs_physics(configuration: Configuration) -> bool:
    """A network is trained for the tip's pose alone, and cannot take a force on the tip."""
    return configuration.ukf.tip_force or not set(configuration.ukf.sensors) <= set(FROM_POSE)


def chosen_network(configuration: Configuration) -> Network | None:
    """What `predictor` means here; None for the physics. A named `network` must fit the robot."""
    if configuration.predictor == "physics":
        return None
    if configuration.predictor == "ddpinn" or configuration.network:
        return configured_network(configuration)[1]
    if needs_physics(configuration):
        note_once("With further sensors or a force on the tip, the physics predicts the motion.")
        return None
    try:
        return configured_network(configuration)[1]
    except InputError:
        note_once("No network was trained for this robot, so the physics predicts its motion.")
        return None


def with_predictor_chosen(configuration: Configuration) -> Configuration:
    """`auto` replaced by what it means here."""
    if configuration.predictor != "auto":
        return configuration
    return configuration.replace(predictor="ddpinn" if chosen_network(configuration) else "physics")


def build_predictor(configuration: Configuration) -> Predictor:
    """The configured predictor. A network that was trained for another robot is refused."""
    from cosserat_model.stepper import PhysicsPredictor
    from ddpinn.inference import NetworkPredictor

    if (network := chosen_network(configuration)) is None:
        return PhysicsPredictor(configuration.robot, configuration.rate)
    if configuration.device == "cpu":
        return NetworkPredictor(network)
    on_device = import_extra("ddpinn.torch_predictor", "train")
    return on_device.TorchPredictor(network, configuration.device)


def warn_outside_training(configuration: Configuration, pressures: Array) -> None:
    """Say so if a log's pressures go beyond what the network has seen."""
    if network := chosen_network(configuration):
        trained = network.max_pressure
        # A sensor's offset takes a vented chamber a little below zero. Vacuum goes further.
        low, high = pressures.min(), pressures.max()
        if high > 1.02 * trained or low < -0.05 * trained:
            print(
                f"The pressures reach {(high if high > 1.02 * trained else low) / 1e3:.3g} kPa, "
                f"and the network was trained from 0 up to {trained / 1e3:.3g} kPa. "
                "Prefer the physics predictor.",
                file=sys.stderr,
            )


def build_filter(
    configuration: Configuration, predictor: Predictor, sensors: Sequence[Sensor] = ()
) -> ShapeFilter:
    """The filter, with a user's own `sensors` beside the configured ones."""
    from ukf_node.filter import ShapeFilter

    return ShapeFilter(configuration.robot, predictor, configuration.ukf, sensors)


def build_controller(
    configuration: Configuration, predictor: Predictor, costs: Sequence[CostTerm] = ()
) -> Controller:
    """The configured controller. The Koopman baseline is fitted here, which takes seconds."""
    robot, name = configuration.robot, configuration.controller
    if name == "nempc":
        from nempc_node.nempc import Nempc

        return Nempc(robot, predictor, configuration.nempc, costs, configuration.seed)
    if costs:
        raise InputError(f"costs: only controller=nempc has a cost to add to, and this is {name}")
    if name == "koopman":
        from softrod.loop.koopman_data import configured_koopman

        return configured_koopman(configuration)
    from nempc_node.baselines.static_control import build_baseline

    return build_baseline(name, robot, 1 / configuration.rate, configuration.baseline)


def build_estimate_stage(
    configuration: Configuration, predictor: Predictor, delay: float, sensors: Sequence[Sensor] = ()
) -> EstimateStage:
    """The first stage. `delay` is what an unset `mocap.delay` means to the caller, s."""
    from ukf_node.stage import EstimateStage

    estimator = build_filter(configuration, predictor, sensors)
    delay = pose_delay(with_delay(configuration, delay))
    return EstimateStage(configuration.robot, estimator, 1 / configuration.rate, delay)


def build_control_stage(configuration: Configuration, controller: Controller) -> ControlStage:
    """The second stage."""
    from nempc_node.stage import ControlStage

    robot, rate, valves = configuration.robot, configuration.rate, configuration.valves
    return ControlStage(controller, robot, rate, valves.soft_start, valves.thrashing)


def build_guard(configuration: Configuration, valves: Valves) -> Supervisor:
    """The third stage."""
    robot, rate, ukf = configuration.robot, configuration.rate, configuration.ukf
    check_sensors(ukf.sensors, robot)
    seeing = [sensor for sensor in ukf.sensors if sees_whole_arm(sensor, robot)]
    settings = configuration.valves, configuration.mocap
    return Supervisor(valves, robot, rate, *settings, ukf.oldest_reading(rate), seeing)


def build_regulators(
    configuration: Configuration, send: Callable[[Row], None], clock: Callable[[], float]
) -> Regulators:
    """Somebody else's regulators, with the checks of their pressures."""
    robot, valves = configuration.robot, configuration.valves
    limits, timeout = PressureLimits.of(robot, valves), command_timeout(valves, configuration.rate)
    return Regulators(send, clock, robot.chambers, limits, timeout)


def pose_delay(configuration: Configuration) -> float:
    """The age of the pose that a tick uses, if the filter can use one so old, s."""
    delay = configuration.mocap.delay_at(configuration.rate)
    if delay > configuration.ukf.oldest_reading(configuration.rate):
        raise InputError(
            f"poses would be {delay:.3g} s old (mocap.delay, or in simulation plant.latency), and "
            "the filter would use none: raise ukf.max_latency above that"
        )
    return delay


def with_delay(configuration: Configuration, usual: float) -> Configuration:
    """With `mocap.delay` set. A run's file then holds it, so that a replay can use the same."""
    if configuration.mocap.delay is None:
        return configuration.replace(mocap={"delay": usual})
    return configuration


def for_simulation(configuration: Configuration) -> Configuration:
    """No soft start, our IMU convention, and each pose used at the age at which it arrives."""
    from hardware_bridge.plant.sensors import pose_stream

    rate, poses = configuration.rate, pose_stream(configuration.plant, configuration.ukf.sensors)
    delayed = with_delay(configuration, math.ceil(poses.latency * rate - 1e-6) / rate)
    return delayed.replace(valves={"soft_start": 0.0}, ukf={"imu_convention": ()})


def build_plant(configuration: Configuration, actual: Robot | None = None) -> Plant:
    """The simulated plant. It is the robot `actual`, if that is given."""
    from hardware_bridge.plant.plant import Plant

    robot, rate, seed = configuration.robot, configuration.rate, configuration.seed
    sensors, gauges = configuration.ukf.sensors, configuration.valves.gauges
    return Plant(robot, configuration.plant, rate, seed, actual, sensors, gauges)
