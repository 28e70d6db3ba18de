"""Whether a log can be of this robot. A wrong unit is refused here, before it costs any time."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from softrod.logs.series import Series

_ROOM = 12.0
"""Metres that a tracker's origin may lie from the base, which a fit has yet to find."""
_WIDEST_TRAVEL = 20.0
"""In lengths of the rod, which may itself be a first guess."""
_SLOWEST_POSES = 600.0
_SLOWEST_MOTION, _LONG = 0.5, 3600.0
_DEEPEST_VACUUM, _HIGHEST_PRESSURE = -95e3, 2e6
_ONE_ATMOSPHERE = (80e3, 110e3)


def pressure_doubt(pressures: Series) -> str:
    """A sentence if the unit seems wrong. Single stray samples do not count."""
    low, high = np.percentile(pressures.values, [2, 98], axis=0)
    if low.min() < _DEEPEST_VACUUM or high.max() > _HIGHEST_PRESSURE:
        worst = low.min() if low.min() < _DEEPEST_VACUUM else high.max()
        return (
            f"A gauge pressure of {worst / 1e3:.4g} kPa is implausible. Give the right unit with "
            "--pressure-unit, such as hpa_abs, or pa for gauge pascals; in a table, with --column."
        )
    if ((_ONE_ATMOSPHERE[0] < low) & (low < _ONE_ATMOSPHERE[1])).all():
        return (
            "No chamber falls below about one atmosphere. If the sensors are absolute, "
            "add _abs to the unit, as in --pressure-unit kpa_abs."
        )
    return ""


def check_chambers(signals: Mapping[str, Series], robot: Robot) -> None:
    """Pressures and commands have one value for each of the robot's chambers."""
    for name in ("pressures", "commands"):
        if name in signals and (count := signals[name].values.shape[1]) != robot.chambers:
            raise InputError(
                f"has {name} of {count} chamber{'s' * (count != 1)}, and the robot "
                f"'{robot.name}' has {robot.chambers}. Give its robot file with --robot, or "
                "choose the chambers with --column or --topic."
            )


def check_reach(tips: Array, robot: Robot) -> None:
    """`tips` (n, 3) are in the base frame. Single stray samples do not count."""
    distance = _distance(tips)
    travel = float(np.ptp(np.percentile(np.nan_to_num(tips), [5, 95], axis=0), axis=0).max())
    length = _length(robot)
    if distance > _ROOM + length:
        finding = f"is {distance:.3g} m from the base of"
    elif travel > _WIDEST_TRAVEL * length:
        finding = f"travels {travel:.3g} m on"
    else:
        return
    raise InputError(
        f"the tip {finding} a {length:.2g} m rod. Check the unit of length, in the "
        "columns' names or --length-unit."
    )


def misplacement(tips: Array, robot: Robot) -> str:
    """A sentence if the tip is where no such rod could hold it, which may explain a failure."""
    distance, length = _distance(tips), _length(robot)
    if length / 5 < distance < 2 * length:
        return ""
    return (
        f"The tip is {distance:.3g} m from the base of a {length:.2g} m rod: check the unit of "
        "length, and the robot's base_position."
    )


def _distance(tips: Array) -> float:
    return float(np.median(np.linalg.norm(np.nan_to_num(tips), axis=1)))


def _length(robot: Robot) -> float:
    return abs(robot.base_offset) + reach(robot)


def check_pace(series: Series, as_motion: bool = False) -> None:
    """Milliseconds that were read as seconds give a few samples over many hours.

    A list of static poses may be that slow, but not a motion that is followed tick by tick.
    """
    span = float(np.ptp(series.time))
    if span > _LONG and series.period > (_SLOWEST_MOTION if as_motion else _SLOWEST_POSES):
        raise InputError(
            f"the log has one sample every {series.period:.6g} s for {span / 3600:.3g} hours. "
            "Check the unit of time, in the column's name or --time-unit."
        )
