"""The nodes' executables. Each imports only what it needs, which keeps the processes small."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from softrod.ros.processes import PARENT_VARIABLE, follow_parent

if TYPE_CHECKING:
    from ros_common.loop_node import LoopNode
    from softrod.loop.configuration import Configuration

_MODEL = ("robot", "rate", "predictor", "network", "device")


def _run(name: str, keys: tuple[str, ...], equip: Callable[[LoopNode, Configuration], None]) -> int:
    """Run the node `name`, with these settings and sections as its parameters."""
    follow_parent()
    # NumPy reads these when it is first imported, so no import above may lead to it.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from ros_common.loop_node import run_node
    from ros_common.parameters import declare_settings
    from softrod.loop.configuration import load_configuration
    from softrod.ros.node_settings import Sources

    def run(node: LoopNode) -> None:
        sources = declare_settings(node, Sources())
        loaded = load_configuration(sources.robot_file, [sources.preset] if sources.preset else [])
        configuration = declare_settings(node, loaded, keys)
        node.topic_names = configuration.imu.topic_names(configuration.ukf.sensors)
        node.run(lambda: equip(node, configuration), sources.peers)

    return run_node(name, run)


def sim_plant() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from hardware_bridge.plant.node import PlantInput, PlantNode
        from ros_common.parameters import declare_settings
        from softrod.loop.assembly import build_plant

        settings = declare_settings(node, PlantInput())
        PlantNode(node, build_plant(configuration), configuration.rate, settings)

    return _run("sim_plant", ("robot", "rate", "seed", "plant", "ukf", "valves", "imu"), equip)


def mocap_bridge() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from hardware_bridge import backends
        from hardware_bridge.mocap_node import MocapBridge

        tracker = None
        if configuration.mocap.source != backends.TOPIC:
            tracker = backends.open_tracker(configuration, node.steady_now, node.simulated_time)
        MocapBridge(node, configuration.robot, configuration.rate, configuration.mocap, tracker)

    return _run("mocap_bridge", ("robot", "rate", "mocap", "natnet", "camera"), equip)


def ukf() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from softrod.loop.assembly import build_estimate_stage, build_predictor
        from ukf_node.node import FilterNode

        rate = configuration.rate
        stage = build_estimate_stage(configuration, build_predictor(configuration), 1 / rate)
        FilterNode(node, configuration.robot, rate, stage)

    return _run("ukf", (*_MODEL, "ukf", "mocap", "imu"), equip)


def nempc() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from nempc_node.node import ControllerNode
        from ros_common.parameters import declare_settings
        from softrod.loop.assembly import build_control_stage, build_controller, build_predictor
        from softrod.ros.node_settings import FirstGoal

        task = declare_settings(node, FirstGoal())
        goal, obstacles = task.load(configuration), task.load_obstacles(configuration)
        controller = build_controller(configuration, build_predictor(configuration))
        stage = build_control_stage(configuration, controller)
        ControllerNode(node, configuration.robot, configuration.rate, stage, goal, obstacles)

    keys = (*_MODEL, "seed", "controller", "nempc", "koopman", "baseline", "valves")
    return _run("nempc", keys, equip)


def open_loop() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from ros_common.parameters import declare_settings
        from softrod.ros.node_settings import FirstGoal
        from softrod.ros.open_loop_node import OpenLoopNode

        pressures = declare_settings(node, FirstGoal()).pressures(configuration)
        OpenLoopNode(node, configuration.robot, configuration.rate, pressures)

    return _run("open_loop", ("robot", "rate", "seed", "mocap"), equip)


def valve_interface() -> int:
    is_launched = PARENT_VARIABLE in os.environ

    def equip(node: LoopNode, configuration: Configuration) -> None:
        from cosserat_model.errors import InputError
        from hardware_bridge import backends
        from hardware_bridge.valve_node import GuardParts, Session, ValveInterface
        from ros_common.parameters import declare_settings
        from softrod.loop import assembly
        from softrod.loop.consent import silence_warning
        from softrod.loop.pressure_limit import assumed_limit_warning

        assembly.pose_delay(configuration)
        session, valves = declare_settings(node, Session()), configuration.valves
        if not session.sim_plans and not is_launched:  # the launcher has asked already
            if warning := silence_warning(configuration):
                raise InputError(warning)
            node.complain(assumed_limit_warning(configuration.robot))
        device = partial(backends.open_valves, configuration, lockstep=node.simulated_time)
        parts = GuardParts(
            None if valves.backend == backends.TOPIC else device,
            partial(assembly.build_regulators, configuration),
            partial(assembly.build_guard, configuration),
        )
        ValveInterface(node, configuration.robot, configuration.rate, valves, session, parts)

    keys = ("robot", "rate", "valves", "ethercat", "serial", "mocap", "ukf", "imu")
    return _run("valve_interface", keys, equip)


def force_sensor() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from hardware_bridge.force_node import ForceBridge
        from hardware_bridge.netft.client import NetFtSensor

        sensor = NetFtSensor(configuration.force_sensor, node.steady_now)
        ForceBridge(node, configuration.rate, sensor)

    return _run("force_sensor", ("rate", "force_sensor"), equip)


def recorder() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from ros_common.parameters import declare_settings
        from softrod.ros.recorder_node import Recorder, RecorderSettings

        Recorder(
            node, declare_settings(node, RecorderSettings()), len(configuration.robot.sections)
        )

    return _run("recorder", ("ukf", "imu"), equip)


def player() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from ros_common.parameters import declare_settings
        from softrod.ros.node_settings import Playback
        from softrod.ros.player_node import Player

        Player(node, configuration, declare_settings(node, Playback()))

    return _run("player", ("robot", "rate", "ukf"), equip)


def viewer() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from cosserat_model.extras import import_extra

        import_extra("softrod.viewer.node", "view").Viewer(node, configuration.robot)

    return _run("viewer", ("robot",), equip)


EXECUTABLES = {
    main.__name__: main
    for main in (
        sim_plant,
        mocap_bridge,
        ukf,
        nempc,
        open_loop,
        valve_interface,
        force_sensor,
        recorder,
        player,
        viewer,
    )
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in EXECUTABLES:
        sys.exit(f"usage: python -m softrod.ros.nodes {'|'.join(EXECUTABLES)} [--ros-args ...]")
    sys.exit(EXECUTABLES[sys.argv[1]]())
