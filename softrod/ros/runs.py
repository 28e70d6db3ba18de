"""From the arguments of `up` to a graph that is ready to start, and from its bag to a report."""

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
from softrod.arguments.path_options import PathOptions
from softrod.arguments.task import names_a_goal, task_from_arguments
from softrod.logs import LogOptions, check_pace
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
from softrod.loop.log_sensors import sensor_series, with_sensors_of
from softrod.loop.robot_warnings import warn_of_robot
from softrod.loop.scenarios import DEFAULT_SCENARIO, Scenario
from softrod.ros import domains, graphs
from softrod.ros.arguments import add_graph_arguments
from softrod.ros.emulated_bench import EmulatedBench
from softrod.ros.given_pressures import given_pressures
from softrod.ros.graphs import RESERVE_MB, Graph, NodeSpec
from softrod.ros.node_settings import FirstGoal, Playback, as_parameters
from softrod.ros.processes import PARENT_VARIABLE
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


def prepare(args: argparse.Namespace, configuration: Configuration) -> Run:
    """Check the arguments of `softrod up`, and set the run up."""
    namespace = args.namespace.strip("/")
    if not _NAMESPACE.fullmatch(namespace):
        raise InputError(f"--namespace {args.namespace}: expected a ROS name, such as left_arm")
    is_bench = args.graph == "bench" and not args.emulate
    only = args.only.split(",") if getattr(args, "only", None) else None
    check_sensors(configuration.ukf.sensors, configuration.robot)
    measured = named_obstacles(None, args.obstacle) if args.graph == "replay" else ()
    if args.graph != "replay":
        obstacles_to_avoid(args, configuration)
        warn_of_rough_force_limit(configuration)
    with contextlib.ExitStack() as resources:
        plan = _PLANNERS[args.graph](args, configuration, resources)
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
        _check_disk(args.out)
        claim = domains.claim_for_bench if is_bench else domains.claim_for_simulation
        environment = {
            **({} if getattr(args, "network", False) else domains.this_computer_only()),
            "ROS_DOMAIN_ID": str(claim(args.domain, resources)),
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{name}: {message}",
            PARENT_VARIABLE: str(os.getpid()),
        }
        folder = new_folder(args.out, f"up-{args.graph}")
        preset = (folder / "configuration.yaml").resolve()
        save(preset, format_configuration(plan.configuration))
        # A replay's stamps may loop, and a bag's receive times must not.
        recording = {"use_sim_time": plan.lockstep and args.graph != "replay"}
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
    return prepare(args, load_configuration(args.robot, args.preset, changes))


def _plan_sim(args: argparse.Namespace, configuration: Configuration, _: object) -> _Plan:
    engine_class(configuration.plant)
    check_plant_sensors(configuration.robot, configuration.plant, configuration.ukf.sensors)
    if args.view and args.open_loop:
        raise InputError("--view shows the filter's estimate, and --open-loop runs no filter")
    is_endless = args.view and args.duration is None
    if is_endless and not names_a_goal(args):
        args = argparse.Namespace(**{**vars(args), "duration": _VIEWED_GOAL})
    title, lasting = _task(args, configuration)
    duration = None if is_endless else lasting
    scenario = args.scenario if names_a_goal(args) else DEFAULT_SCENARIO
    session = {"autostart": True, "duration": duration, "end_on_fault": args.end_on_fault}
    loop = graphs.loop_nodes(
        {**_first_goal(args, scenario, duration), "valves.soft_start": 0.0}, args.open_loop
    )
    nodes = graphs.sim_nodes(loop, session, configuration.valves.grace, args.lockstep)
    nodes = graphs.with_poses(nodes, args.open_loop or _uses_poses(configuration))
    if args.view:
        import_extra("viser", "view")
        nodes = [*nodes, NodeSpec("viewer")]
    configuration = for_simulation(configuration).replace(valves=configuration.valves)
    title = f"ROS 2 simulation{' in lockstep' * args.lockstep}: {title}"
    return _Plan(title, configuration, nodes, args.lockstep, duration)


def _plan_bench(
    args: argparse.Namespace, configuration: Configuration, resources: contextlib.ExitStack
) -> _Plan:
    if args.emulate and (args.network or args.only):
        raise InputError("--emulate keeps to this computer: leave out --network and --only")
    if args.lockstep and not args.emulate:
        raise InputError("--lockstep needs --emulate: a real bench does not wait")
    backends.check_choice(configuration)
    has_valves = not args.only or graphs.VALVES in args.only.split(",")
    if has_valves and not args.emulate and configuration.valves.backend == "ethercat":
        load_calibration(configuration.ethercat, configuration.robot, configuration.valves)
    title, duration = "live goals", args.duration
    if names_a_goal(args):
        title, duration = _task(args, configuration)
    elif args.open_loop:
        raise InputError("--open-loop needs a scenario, such as excitation, or --goal FILE")
    elif duration is not None:
        Scenario(signal="setpoint", duration=duration)
    configuration = with_delay(configuration, configuration.mocap.delay_at(configuration.rate))
    if has_valves and not args.emulate:
        confirm_bench(configuration)
    emulators = None
    if args.emulate:
        emulators = EmulatedBench(configuration, stepped=args.lockstep)
        configuration = resources.enter_context(contextlib.closing(emulators)).configuration
    nodes = graphs.bench_nodes(
        graphs.loop_nodes(_first_goal(args, args.scenario, duration), args.open_loop),
        {"autostart": args.enable, "duration": duration, "end_on_fault": args.end_on_fault},
        has_force_sensor=configuration.force_sensor.address is not None,
    )
    nodes = graphs.with_poses(nodes, _uses_poses(configuration))
    title = f"{'Emulated bench' if args.emulate else 'Bench'}: {title}"
    return _Plan(title, configuration, nodes, args.lockstep, duration, emulators)


def _plan_replay(args: argparse.Namespace, configuration: Configuration, _: object) -> _Plan:
    options = LogOptions.from_arguments(args)
    playback = Playback(file=str(args.log), speed=args.speed, laps=args.laps, log=options)
    log = playback.load().in_base_frame(configuration.robot)
    configuration, (pressures,) = with_sensors_of(log, configuration), log.require("pressures")
    sensor_series(log, configuration, tell=True)
    if _uses_poses(configuration):
        log.require("tip")
    check_pace(pressures, as_motion=True)
    warn_outside_training(configuration, pressures.values)
    nodes = graphs.with_poses(graphs.replay_nodes(as_parameters(playback)), log.tip is not None)
    return _Plan(f"ROS 2 replay: {args.log.name}", with_delay(configuration, 0.0), nodes, True)


_PLANNERS: dict[str, Callable[[argparse.Namespace, Configuration, contextlib.ExitStack], _Plan]] = {
    "sim": _plan_sim,
    "bench": _plan_bench,
    "replay": _plan_replay,
}


def _uses_poses(configuration: Configuration) -> bool:
    return any(sensor in FROM_POSE for sensor in configuration.ukf.sensors)


def _task(args: argparse.Namespace, configuration: Configuration) -> tuple[str, float]:
    """The title and duration of what the nodes will load for themselves, once it is checked."""
    if args.open_loop:
        _, duration, title = given_pressures(args, configuration)
        return f"{title}, in open loop", duration
    task = task_from_arguments(args, configuration)
    return task.title, task.duration


def _first_goal(
    args: argparse.Namespace, scenario: str | None, lasting: float | None
) -> dict[str, Any]:
    """A run that ends with its goal file says so, since the goal then need not come to rest."""
    options, file = LogOptions.from_arguments(args), args.goal and str(args.goal)
    task = FirstGoal(scenario=scenario, goal=file, duration=lasting or args.duration, log=options)
    return as_parameters(
        task.replace(path=PathOptions.from_arguments(args), obstacles=args.obstacle)
    )


def _check_disk(out: Path | None) -> None:
    """The recorder would stop in its first second."""
    place = (out or Path()).resolve()
    folder = next(each for each in (place, *place.parents) if each.exists())
    if (free := shutil.disk_usage(folder).free / 1e6) < 2 * RESERVE_MB:
        raise InputError(
            f"the disk of {folder} has only {free:.0f} MB left, and a recording needs "
            f"{2 * RESERVE_MB:g}: make room, or choose another --out"
        )
