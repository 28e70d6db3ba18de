"""The rod's motion under given chamber pressures, by the reference integrator or a predictor."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cosserat_model.actuation.history import felt_history
from cosserat_model.arrays import Array
from cosserat_model.interpolation import interpolate
from cosserat_model.predictor import Predictor, roll_out
from cosserat_model.progress import progress_bar
from cosserat_model.reference import ReferenceIntegrator
from cosserat_model.robot import Robot
from cosserat_model.statics import equilibrium

PressureSignal = Callable[[Array], Array]
"""Maps times (n,) to pressures (n, chambers) as the sensors measure them."""

_SAMPLES_PER_TICK = 10


def tick_means(times: Array, pressures: PressureSignal) -> Array:
    """The mean pressures (ticks − 1, chambers) between neighbouring `times`."""
    shares = (np.arange(_SAMPLES_PER_TICK) + 0.5) / _SAMPLES_PER_TICK
    return np.mean([pressures(times[:-1] + share * np.diff(times)) for share in shares], axis=0)


def felt_means(robot: Robot, times: Array, pressures: PressureSignal) -> Array:
    """`tick_means` as the rod feels them, behind its hoses and its pressure map."""
    tick = float(np.ptp(times)) / max(len(times) - 1, 1) or 1.0
    return felt_history(robot, pressures(times[:1])[0], tick_means(times, pressures), tick)


def predicted_motion(
    robot: Robot, predictor: Predictor, times: Array, pressures: PressureSignal
) -> Array:
    """The states at `times`, which are one tick apart, from rest under the first pressures."""
    start = equilibrium(robot, pressures(times[:1])[0])
    return roll_out(predictor, start, felt_means(robot, times, pressures), robot.bending_compliance)


def reference_motion(
    robot: Robot, times: Array, pressures: PressureSignal, progress: bool = False
) -> Array:
    """The same by the reference integrator, which follows the pressures within each tick too."""
    start = equilibrium(robot, pressures(times[:1])[0])
    added = felt_means(robot, times, pressures) - tick_means(times, pressures)
    middles = (times[1:] + times[:-1]) / 2
    states = ReferenceIntegrator(robot).simulate(
        start, times, lambda at: pressures(at) + interpolate(middles, added, at)
    )
    return np.array(list(progress_bar(states, "integrating", progress, len(times))))
