"""The pressures of an open-loop run, from a scenario or a file."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.interpolation import interpolate
from softrod.arguments.task import scenario_from_arguments
from softrod.logs import log_from_arguments
from softrod.logs.plausibility import check_chambers
from softrod.loop.configuration import Configuration
from softrod.loop.scenarios import DEFAULT_SCENARIO, Scenario, tick_times

_NOISE = 0.02
"""Measured pressures may lie this share of the range outside it, and are then clipped."""


def given_pressures(
    args: argparse.Namespace, configuration: Configuration
) -> tuple[Array, float, str]:
    """A row (chambers,) for each tick, within the robot's range; the duration; and a title."""
    robot, rate = configuration.robot, configuration.rate
    if args.goal is None:
        scenario = scenario_from_arguments(args)
        rows = scenario.pressures(robot, rate, configuration.seed)[1]
        return rows, scenario.duration, Path(args.scenario or DEFAULT_SCENARIO).stem
    if args.scenario:
        raise InputError(f"give the scenario '{args.scenario}' or --goal, not both")
    log = log_from_arguments(args.goal, args)
    series = log.commands or log.require("pressures")[0]
    times, low, high = series.time - series.time[0], series.values.min(), series.values.max()
    try:
        check_chambers({"pressures": series}, robot)
        if low < -_NOISE * robot.max_pressure or high > (1 + _NOISE) * robot.max_pressure:
            raise InputError(
                f"its pressures span {low / 1e3:g} to {high / 1e3:g} kPa, and the robot takes 0 to "
                f"{robot.max_pressure / 1e3:g} kPa"
            )
        if args.duration is None and times[-1] == 0:
            raise InputError("has one row, so say how long to hold it with --duration")
        lasting = times[-1] if args.duration is None else args.duration
        duration = Scenario(signal="setpoint", duration=lasting).duration
    except InputError as error:
        raise InputError(f"{args.goal}: {error}") from None
    rows = interpolate(times, series.values, tick_times(duration, rate))
    return np.clip(rows, 0, robot.max_pressure), duration, args.goal.stem
