"""The rod's motion under given chamber pressures, by the reference integrator or a predictor."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.predictor import Predictor, roll_out
from cosserat_model.progress import progress_bar
from cosserat_model.reference import ReferenceIntegrator
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium

PressureSignal = Callable[[Array], Array]
"""Maps times (n,) to chamber pressures (n, 3)."""

_SAMPLES_PER_TICK = 10


def tick_means(times: Array, pressures: PressureSignal) -> Array:
    """The mean pressures (ticks − 1, 3) between neighbouring `times`."""
    shares = (np.arange(_SAMPLES_PER_TICK) + 0.5) / _SAMPLES_PER_TICK
    return np.mean([pressures(times[:-1] + share * np.diff(times)) for share in shares], axis=0)


def predicted_motion(
    robot: Robot, predictor: Predictor, times: Array, pressures: PressureSignal
) -> Array:
    """The states at `times`, which are one tick apart, from rest under the first pressures."""
    start = equilibrium(robot, pressures(times[:1])[0])
    return roll_out(predictor, start, tick_means(times, pressures), robot.bending_compliance)


def reference_motion(
    robot: Robot, times: Array, pressures: PressureSignal, progress: bool = False
) -> Array:
    """The same by the reference integrator, which follows the pressures within each tick too."""
    start = equilibrium(robot, pressures(times[:1])[0])
    states = ReferenceIntegrator(robot).simulate(start, times, pressures)
    return np.array(list(progress_bar(states, "integrating", progress, len(times))))
