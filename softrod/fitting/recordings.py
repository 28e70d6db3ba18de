"""A log as the arrays that a fit takes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cosserat_model.actuation.valves import ValveModel
from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.identification.commands import Commands, ValveResponse
from cosserat_model.identification.recording import SLOWEST_MOTION, Recording, noise_level
from cosserat_model.robot import Robot
from softrod.logs import Log, Series

Window = tuple[float, float]

FEWEST_ROWS = 6
_LEAST_PRESSURE = 100.0
_LEAST_MOTION = 1e-3
"""Of the robot's length."""


def within(times: Array, windows: Sequence[Window]) -> Array:
    """Which times lie in any of the windows."""
    inside = np.zeros(len(times), bool)
    for begin, end in windows:
        inside |= (begin <= times) & (times <= end)
    return inside


def recording_of(
    log: Log, robot: Robot, commanded: Commands | None, held_out: Sequence[Window], notes: list[str]
) -> Recording:
    """The rows at which a log in the base frame has both a tip and pressures.

    A `commanded` log has no pressures, and gets those of the robot's valves.
    """
    if commanded and log.tip is not None:
        notes.append(f"{log.path.name} has no measured pressures, so its commands drive the model.")
        log = log.with_signals({"pressures": _expected_pressures(commanded, log.tip, robot)})
    tip, pressures = log.require("tip", "pressures")
    rows, measured = pressures.covers(tip.time), np.nan_to_num(tip.values)
    if log.wrench is not None:
        with_wrench = rows & log.wrench.covers(tip.time)
        if with_wrench.sum() > rows.sum() / 2 and np.ptp(log.wrench.values, axis=0).all():
            rows, measured = with_wrench, np.hstack([measured, log.wrench.at(tip.time)])
        else:
            notes.append(f"The wrench in {log.path.name} is mostly absent or stuck, and is unused.")
    recording = Recording(
        name=log.path.name,
        commanded=commanded,
        axes=tuple(np.isfinite(tip.values[0]).tolist()),
        time=tip.time[rows],
        measured=measured[rows],
        held_out=within(tip.time[rows], held_out),
        pressure_time=pressures.time,
        pressures=pressures.values,
    )
    for begin, end in held_out:
        if not within(recording.time, [(begin, end)]).any():
            raise InputError(
                f"--hold-out {begin:g}:{end:g}: no row lies there. Time counts from the start of "
                f"{log.path}, which lasts {log.duration:.6g} s."
            )
    _check_informative(log, recording, robot)
    return recording


def _expected_pressures(commands: Commands, tip: Series, robot: Robot) -> Series:
    if len(tip) < FEWEST_ROWS or tip.period > SLOWEST_MOTION:
        held = Series(commands.time, commands.values).at(tip.time)
        return Series(tip.time, robot.per_chamber("lag_gain") * held)
    return Series(tip.time, ValveResponse(commands, tip.time)(ValveModel.of(robot)))


def _check_informative(log: Log, recording: Recording, robot: Robot) -> None:
    fitted = ~recording.held_out
    left = " outside --hold-out" if recording.held_out.any() else ""
    if fitted.sum() < FEWEST_ROWS or len(recording.pressure_time) < FEWEST_ROWS:
        raise InputError(
            f"{log.path}: has {fitted.sum()} rows with both a tip and pressures{left}, and a fit "
            f"needs at least {FEWEST_ROWS}"
        )
    pressures, tip = recording.pressures_at(recording.time[fitted]), recording.measured[fitted, :3]
    # In a table of single poses, neighbouring rows differ by design and not by noise.
    noise = noise_level(pressures) if recording.is_motion else 0.0
    change = np.ptp(pressures, axis=0).max()
    if change < max(_LEAST_PRESSURE, 12 * noise):
        raise InputError(
            f"{log.path}: the pressures change by only {change:.3g} Pa{left}, so there is nothing "
            "to fit. Check their unit, or record the robot as it bends."
        )
    travel = np.ptp(tip, axis=0).max()
    if not _LEAST_MOTION * robot.length < travel < 20 * robot.length:
        raise InputError(
            f"{log.path}: the tip moves by {travel:.3g} m{left}, which does not suit a robot "
            f"{robot.length:g} m long. Check the unit of length, the body, and --robot."
        )
