"""Each graph, once, as data. `softrod up` and the launch files start the same processes from it."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import Any

VALVES, PLAYER, RECORDER = "valve_interface", "player", "recorder"
OPEN_LOOP, BRIDGE = "open_loop", "mocap_bridge"
OPERATOR = "operator"
RESERVE_MB = 100.0
"""The recorder stops when the disk has only this much left."""
RECORDING_STOPPED = 3
"""The recorder's exit status after that, or after a failed write."""
_SIMULATION_GRACE = 1.0


@dataclasses.dataclass(frozen=True)
class NodeSpec:
    """One process. Its name is the node's, the executable's, and a function's in `nodes.py`."""

    name: str
    parameters: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    is_essential: bool = True
    """The loop waits for it at the start, and the run ends when it does."""


@dataclasses.dataclass(frozen=True)
class Graph:
    nodes: tuple[NodeSpec, ...]
    shared: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """Parameters of all nodes."""
    namespace: str = ""
    other_peers: Sequence[str] = ()
    """Nodes that the caller runs, and that must hear the first tick too."""

    def ros_arguments(self, node: NodeSpec) -> list[str]:
        """What follows the executable on a node's command line."""
        peers = [each.name for each in self.nodes if each.is_essential and each is not node]
        peers += self.other_peers
        arguments = ["--ros-args", "--disable-external-lib-logs"]
        if self.namespace:
            arguments += ["-r", f"__ns:=/{self.namespace}"]
        for name, value in {**self.shared, "peers": peers, **node.parameters}.items():
            if value is not None and value != []:
                arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return arguments


def loop_nodes(task: Mapping[str, Any], is_open: bool) -> Sequence[NodeSpec]:
    """What stands between the sensors and the valve interface."""
    return [NodeSpec(OPEN_LOOP, task)] if is_open else [NodeSpec("ukf"), NodeSpec("nempc", task)]


def sim_nodes(
    loop: Sequence[NodeSpec], session: Mapping[str, Any], grace: float, lockstep: bool
) -> Sequence[NodeSpec]:
    """The plant stands behind the bench's two bridges, as a tracker and regulators would."""
    valves = {
        "valves.backend": "topic",
        "valves.setpoint_topic": "sim/setpoint",
        "valves.pressure_topic": "sim/pressure",
        "valves.paced": True,
        "valves.grace": grace if lockstep else max(grace, _SIMULATION_GRACE),
        "sim_plans": True,
        "valves.soft_start": 0.0,
    }
    return [
        NodeSpec("sim_plant", {"sim_plans": True}),
        _bridge_from("sim/pose"),
        *loop,
        NodeSpec(VALVES, {**valves, **session}),
    ]


def bench_nodes(
    loop: Sequence[NodeSpec], session: Mapping[str, Any], has_force_sensor: bool
) -> Sequence[NodeSpec]:
    return [
        NodeSpec(BRIDGE),
        *loop,
        NodeSpec(VALVES, {**session, "open_loop": loop[0].name == OPEN_LOOP}),
        *([NodeSpec("force_sensor")] if has_force_sensor else []),
    ]


def replay_nodes(playback: Mapping[str, Any]) -> Sequence[NodeSpec]:
    """There is no controller and no valve interface, and the player sends no command."""
    return [NodeSpec(PLAYER, playback), _bridge_from("replay/pose"), NodeSpec("ukf")]


def with_poses(nodes: Sequence[NodeSpec], has_poses: bool) -> Sequence[NodeSpec]:
    """Without poses, no MoCap bridge runs."""
    return [node for node in nodes if has_poses or node.name != BRIDGE]


def _bridge_from(topic: str) -> NodeSpec:
    parameters = {"mocap.source": "topic", "mocap.topic": topic, "mocap.reliable": True}
    return NodeSpec(BRIDGE, parameters)
