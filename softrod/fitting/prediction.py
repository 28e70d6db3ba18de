"""What drives a robot through a log, and how far its tip then is from the log's."""

from __future__ import annotations

import numpy as np

from cosserat_model.actuation.valves import ValveModel
from cosserat_model.arrays import Array
from cosserat_model.identification.commands import Commands, ValveResponse
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import RATE
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium
from softrod.logs import Log, Series, check_pace
from softrod.loop.scenarios import tick_times


def driving_pressures(robot: Robot, log: Log) -> Series:
    """A log's gauges less their offsets, or else what the robot's valves make of its commands."""
    if log.pressures is not None or log.commands is None:
        (gauges,) = log.require("pressures")
        check_pace(gauges, as_motion=True)
        return Series(gauges.time, gauges.values - robot.per_chamber("gauge_offset"))
    check_pace(log.commands, as_motion=True)
    time, values, valves = log.commands.time, log.commands.values, ValveModel.of(robot)
    before = values[0]
    if log.tip is not None:
        # A log may begin at the moment of its first step. Its first tip tells.
        rests = np.array([before, 0 * before])
        tips = RodOutputs(robot).tip(equilibrium(robot, valves.settled(rests)))
        before = rests[np.argmin(np.nansum((tips - log.tip.at(time[0])) ** 2, axis=1))]
    times = time[0] + tick_times(np.ptp(time), 4 * RATE)
    return Series(times, ValveResponse(Commands(time, values, before), times)(valves))


def mean_error_mm(robot: Robot, log: Log, times: Array, tips: Array) -> float | None:
    """Of modelled tips at `times`, in the axes that the log has. None if it has no tip there."""
    stamps = times + robot.tip_delay
    if log.tip is None or not (seen := log.tip.covers(stamps)).any():
        return None
    errors = (tips - log.tip.at(stamps))[seen][:, np.isfinite(log.tip.values[0])]
    return 1e3 * float(np.linalg.norm(errors, axis=1).mean())
