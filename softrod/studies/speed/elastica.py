"""One rod: the physics step against PyElastica at its largest stable step."""

from __future__ import annotations

import math

import elastica
import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import roll_out
from cosserat_model.robot import Robot
from cosserat_model.stepper import PhysicsPredictor
from cosserat_model.swing import swing_period
from softrod.loop.configuration import Configuration
from softrod.studies.speed.timing import SpeedFigure, median_seconds

_LEVEL, _SECONDS = 0.1, 2.0
_AGREEMENT = 0.1
"""Of the travel. With five elements the two swings drift apart in phase, by most of this."""


class _System(
    elastica.BaseSystemCollection, elastica.Constraints, elastica.Forcing, elastica.Damping
):
    pass


def _pressures(robot: Robot) -> Array:
    return _LEVEL * robot.max_pressure * np.eye(robot.chambers)[0]


class LikeRod:
    """As many elements as we have intervals, with the same stiffness, masses and gravity.

    Chamber 1 is its curvature and stretch at rest. It has PyElastica's cheap velocity damping,
    which does not shorten its step as Kelvin-Voigt damping would, set to damp the swing alike.
    """

    def __init__(self, robot: Robot, step: float) -> None:
        (section,), elements = robot.sections, robot.nodes - 1
        radius = 2 * np.sqrt(robot.area_moment / robot.solid_area)
        self.rod = rod = elastica.CosseratRod.straight_rod(
            elements,
            np.zeros(3),
            np.array([0.0, 0, 1]),
            np.array([1.0, 0, 0]),
            robot.length,
            radius,
            robot.density * robot.solid_area / (np.pi * radius**2),
            youngs_modulus=1.0,
        )
        bending, shear = robot.bending_compliance, section.shear
        rod.bend_matrix[:] = np.diag(1 / np.array([bending, bending, section.torsion]))[..., None]
        rod.shear_matrix[:] = np.diag(1 / np.array([shear, shear, robot.axial_compliance]))[
            ..., None
        ]
        force, *moment = robot.pressure_matrix[0] @ _pressures(robot)
        rod.rest_kappa[:2] = bending * np.array(moment)[:, None]
        rod.rest_sigma[2] = robot.axial_compliance * force
        # It bends only between elements, so the outer hinges stand in for the ends' halves too.
        for end in (0, -1):
            rod.bend_matrix[..., end] /= 1.5
            rod.rest_kappa[:, end] *= 1.5
        rod.mass[-2:] += robot.tip_mass / 2
        self._system, self._stepper = _System(), elastica.PositionVerlet()
        self._system.append(rod)
        self._system.constrain(rod).using(
            elastica.OneEndFixedBC, constrained_position_idx=(0,), constrained_director_idx=(0,)
        )
        self._system.add_forcing_to(rod).using(elastica.GravityForces, np.array(robot.gravity))
        rate = robot.damping_time * (2 * np.pi / swing_period(robot)) ** 2
        self._system.dampen(rod).using(
            elastica.AnalyticalLinearDamper, uniform_damping_constant=rate, time_step=step
        )
        self._system.finalize()
        self._step = step

    def advance(self, seconds: float) -> Array:
        """Integrate, and return the end's position."""
        for _ in range(round(seconds / self._step)):
            self._stepper.step(self._system, 0.0, self._step)
        return np.array(self.rod.position_collection[:, -1])


def largest_stable_step(robot: Robot) -> float:
    """By bisection, to 3 %: the rod must stay in one piece, and slow, for two seconds."""

    def stable(step: float) -> bool:
        like = LikeRod(robot, step)
        try:
            with np.errstate(all="ignore"):
                end = like.advance(_SECONDS)
        except ZeroDivisionError:
            return False
        slow = np.abs(like.rod.omega_collection).max() < 100
        return bool(slow and np.linalg.norm(end) < 2 * robot.length)

    low = 8e-3
    while not stable(low):
        low /= 2
    high = 2 * low
    while high > 1.03 * low:
        middle = (low * high) ** 0.5
        low, high = (middle, high) if stable(middle) else (low, middle)
    return low


def disagreement(robot: Robot, rate: float, step: float) -> float:
    """The mean distance between both rods' ends after a step of pressure, as a share of travel."""
    pressures = np.tile(_pressures(robot), (round(_SECONDS * rate), 1))
    states = roll_out(
        PhysicsPredictor(robot, rate),
        np.zeros(robot.state_size),
        pressures,
        robot.bending_compliance,
    )
    ours = RodOutputs(robot.replace(base_offset=0, tip_offset=(0, 0, 0))).tip(states)
    like = LikeRod(robot, 1 / rate / math.ceil(1 / rate / step))
    theirs = [like.advance(1 / rate) for _ in pressures]
    distance, travel = (np.linalg.norm(ours[1:] - other, axis=1) for other in (theirs, ours[0]))
    return float(distance.mean() / travel.max())


def measure(configuration: Configuration, rounds: int) -> list[SpeedFigure]:
    robot, rate = configuration.robot, configuration.rate
    if len(robot.sections) > 1 or robot.cap_length or robot.cap_mass or robot.nodes < 4:
        raise InputError(
            "the comparison with PyElastica is for one section with no cap, and 4 nodes or more"
        )
    step, predictor = largest_stable_step(robot), PhysicsPredictor(robot, rate)
    apart = disagreement(robot, rate, step)
    like, rest = LikeRod(robot, step), np.zeros(robot.state_size)
    pressures = np.tile(_pressures(robot), (round(rate / 2), 1))

    def tick_by_tick() -> None:
        state = rest
        for held in pressures:
            state = predictor.step(state, held, robot.bending_compliance)

    seconds = median_seconds(
        {
            "ours": lambda: roll_out(predictor, rest, pressures, robot.bending_compliance),
            "calls": tick_by_tick,
            "theirs": lambda: like.advance(len(pressures) / rate),
        },
        rounds,
    )
    return [
        SpeedFigure("Physics step, one rod", 1e6 * seconds["ours"] / len(pressures), "µs"),
        SpeedFigure("PyElastica's largest stable step", 1e3 * step, "ms"),
        SpeedFigure(
            "Distance between both motions, of the travel",
            100 * apart,
            "%",
            at_most=100 * _AGREEMENT,
        ),
        SpeedFigure("One rod against PyElastica", seconds["theirs"] / seconds["ours"], "×", 20),
        SpeedFigure("With a Python call for each tick", seconds["theirs"] / seconds["calls"], "×"),
    ]
