"""Experiment 1: the linearised model against the nonlinear one."""

from __future__ import annotations

import numpy as np
from scipy import signal

from cosserat_model.arrays import Array
from cosserat_model.map_settings import MapSettings
from cosserat_model.outputs import RodOutputs
from cosserat_model.state_space import StateSpace
from cosserat_model.statics import equilibrium
from softrod.logs import Series
from softrod.loop.open_loop import reference_motion
from softrod.loop.scenarios import tick_times
from softrod.runs.metrics import distance_mm
from softrod.runs.report.page import Page
from softrod.runs.report.plots import COLOURS, legend
from softrod.studies.experiments.lab import Lab, Result

TITLE = "Linear against nonlinear model"
_SMOOTHING_HZ, _STEP_SECONDS = 4.0, 1.5


def _sequential_steps(times: Array, chambers: int, rate: float) -> Array:
    """Each chamber in turn, from 0 to 1, through the paper's low-pass filter."""
    steps = (times[:, None] // _STEP_SECONDS == np.arange(chambers)) & (times[:, None] > 0.1)
    return signal.lfilter(*signal.butter(2, _SMOOTHING_HZ, fs=rate), steps, axis=0)


def run(lab: Lab, page: Page) -> list[Result]:
    # A fitted map or a hose is no part of the rod's equations, which are what is linearised.
    robot = lab.configuration.robot.replace(pressure_map=MapSettings(), hose_time=0)
    rate = lab.configuration.rate
    times = tick_times(lab.seconds((robot.chambers + 1) * _STEP_SECONDS, 1), rate)
    steps = _sequential_steps(times, robot.chambers, rate)
    model = StateSpace(robot).linearise(equilibrium(robot), np.zeros(robot.chambers))
    direct = np.zeros((3, robot.chambers))
    system = (model.state_matrix, model.input_matrix, model.output_matrix, direct)
    response = signal.lsim(system, steps, times)[1]
    heights, errors = robot.max_pressure * np.arange(1, 9) / 7, []
    for height in heights:
        states = reference_motion(robot, times, Series(times, height * steps).at)
        tips, linear_tips = RodOutputs(robot).tip(states), model.tip + height * response
        errors.append(distance_mm(tips, linear_tips).mean())

    page.paragraph(
        "Each chamber steps in turn, smoothed at 4 Hz. The model is linearised at rest. The paper "
        "gives no figure, but finds the same faster-than-linear growth of the error."
    )
    with page.figure("The linear model's mean tip error") as (axes,):
        axes.plot(heights / 1e3, errors, "o-")
        axes.set(xlabel="step, kPa", ylabel="mm")
    with page.figure("The largest step: nonlinear (solid) and linear (dashed)") as (axes,):
        for index, name in enumerate("xyz"):
            axes.plot(times, 1e3 * tips[:, index], color=COLOURS[index], label=name)
            axes.plot(times, 1e3 * linear_tips[:, index], "--", color=COLOURS[index])
        axes.set(xlabel="time, s", ylabel="tip, mm")
        legend(axes)
    return [
        Result(
            name=f"Linear model's error, {heights[k] / 1e3:.0f} kPa steps",
            ours=errors[k],
            unit="mm",
        )
        for k in (0, -1)
    ]
