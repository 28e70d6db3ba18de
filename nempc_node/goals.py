"""What the controller is asked to follow: a path of the tip, or of the whole shape."""

from __future__ import annotations

import dataclasses

import numpy as np

from cosserat_model import parameters
from cosserat_model.actuation.pressure_map import PressureMap
from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.errors import InputError
from cosserat_model.interpolation import interpolate
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import RATE
from cosserat_model.robot import Robot
from cosserat_model.states import reach
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import Stepper
from cosserat_model.workspace import workspace_of

LONGEST_GOAL = 4 * 3600.0
"""Seconds. A longer goal is almost surely in the wrong unit of time."""
LOOK_AHEAD = 3.0
"""How far a goal goes on past its use, for the plans that are made just before, s."""
_RAMP = 0.3
"""A move speeds up, and slows down, over this time, s."""
_KNOTS = 33
"""Samples in each of those two ramps, and between them."""
_FAR = 3
"""A tip goal this many times the rod's reach away is a mistake, such as millimetres."""


def _checked(times: ArrayLike, rows: ArrayLike, what: str, width: int = 3) -> tuple[Array, Array]:
    times, rows = np.atleast_1d(np.array(times, float)), np.atleast_2d(np.array(rows, float))
    if times.ndim != 1 or rows.shape != (len(times), width) or not len(times):
        raise InputError(
            f"goal: expected {width} {what} for each time, got {rows.shape} for {times.shape}"
        )
    if not (np.isfinite(times).all() and np.isfinite(rows).all()):
        raise InputError(f"goal: its times and {what} must be finite")
    if (np.diff(times) <= 0).any():
        raise InputError("goal: its times must increase")
    if times[-1] - times[0] > LONGEST_GOAL:
        raise InputError(f"goal: it lasts {times[-1] - times[0]:g} s, over {LONGEST_GOAL:g} s")
    return times, rows


@dataclasses.dataclass(frozen=True)
class Goal:
    """Samples over time, which count from the moment the goal is set. The last one is held."""

    times: Array
    tips: Array
    """(samples, 3) in the base frame, m."""
    states: Array | None = None
    """(samples, states) for a shape goal, at the robot's own bending compliance."""
    directions: Array | None = None
    """(samples, 3): where the tip's z axis should point, as unit vectors in the base frame."""
    approach: float = 0.0
    """Until this time the goal is blended in from where the tip is when it takes effect, s."""
    out_of_reach: float | None = 0.0
    """How far it leaves the workspace at worst, m. None: not yet checked."""

    @classmethod
    def from_tips(
        cls, times: ArrayLike, tips: ArrayLike, directions: ArrayLike | None = None
    ) -> Goal:
        """A tip goal. One time and one point make a setpoint."""
        if directions is None:
            return cls(*_checked(times, tips, "tip coordinates"), out_of_reach=None)
        vectors = _checked(times, directions, "direction coordinates")[1]
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        if not lengths.min() > 1e-9:
            raise InputError("goal: a direction must not be zero")
        return dataclasses.replace(cls.from_tips(times, tips), directions=vectors / lengths)

    @classmethod
    def from_pressures(
        cls,
        robot: Robot,
        times: ArrayLike,
        pressures: ArrayLike,
        rate: float = RATE,
        until: float | None = None,
    ) -> Goal:
        """A shape goal: the model's motion under these chamber pressures, starting at rest.

        It is computed up to the time `until`, or else the last one.
        """
        times, pressures = _checked(times, pressures, "pressures", robot.chambers)
        if (
            pressures.min() < -0.05 * robot.max_pressure
            or pressures.max() > 1.05 * robot.max_pressure
        ):
            raise InputError(
                f"goal: its pressures span {pressures.min():g} to {pressures.max():g} Pa, and the "
                f"robot takes 0 to {robot.max_pressure:g} Pa"
            )
        end = times[-1] if until is None else until
        ticks = times[0] + np.arange(np.ceil((end - times[0]) * rate - 1e-6) + 1) / rate
        start = equilibrium(robot, pressures[0])
        held = interpolate(times, pressures, ticks[1:] - 0.5 / rate)
        felt_map = PressureMap(robot)
        held, _ = felt_map.follow(felt_map.memory_at_rest(pressures[0]), held, 1 / rate)
        states = Stepper(robot, substeps=3).roll_out(
            start, held, robot.bending_compliance, parameters.pack(robot), 1 / rate
        )
        return cls(ticks, RodOutputs(robot).tip(states), states.astype(np.float32))

    def check_distance(self, robot: Robot) -> Goal:
        """This goal, unless it lies absurdly far from the robot."""
        distance = np.linalg.norm(self.tips - [0, 0, robot.base_offset], axis=1).max()
        if distance > _FAR * reach(robot):
            raise InputError(
                f"goal: it is {distance:.3g} m from a rod of {reach(robot):.3g} m. Check the unit, "
                "and that it is in the base frame"
            )
        return self

    def with_reach(self, robot: Robot) -> Goal:
        """This goal, with `out_of_reach` known."""
        if self.out_of_reach is not None:
            return self
        return dataclasses.replace(self, out_of_reach=workspace_of(robot).worst_miss(self.tips))

    def blended_in(self, origin: Goal, begin: float, end: float) -> Goal:
        """A move from the one sample of `origin` at `begin`, which joins this goal at `end`."""
        ramp = np.linspace(0, min(_RAMP, (end - begin) / 2), _KNOTS)
        own = self.times[slice(*self.times.searchsorted([begin, end + LOOK_AHEAD]))]
        knots = np.r_[
            begin + ramp, np.linspace(begin, end, _KNOTS), end - ramp, own, end + LOOK_AHEAD
        ]
        times = np.unique(knots.round(9))
        share = _progress(times - begin, end - begin)[:, None]

        def blend(first: Array | None, rows: Array | None) -> Array | None:
            if first is None or rows is None:
                return None
            mixed = first + share * (interpolate(self.times, rows, times) - first)
            return mixed.astype(rows.dtype)

        if (directions := blend(origin.directions, self.directions)) is not None:
            # Half-way to the opposite direction there is none.
            directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-9)
        tips = origin.tips + share * (self.tips_at(times) - origin.tips)
        return Goal(times, tips, blend(origin.states, self.states), directions)

    def tips_at(self, times: ArrayLike) -> Array:
        """Where the tip should be, (..., 3)."""
        return interpolate(self.times, self.tips, times)

    def directions_at(self, times: ArrayLike) -> Array | None:
        """Where it should point, (..., 3), if the goal says."""
        return None if self.directions is None else interpolate(self.times, self.directions, times)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Waypoints(Goal):
    """Tips to visit in turn. The next begins when one has been reached and held.

    `times` are only a guess at when each will be done.
    """

    speed: float
    """Along the straight line to the next, m/s."""
    dwell: float
    """How long each is held, s."""
    is_reachable: Array
    """(samples,). The arm does not wait for one that is not."""

    def point(self, index: int) -> Goal:
        """One of them, as a setpoint."""
        directions = None if self.directions is None else self.directions[[index]]
        return Goal(np.zeros(1), self.tips[[index]], None, directions)


def move_time(distance: ArrayLike, speed: float) -> Array:
    """The time for a move of `blended_in` whose top speed is at most `speed`, s."""
    cruise = np.divide(distance, speed)
    return cruise + np.clip(cruise, _RAMP / 10, _RAMP)


def _progress(since: Array, duration: float) -> Array:
    """From 0 to 1, at a constant speed between two ramps of constant acceleration."""
    ramp = min(_RAMP, duration / 2)
    since = np.clip(since, 0, duration)
    rising, falling = np.minimum(since, ramp), np.maximum(since - (duration - ramp), 0)
    return (since - rising + (rising**2 - falling**2) / (2 * ramp)) / (duration - ramp)


def pointing(quaternions: Array) -> Array:
    """The z axes (..., 3) of unit quaternions (..., 4) as x, y, z, w."""
    x, y, z, w = np.moveaxis(quaternions, -1, 0)
    return np.stack([2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)], axis=-1)
