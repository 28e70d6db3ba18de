"""Whole ticks of the closed loop, and how their cost grows."""

from __future__ import annotations

import functools

import numpy as np

from cosserat_model.estimate import Estimate
from cosserat_model.outputs import RodOutputs
from cosserat_model.statics import equilibrium
from softrod.loop.assembly import build_controller, build_filter, build_predictor
from softrod.loop.configuration import Configuration
from softrod.loop.scenarios import load_scenario
from softrod.loop.simulation import simulate
from softrod.runs.metrics import run_metrics
from softrod.studies.speed.timing import SpeedFigure, median_seconds

_GROWTH = 10


def _whole_ticks(
    name: str, configuration: Configuration, rounds: int, limit: float
) -> list[SpeedFigure]:
    scenario = load_scenario("tracking").replace(duration=rounds / 3)
    goal = scenario.make_goal(configuration.robot, configuration.rate, configuration.seed)
    figures = run_metrics(simulate(configuration, goal, scenario.duration))
    return [
        SpeedFigure(f"Tick, {name}: {label}", figures[f"tick_{key}_ms"], "ms", at_most=limit)
        for key, label in [("median", "median"), ("p99", "99th percentile"), ("max", "maximum")]
    ]


def _growth(name: str, small: Configuration, large: Configuration, rounds: int) -> SpeedFigure:
    calls = {}
    for label, configuration in [("small", small), ("large", large)]:
        robot = configuration.robot
        controller = build_controller(configuration, build_predictor(configuration))
        controller.set_goal(
            load_scenario("setpoint").replace(duration=0.1).make_goal(robot, configuration.rate, 0)
        )
        empty = np.zeros(robot.chambers)
        resting = Estimate(0.0, equilibrium(robot), robot.bending_compliance, np.r_[1.01, empty])
        calls[label] = functools.partial(controller.step, resting, empty)
    seconds = median_seconds(calls, rounds)
    return SpeedFigure(
        f"Controller's cost at ten times the {name}",
        seconds["large"] / seconds["small"],
        "×",
        at_most=_GROWTH,
    )


def _filter_growth(small: Configuration, large: Configuration, rounds: int) -> SpeedFigure:
    calls = {}
    for label, configuration in [("small", small), ("large", large)]:
        estimator = build_filter(configuration, build_predictor(configuration))
        times = iter(np.arange(2 * rounds) / configuration.rate)
        tip = RodOutputs(configuration.robot).tip(equilibrium(configuration.robot))
        read = (np.zeros(configuration.robot.chambers), tip)
        calls[label] = lambda e=estimator, t=times, read=read: e.step(next(t), *read)
    seconds = median_seconds(calls, rounds)
    return SpeedFigure(
        "Filter's cost at ten times the nodes",
        seconds["large"] / seconds["small"],
        "×",
        at_most=_GROWTH,
    )


def measure(configuration: Configuration, rounds: int) -> list[SpeedFigure]:
    period, nempc, robot = 1e3 / configuration.rate, configuration.nempc, configuration.robot
    papers = configuration.replace(
        nempc={"population": 1000, "horizon": 8, "segments": 1, "evolve": "always"}
    )
    physics = configuration.replace(predictor="physics")
    finer = physics.replace(robot={"nodes": min(200, _GROWTH * robot.nodes)})
    breeding = configuration.replace(nempc={"evolve": "always"})
    crowded = breeding.replace(nempc={"population": _GROWTH * nempc.population})
    farsighted = configuration.replace(
        nempc={"horizon": min(500, _GROWTH * nempc.horizon_for(robot, period / 1e3))}
    )
    return [
        *_whole_ticks("these settings", configuration, rounds, period / 3),
        *_whole_ticks("1000 plans", papers, rounds, period),
        _growth("plans", breeding, crowded, rounds),
        _growth("horizon", configuration, farsighted, rounds),
        _growth("nodes", physics, finer, rounds),
        _filter_growth(physics, finer, rounds),
    ]
