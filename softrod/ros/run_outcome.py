"""From a graph's bag to its run folder, and to what `up` says about it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cosserat_model.errors import InputError
from cosserat_model.states import reach
from nempc_node.obstacles.obstacle import Obstacle
from softrod.logs.bag_files import storage_files
from softrod.loop.configuration import Configuration, load_configuration
from softrod.loop.obstacle_record import with_obstacles
from softrod.ros.bag_record import GraphBag, namespace_of
from softrod.ros.graphs import OPEN_LOOP, Graph
from softrod.runs.metrics import run_metrics
from softrod.runs.outputs import Outcome, save
from softrod.runs.run_folder import describe, fault_figures, unreported, write_run, writing_report
from softrod.runs.tables import write_csv

_PUNCTUAL = 0.9
_GOOD_TRACKING = 0.006
"""The mean error, as a share of the arm's reach, below which lateness has done no harm."""


def report_run(
    folder: Path,
    title: str,
    graph: Graph,
    configuration: Configuration,
    duration: float | None,
    failures: Sequence[str],
    measured: Sequence[Obstacle] = (),
) -> Outcome:
    """Write the run folder from the bag. Any fault or failure gives the exit status 1."""
    path = folder / "bag"
    if not storage_files(path):
        values = {"folder": folder, "faults": list(failures)}
        return Outcome(values, "\n".join([*failures, "Nothing was recorded."]), bool(failures))
    with writing_report(folder):
        try:
            bag = GraphBag(path, graph.namespace, configuration)
            record = bag.record(duration)
            record = with_obstacles(record, configuration.robot, bag.obstacles() or [(0, measured)])
            files = {"bag": path}
            if len(record.time) and any(node.name == OPEN_LOOP for node in graph.nodes):
                table = bag.sensor_table(duration)
                files["log"] = save(folder / "sensors.csv", lambda file: write_csv(file, table))
            end = record.time[-1] if len(record.time) else math.nan
            extra = fault_figures([*bag.faults, *((failure, end) for failure in failures)])
            extra["lockstep"] = graph.shared.get("use_sim_time")
            if extra["lockstep"] is False:
                extra |= bag.punctuality()
                extra["starved"] = is_starved({**run_metrics(record), **extra}, configuration)
            if failures and not record.fault:
                record = dataclasses.replace(record, fault=failures[0], fault_time=end)
            summary = write_run(folder, record, configuration, title, extra)
        except (InputError, OSError) as error:
            return unreported(folder, failures, error)
    lines = [describe(summary, folder, _timing(extra)), f"Bag: {path}"]
    if "log" in files:
        lines.append(f"Log for 'softrod identify': {files['log']}")
    return Outcome({**summary, "folder": folder, **files}, "\n".join(lines), bool(extra["faults"]))


def report_bag(folder: Path) -> Outcome:
    """The same for a run that was killed, and left only its configuration and its bag."""
    configuration = load_configuration(presets=[folder / "configuration.yaml"])
    graph = Graph((), namespace=namespace_of(folder / "bag"))
    return report_run(folder, f"ROS 2 run: {folder.name}", graph, configuration, None, ())


def is_starved(summary: Mapping[str, Any], configuration: Configuration) -> bool:
    """Whether a run in real time was late, and also went wrong. Plans cover most lateness."""
    if summary["ticks_on_time"] is None:
        return False
    has_stalled = (summary["oldest_plan_ms"] or 0.0) > 1e3 * configuration.valves.timeout
    error = 1e-3 * (summary["mean_error_mm"] or 0.0)
    went_wrong = summary["faults"] or error > _GOOD_TRACKING * reach(configuration.robot)
    return bool(went_wrong and (has_stalled or summary["ticks_on_time"] < _PUNCTUAL))


def _timing(summary: Mapping[str, Any]) -> list[str]:
    if summary["lockstep"]:
        return ["Ran in lockstep, on simulated time: this says nothing about real time"]
    if not summary.get("rate_hz"):
        return []
    on_time = 100 * summary["ticks_on_time"]
    lines = [f"Ran at {summary['rate_hz']:.1f} Hz with {on_time:.1f} % of ticks on time"]
    if summary["starved"]:
        lines.append(
            "The computer was too busy to keep up, which may have spoilt this run. Close other "
            "programs, or simulate with --lockstep."
        )
    return lines
