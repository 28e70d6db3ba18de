"""What the experiments share: seeds, the unknown plant, closed-loop trials, and their findings."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cosserat_model.errors import SolverError
from cosserat_model.robot import Robot
from nempc_node.controller import Controller
from softrod.loop.configuration import Configuration, load_configuration
from softrod.loop.run_record import RunRecord
from softrod.loop.scenarios import Scenario
from softrod.loop.simulation import simulate
from softrod.runs.metrics import run_metrics
from softrod.studies.tuning.koopman import tuned_baseline


@dataclasses.dataclass(frozen=True, kw_only=True)
class Result:
    """One of our figures, beside the paper's. Lower is better."""

    name: str
    ours: float
    unit: str
    paper: float | None = None
    on_hardware: bool = False
    """Whether the paper measured its figure on the real robot."""
    target: float | None = None
    chatter_pa: float | None = None

    @property
    def met(self) -> bool | None:
        """Whether the target is met, if there is one."""
        return None if self.target is None else bool(self.ours <= self.target)


@dataclasses.dataclass(frozen=True)
class Trials:
    """The same closed-loop task under each seed."""

    records: Sequence[RunRecord]

    def mean(self, metric: str) -> float:
        """A key of `run_metrics` over the seeds. Infinite if any run has no such figure."""
        values = [run_metrics(record)[metric] for record in self.records]
        return float(np.mean([np.inf if value is None else value for value in values]))

    def error(self, name: str, **comparison: Any) -> Result:
        """The mean tip error, with the chatter that bought it."""
        ours, chatter = self.mean("mean_error_mm"), self.mean("chatter_pa")
        return Result(name=name, ours=ours, unit="mm", chatter_pa=chatter, **comparison)


def moving_mass(robot: Robot) -> float:
    """The sections, their caps and the tip, kg."""
    parts = [
        each.density * each.solid_area * each.length + each.cap_mass for each in robot.sections
    ]
    return sum(parts) + robot.tip_mass


class Lab:
    """Runs experiments on one configuration. `quick` shortens them to a smoke test."""

    def __init__(self, configuration: Configuration, seeds: int, quick: bool = False) -> None:
        # A baseline that swings is a result to report, and no reason to stop.
        self.configuration, self.quick = configuration.replace(valves={"thrashing": None}), quick
        self.seeds = range(configuration.seed, configuration.seed + seeds)

    def seconds(self, full: float, least: float = 2.5) -> float:
        """The length of a run."""
        return least if self.quick else full

    @functools.cached_property
    def unknown(self) -> Configuration:
        """With the preset `unknown_plant`, in proportion if the robot is not the default one."""
        preset, robot = load_configuration(presets=["unknown_plant"]), self.configuration.robot
        plant, default = preset.plant, preset.robot
        changes = {
            name: np.multiply(
                getattr(robot, name), getattr(plant, name) / getattr(default, name)
            ).tolist()
            for name in ("bending_compliance", "lag_rate")
        }
        payload = plant.payload_kg * moving_mass(robot) / moving_mass(default)
        return self.configuration.replace(plant=plant.replace(payload_kg=payload, **changes))

    @functools.cached_property
    def baseline(self) -> tuple[Configuration, Controller]:
        """The Koopman LQR, fitted to a recording of the unknown plant and tuned on it."""
        if self.quick:
            return tuned_baseline(self.unknown.replace(koopman={"minutes": 1.5}), search=False)
        return tuned_baseline(self.unknown)

    def trials(
        self, configuration: Configuration, scenario: Scenario, controller: Controller | None = None
    ) -> Trials:
        """Each seed picks its own trajectory and noise."""
        records = []
        for seed in self.seeds:
            goal = scenario.make_goal(configuration.robot, configuration.rate, seed)
            try:
                seeded = configuration.replace(seed=seed)
                records.append(simulate(seeded, goal, scenario.duration, controller))
            except SolverError as error:
                raise SolverError(f"{scenario.signal} goal, seed {seed}: {error}") from None
        return Trials(records)


def mean_of(values: Iterable[float]) -> float:
    """The mean, as a plain number."""
    return float(np.mean(list(values)))
