"""The nodes' executables. Each imports only what it needs, which keeps the processes small."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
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
        node.run(lambda: equip(node, configuration), sources.peers)

    return run_node(name, run)


def sim_plant() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from hardware_bridge.plant.node import PlantInput, PlantNode
        from ros_common.parameters import declare_settings
        from softrod.loop.assembly import build_plant

        settings = declare_settings(node, PlantInput())
        PlantNode(node, build_plant(configuration), configuration.rate, settings)

    return _run("sim_plant", ("robot", "rate", "seed", "plant", "ukf"), equip)


def mocap_bridge() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from hardware_bridge.mocap_node import MocapBridge

        tracker = None
        if configuration.mocap.source == "natnet":
            from hardware_bridge.natnet.source import NatNetSource

            tracker = NatNetSource(configuration.natnet, node.steady_now)
        MocapBridge(node, configuration.robot, configuration.rate, configuration.mocap, tracker)

    return _run("mocap_bridge", ("robot", "rate", "mocap", "natnet"), equip)


def ukf() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from softrod.loop.assembly import build_filter, build_predictor
        from softrod.ros.node_settings import pose_delay
        from ukf_node.node import FilterNode
        from ukf_node.sensor_topics import SensorTopics

        robot, rate, delay = configuration.robot, configuration.rate, pose_delay(configuration)
        sensors = SensorTopics(robot, configuration.ukf.sensors, 1 / rate, delay)
        estimator = build_filter(configuration, build_predictor(configuration))
        FilterNode(node, robot, rate, sensors, estimator)

    return _run("ukf", (*_MODEL, "ukf", "mocap"), equip)


def nempc() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from nempc_node.node import ControllerNode
        from ros_common.parameters import declare_settings
        from softrod.loop.assembly import build_controller, build_predictor
        from softrod.ros.node_settings import FirstGoal

        task = declare_settings(node, FirstGoal())
        goal, obstacles = task.load(configuration), task.load_obstacles(configuration)
        controller = build_controller(configuration, build_predictor(configuration))
        robot, rate, valves = configuration.robot, configuration.rate, configuration.valves
        fade_in, thrashing = valves.soft_start, valves.thrashing
        ControllerNode(node, robot, rate, fade_in, controller, goal, thrashing, obstacles)

    keys = (*_MODEL, "seed", "controller", "nempc", "koopman", "valves")
    return _run("nempc", keys, equip)


def open_loop() -> int:
    def equip(node: LoopNode, configuration: Configuration) -> None:
        from ros_common.parameters import declare_settings
        from softrod.ros.node_settings import FirstGoal
        from softrod.ros.open_loop_node import OpenLoopNode

        pressures = declare_settings(node, FirstGoal()).pressures(configuration)
        OpenLoopNode(node, configuration.robot, configuration.rate, pressures, configuration.mocap)

    return _run("open_loop", ("robot", "rate", "seed", "mocap"), equip)


def valve_interface() -> int:
    is_launched = PARENT_VARIABLE in os.environ

    def equip(node: LoopNode, configuration: Configuration) -> None:
        from cosserat_model.measurement import check_sensors
        from hardware_bridge.valve_node import Session, ValveInterface
        from ros_common.parameters import declare_settings
        from softrod.loop.pressure_limit import assumed_limit_warning
        from softrod.ros.node_settings import pose_delay

        pose_delay(configuration)
        check_sensors(configuration.ukf.sensors, configuration.robot)
        session = declare_settings(node, Session())
        if not session.sim_plans and not is_launched:  # the launcher has asked already
            node.complain(assumed_limit_warning(configuration.robot))
        ValveInterface(
            node,
            configuration.robot,
            configuration.rate,
            configuration.valves,
            configuration.mocap,
            configuration.ethercat,
            session,
            configuration.ukf.oldest_reading(configuration.rate),
            configuration.ukf.sensors,
        )

    return _run("valve_interface", ("robot", "rate", "valves", "mocap", "ethercat", "ukf"), equip)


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

    return _run("recorder", (), equip)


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
