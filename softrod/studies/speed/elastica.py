"""One rod: the physics step against PyElastica at its largest stable step."""

from __future__ import annotations

from typing import Any

import elastica
import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.predictor import roll_out
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import PhysicsPredictor
from softrod.loop.configuration import Configuration
from softrod.studies.speed.timing import Measurement, median_seconds

_LEVEL, _SECONDS, _DAMPING_RATE = 0.2, 2.0, 2.0


class _System(
    elastica.BaseSystemCollection, elastica.Constraints, elastica.Forcing, elastica.Damping
):
    pass


class _Chamber(elastica.NoForces):
    """A chamber's moment on the last element."""

    def __init__(self, moment: float) -> None:
        self._moment = moment

    def apply_torques(self, system: Any, time: Any = 0.0) -> None:
        system.external_torques[1, -1] += self._moment


class LikeRod:
    """As many elements as we have intervals, with the same stiffness, masses and gravity.

    It has PyElastica's cheap velocity damping, which does not shorten its step as Kelvin-Voigt
    damping would.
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
        rod.mass[-2:] += robot.tip_mass / 2
        self._system, self._stepper = _System(), elastica.PositionVerlet()
        self._system.append(rod)
        self._system.constrain(rod).using(
            elastica.OneEndFixedBC, constrained_position_idx=(0,), constrained_director_idx=(0,)
        )
        moment = -_LEVEL * robot.max_pressure * robot.chamber_area * robot.chamber_radius
        self._system.add_forcing_to(rod).using(elastica.GravityForces, np.array(robot.gravity))
        self._system.add_forcing_to(rod).using(_Chamber, moment)
        self._system.dampen(rod).using(
            elastica.AnalyticalLinearDamper, uniform_damping_constant=_DAMPING_RATE, time_step=step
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


def measure(configuration: Configuration, rounds: int) -> list[Measurement]:
    robot, rate = configuration.robot, configuration.rate
    step, predictor = largest_stable_step(robot), PhysicsPredictor(robot, rate)
    like, rest = LikeRod(robot, step), equilibrium(robot)
    pressures = np.tile([_LEVEL * robot.max_pressure, 0, 0], (round(rate / 2), 1))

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
        Measurement("Physics step, one rod", 1e6 * seconds["ours"] / len(pressures), "µs"),
        Measurement("PyElastica's largest stable step", 1e3 * step, "ms"),
        Measurement("One rod against PyElastica", seconds["theirs"] / seconds["ours"], "×", 20),
        Measurement("With a Python call for each tick", seconds["theirs"] / seconds["calls"], "×"),
    ]
