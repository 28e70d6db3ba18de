"""Tip paths as people state them: a circle or a figure of eight by its size, and waypoints."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.interpolation import interpolate
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from cosserat_model.swing import swing_period
from cosserat_model.workspace import Nearest, workspace_of
from nempc_node.baselines.settings import valve_delay
from nempc_node.goals import LONGEST_GOAL, Goal, Waypoints, move_time

APPROACH = 2.0
"""A path is blended in from the tip over this time, s."""
_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_HARMONICS = 3
_SPARE = 0.05
"""A path is level if that leaves each chamber this share of its range, at both ends."""
_TOO_FAST = 1.25
"""A path is refused if its commands would have to span this many times their range."""
_TICKS_OF_A_LAP = 10
_SETTLING, _SPARE_SECONDS = 5, 3.0
"""Waypoints are given so many valve delays each to be reached, and so much time more in all."""
_BRAKING = 0.3
"""A path's last so many seconds are slowed down to a stop."""


def _outline(shape: str, angles: Array) -> Array:
    """(angles, 2), of radius 1. The eight is Gerono's lemniscate, half as wide as it is long."""
    if shape == "circle":
        return np.column_stack([np.cos(angles), np.sin(angles)])
    return np.column_stack([np.sin(angles), np.sin(2 * angles) / 2])


def _lap(robot: Robot, shape: str, radius: float) -> Nearest | None:
    """The poses round the path, if the arm can hold them all."""
    workspace = workspace_of(robot)
    lap = workspace.from_centre(workspace.centre[:2] + radius * _outline(shape, _ANGLES))
    return lap if lap.misses.max() <= workspace.tolerance else None


def largest_radius(robot: Robot, shape: str = "circle") -> float:
    """By bisection, m."""
    low, high = 0.0, 2 * reach(robot)
    while high - low > workspace_of(robot).tolerance:
        middle = (low + high) / 2
        low, high = (middle, high) if _lap(robot, shape, middle) else (low, middle)
    return low


def usual_radius(robot: Robot, shape: str) -> float:
    """A third of the largest, m."""
    if not (largest := largest_radius(robot, shape)):
        raise InputError(f"{shape}: this arm's tip does not move in both x and y")
    return largest / 3


class SizedPath:
    """A closed path round the workspace's centre, level where the arm allows it."""

    def __init__(self, robot: Robot, shape: str, radius: float, hz: float) -> None:
        self._robot, self._shape, self._radius, self._hz = robot, shape, radius, hz
        lap, workspace = _lap(robot, shape, radius), workspace_of(robot)
        if lap is None:
            largest = np.floor(1e4 * largest_radius(robot, shape)) / 10
            raise InputError(
                f"{shape}: a radius of {1e3 * radius:.4g} mm is too large. This arm reaches up to "
                f"{largest:g} mm"
            )
        points = np.column_stack([lap.tips[:, :2], np.full(len(_ANGLES), lap.tips[:, 2].mean())])
        level = workspace.from_centre(points)
        has_spare = np.abs(level.pressures / robot.max_pressure - 0.5).max() < 0.5 - _SPARE
        self._lap = level if has_spare and level.misses.max() <= workspace.tolerance else lap

    def goal(self, times: Array, rate: float) -> Goal:
        """The path at these times, to be joined from wherever the tip is."""
        self._check_speed(rate)
        angles = 2 * np.pi * self._hz * times
        plane = workspace_of(self._robot).centre[:2] + self._radius * _outline(self._shape, angles)
        heights = self._round_the_lap(self._lap.tips[:, 2:], times)
        return Goal(*brought_to_rest(times, np.hstack([plane, heights])), approach=APPROACH)

    def pressures(self, times: Array) -> Array:
        """Those that would hold each point at rest, rising from zero."""
        rise = np.minimum(times / APPROACH, 1)[:, None]
        held = self._round_the_lap(self._lap.pressures, times)
        return rise * np.clip(held, 0, self._robot.max_pressure)

    def _round_the_lap(self, rows: Array, times: Array) -> Array:
        from scipy.interpolate import CubicSpline

        closed = np.append(_ANGLES, 2 * np.pi), np.vstack([rows, rows[:1]])
        return CubicSpline(*closed, bc_type="periodic")(2 * np.pi * self._hz * times)

    def _check_speed(self, rate: float) -> None:
        trials = self._hz * np.geomspace(1, 1e-3, 200)
        fits = (hz for hz in trials if hz * _TICKS_OF_A_LAP <= rate and self._span(hz) <= _TOO_FAST)
        if (fastest := next(fits, 0.0)) < self._hz:
            raise InputError(
                f"{self._shape}: {self._hz:g} Hz is too fast at a radius of "
                f"{1e3 * self._radius:.4g} mm. The valves and the arm allow about {fastest:.2g} Hz"
            )

    def _span(self, hz: float) -> float:
        """The commands' span over their range, through the valves' lag and the arm's first mode."""
        robot, spectrum = self._robot, np.fft.rfft(self._lap.pressures, axis=0)[: _HARMONICS + 1]
        s = 2j * np.pi * hz * np.arange(_HARMONICS + 1)[:, None]
        arm = 1 + s * np.mean(robot.damping_time) + (s * swing_period(robot) / (2 * np.pi)) ** 2
        needed = spectrum * arm * (1 + s / robot.per_chamber("lag_rate"))
        commands = np.fft.irfft(needed, len(_ANGLES), axis=0)
        return float(np.ptp(commands, axis=0).max() / robot.max_pressure)


def waypoints(robot: Robot, rate: float, points: Goal, speed: float, dwell: float) -> Waypoints:
    """The samples of `points`, to be visited in turn."""
    workspace = workspace_of(robot)
    misses = workspace.nearest(points.tips).misses
    is_reachable = misses <= workspace.tolerance
    distances = np.linalg.norm(np.diff(points.tips, axis=0, prepend=[workspace.rest]), axis=1)
    settling = _SETTLING * valve_delay(robot, 1 / rate)
    times = _SPARE_SECONDS + np.cumsum(move_time(distances, speed) + settling + dwell)
    if times[-1] > LONGEST_GOAL:
        raise InputError(f"they would take {times[-1]:.0f} s, over {LONGEST_GOAL:g} s")
    return Waypoints(
        times,
        points.tips,
        directions=points.directions,
        out_of_reach=float(misses[~is_reachable].max(initial=0)),
        speed=speed,
        dwell=dwell,
        is_reachable=is_reachable,
    )


def brought_to_rest(times: Array, rows: Array) -> tuple[Array, Array]:
    """The same path to the same end, whose last moments take twice as long and end at rest."""
    if not (span := min(_BRAKING, times[-1] - times[0])):
        return times, rows
    begin, share = times[-1] - span, np.linspace(0, 1, 43)
    slowed = interpolate(times, rows, begin + span * share * (2 - share))
    kept = times < begin - 1e-9
    return np.append(times[kept], begin + 2 * span * share), np.vstack([rows[kept], slowed])
