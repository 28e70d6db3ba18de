"""From a request to a graph that is ready to start, and from its bag to a report."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import importlib.util
import os
import re
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from cosserat_model.errors import InputError, suggestion
from cosserat_model.extras import import_extra
from cosserat_model.measurement import FROM_POSE, check_sensors
from hardware_bridge import backends
from hardware_bridge.ethercat.calibration import load_calibration
from hardware_bridge.plant.plant import engine_class
from hardware_bridge.plant.sensors import check_plant_sensors
from nempc_node.obstacles.obstacle import Obstacle
from softrod.arguments.obstacles import (
    named_obstacles,
    obstacles_to_avoid,
    warn_of_rough_force_limit,
)
from softrod.arguments.task import names_a_goal, task_from_arguments
from softrod.logs import check_pace
from softrod.loop.assembly import (
    build_predictor,
    for_simulation,
    pose_delay,
    warn_outside_training,
    with_delay,
    with_predictor_chosen,
)
from softrod.loop.configuration import Configuration, format_configuration, load_configuration
from softrod.loop.consent import confirm_bench
from softrod.loop.log_sensors import driving_pressures, sensor_series, with_sensors_of
from softrod.loop.robot_warnings import warn_of_robot
from softrod.loop.scenarios import DEFAULT_SCENARIO, Scenario
from softrod.ros import domains, graphs
from softrod.ros.arguments import add_graph_arguments
from softrod.ros.emulated_bench import EmulatedBench
from softrod.ros.given_pressures import given_pressures
from softrod.ros.graphs import RESERVE_MB, Graph, NodeSpec
from softrod.ros.node_settings import FirstGoal, as_parameters
from softrod.ros.processes import PARENT_VARIABLE
from softrod.ros.request import RunRequest
from softrod.runs.outputs import Outcome, new_folder, save

_NAMESPACE = re.compile(r"([A-Za-z]\w*(/[A-Za-z]\w*)*)?", re.ASCII)
_VIEWED_GOAL = 300.0
"""With --view the default goal moves this long, s, so that there is time to open a browser."""


@dataclasses.dataclass
class Run:
    """Everything was checked, and the folder holds the configuration. No process has started."""

    title: str
    configuration: Configuration
    folder: Path
    graph: Graph
    local_nodes: Sequence[NodeSpec]
    """Those to start on this computer."""
    environment: dict[str, str]
    duration: float | None
    emulators: EmulatedBench | None
    resources: contextlib.ExitStack
    """The claim on the domain, and the emulators. Close it when the nodes have ended."""
    measured: Sequence[Obstacle] = ()
    """A replay's obstacles, which no node avoids."""

    @property
    def is_lockstep(self) -> bool:
        return bool(self.graph.shared["use_sim_time"])

    @property
    def needs_clock(self) -> bool:
        """Whether time stands still until an `Operator` advances it."""
        return self.is_lockstep and self.emulators is not None

    def announcement(self) -> str:
        names = ", ".join(node.name for node in self.local_nodes)
        # A second shell needs the same, to see the nodes.
        keys = "ROS_LOCALHOST_ONLY", "ROS_DOMAIN_ID"
        needed = [f"{key}={self.environment[key]}" for key in keys if self.environment.get(key)]
        return f"Starting {names} with {' '.join(needed)}."

    def report(self, failures: Sequence[str] = ()) -> Outcome:
        """Write the run folder from the bag. Any fault or failure gives the exit status 1."""
        from softrod.ros.run_outcome import report_run

        run = self.folder, self.title, self.graph, self.configuration, self.duration
        return report_run(*run, failures, self.measured)


@dataclasses.dataclass(frozen=True)
class _Plan:
    title: str
    configuration: Configuration
    nodes: Sequence[NodeSpec]
    lockstep: bool
    duration: float | None = None
    emulators: EmulatedBench | None = None


def prepare(request: RunRequest, configuration: Configuration) -> Run:
    """Check the request, and set the run up."""
    namespace, task = request.namespace.strip("/"), request.task
    if not _NAMESPACE.fullmatch(namespace):
        raise InputError(f"--namespace {request.namespace}: expected a ROS name, such as left_arm")
    is_bench = request.graph == "bench" and not request.emulate
    only = request.only.split(",") if request.only else None
    check_sensors(configuration.ukf.sensors, configuration.robot)
    measured = named_obstacles(None, task.obstacles) if request.graph == "replay" else ()
    if request.graph != "replay":
        flags = {
            "scenario": task.scenario,
            "obstacle": task.obstacles,
            "open_loop": request.open_loop,
        }
        obstacles_to_avoid(argparse.Namespace(**flags), configuration)
        warn_of_rough_force_limit(configuration)
    with contextlib.ExitStack() as resources:
        plan = _PLANNERS[request.graph](request, configuration, resources)
        recorder = NodeSpec(graphs.RECORDER)
        names = [node.name for node in (*plan.nodes, recorder)]
        for name in set(only or ()) - set(names):
            raise InputError(f"--only {name}: there is no such node. {suggestion(name, names)}")
        if importlib.util.find_spec("rclpy") is None:
            raise InputError(
                "this needs ROS 2: source an installation, or install softrod's 'ros' extra. "
                "'softrod sim' and 'softrod replay' run without it."
            )
        if {"ukf", "nempc"} & set(only or names):
            plan = dataclasses.replace(
                plan, configuration=with_predictor_chosen(plan.configuration)
            )
            build_predictor(plan.configuration)
        pose_delay(plan.configuration)
        warn_of_robot(plan.configuration)
        _check_disk(request.out)
        claim = domains.claim_for_bench if is_bench else domains.claim_for_simulation
        environment = {
            **({} if request.network else domains.this_computer_only()),
            "ROS_DOMAIN_ID": str(claim(request.domain, resources)),
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{name}: {message}",
            PARENT_VARIABLE: str(os.getpid()),
        }
        folder = new_folder(request.out, f"up-{request.graph}")
        preset = (folder / "configuration.yaml").resolve()
        save(preset, format_configuration(plan.configuration))
        # A replay's stamps may loop, and a bag's receive times must not.
        recording = {"use_sim_time": plan.lockstep and request.graph != "replay"}
        recorder = NodeSpec(graphs.RECORDER, {"bag": str(preset.with_name("bag")), **recording})
        shared = {"preset": str(preset), "use_sim_time": plan.lockstep}
        clock = [graphs.OPERATOR] if plan.lockstep and plan.emulators else []
        graph = Graph((*plan.nodes, recorder), shared, namespace, clock)
        return Run(
            title=plan.title,
            configuration=plan.configuration,
            folder=folder,
            graph=graph,
            local_nodes=[node for node in graph.nodes if only is None or node.name in only],
            environment=environment,
            duration=plan.duration,
            emulators=plan.emulators,
            resources=resources.pop_all(),
            measured=measured,
        )


def up_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="softrod up")
    add_graph_arguments(parser)
    return parser


def prepare_from_flags(flags: Sequence[str]) -> Run:
    """`prepare`, from the words that follow `softrod up`."""
    args = up_parser().parse_args(flags)
    changes = [*args.set, *([f"predictor={args.predictor}"] if args.predictor else [])]
    configuration = load_configuration(args.robot, args.preset, changes)
    return prepare(RunRequest.from_arguments(args), configuration)


def _plan_sim(request: RunRequest, configuration: Configuration, _: object) -> _Plan:
    engine_class(configuration.plant)
    check_plant_sensors(configuration.robot, configuration.plant, configuration.ukf.sensors)
    if request.view and request.open_loop:
        raise InputError("--view shows the filter's estimate, and --open-loop runs no filter")
    task = request.task
    is_endless = request.view and task.duration is None
    if not names_a_goal(task.arguments()):
        task = task.replace(
            scenario=DEFAULT_SCENARIO, duration=_VIEWED_GOAL if is_endless else task.duration
        )
    title, lasting = _describe(task, request.open_loop, configuration)
    duration = None if is_endless else lasting
    session = {"autostart": True, "duration": duration, "end_on_fault": request.end_on_fault}
    loop = graphs.loop_nodes(
        {**_parameters(task, duration), "valves.soft_start": 0.0}, request.open_loop
    )
    nodes = graphs.sim_nodes(loop, session, configuration.valves.grace, request.lockstep)
    nodes = graphs.with_poses(nodes, request.open_loop or _uses_poses(configuration))
    if request.view:
        import_extra("viser", "view")
        nodes = [*nodes, NodeSpec("viewer")]
    configuration = for_simulation(configuration).replace(valves=configuration.valves)
    title = f"ROS 2 simulation{' in lockstep' * request.lockstep}: {title}"
    return _Plan(title, configuration, nodes, request.lockstep, duration)


def _plan_bench(
    request: RunRequest, configuration: Configuration, resources: contextlib.ExitStack
) -> _Plan:
    if request.emulate and (request.network or request.only):
        raise InputError("--emulate keeps to this computer: leave out --network and --only")
    if request.lockstep and not request.emulate:
        raise InputError("--lockstep needs --emulate: a real bench does not wait")
    backends.check_choice(configuration)
    has_valves = not request.only or graphs.VALVES in request.only.split(",")
    if has_valves and not request.emulate and configuration.valves.backend == "ethercat":
        load_calibration(configuration.ethercat, configuration.robot, configuration.valves)
    title, duration = "live goals", request.task.duration
    if names_a_goal(request.task.arguments()):
        title, duration = _describe(request.task, request.open_loop, configuration)
    elif request.open_loop:
        raise InputError("--open-loop needs a scenario, such as excitation, or --goal FILE")
    elif duration is not None:
        Scenario(signal="setpoint", duration=duration)
    configuration = with_delay(configuration, configuration.mocap.delay_at(configuration.rate))
    if has_valves and not request.emulate and not request.agreed:
        confirm_bench(configuration)
    emulators = None
    if request.emulate:
        emulators = EmulatedBench(configuration, stepped=request.lockstep)
        configuration = resources.enter_context(contextlib.closing(emulators)).configuration
    nodes = graphs.bench_nodes(
        graphs.loop_nodes(_parameters(request.task, duration), request.open_loop),
        {"autostart": request.enable, "duration": duration, "end_on_fault": request.end_on_fault},
        has_force_sensor=configuration.force_sensor.address is not None,
    )
    nodes = graphs.with_poses(nodes, _uses_poses(configuration))
    title = f"{'Emulated bench' if request.emulate else 'Bench'}: {title}"
    return _Plan(title, configuration, nodes, request.lockstep, duration, emulators)


def _plan_replay(request: RunRequest, configuration: Configuration, _: object) -> _Plan:
    playback = request.playback
    log = playback.load().in_base_frame(configuration.robot)
    configuration = with_sensors_of(log, configuration)
    pressures = driving_pressures(log, configuration)
    sensor_series(log, configuration)
    if _uses_poses(configuration):
        log.require("tip")
    check_pace(pressures, as_motion=True)
    warn_outside_training(configuration, pressures.values)
    nodes = graphs.with_poses(graphs.replay_nodes(as_parameters(playback)), log.tip is not None)
    return _Plan(
        f"ROS 2 replay: {Path(str(playback.file)).name}",
        with_delay(configuration, 0.0),
        nodes,
        True,
    )


_PLANNERS: dict[str, Callable[[RunRequest, Configuration, contextlib.ExitStack], _Plan]] = {
    "sim": _plan_sim,
    "bench": _plan_bench,
    "replay": _plan_replay,
}


def _uses_poses(configuration: Configuration) -> bool:
    return any(sensor in FROM_POSE for sensor in configuration.ukf.sensors)


def _describe(task: FirstGoal, is_open: bool, configuration: Configuration) -> tuple[str, float]:
    """The title and duration of what the nodes will load for themselves, once it is checked."""
    if is_open:
        _, duration, title = given_pressures(task.arguments(), configuration)
        return f"{title}, in open loop", duration
    checked = task_from_arguments(task.arguments(), configuration)
    return checked.title, checked.duration


def _parameters(task: FirstGoal, lasting: float | None) -> dict[str, Any]:
    """A run that ends with its goal file says so, since the goal then need not come to rest."""
    return as_parameters(task.replace(duration=lasting or task.duration))


def _check_disk(out: Path | None) -> None:
    """The recorder would stop in its first second."""
    place = (out or Path()).resolve()
    folder = next(each for each in (place, *place.parents) if each.exists())
    if (free := shutil.disk_usage(folder).free / 1e6) < 2 * RESERVE_MB:
        raise InputError(
            f"the disk of {folder} has only {free:.0f} MB left, and a recording needs "
            f"{2 * RESERVE_MB:g}: make room, or choose another --out"
        )
