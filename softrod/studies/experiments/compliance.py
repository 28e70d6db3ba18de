"""Experiment 3: estimating the bending compliance."""

from __future__ import annotations

import numpy as np

from cosserat_model.arrays import Array
from softrod.loop.assembly import build_filter, build_plant, build_predictor
from softrod.loop.configuration import Configuration
from softrod.loop.recording import record_open_loop
from softrod.loop.scenarios import Scenario
from softrod.runs.report.page import Page, format_value
from softrod.runs.report.plots import INK, plot_series
from softrod.studies.experiments.lab import Lab, Result

TITLE = "Estimating the bending compliance"
_TRUE_SHARE = 45 / 49.9


def _estimates(configuration: Configuration, commands: Array) -> Array:
    log = record_open_loop(build_plant(configuration), commands)
    estimator = build_filter(configuration, build_predictor(configuration))
    rows = zip(log.time, log.pressures, log.tip, strict=True)
    return np.array([estimator.step(*row).bending_compliance for row in rows])


def run(lab: Lab, page: Page) -> list[Result]:
    robot, rate = lab.configuration.robot, lab.configuration.rate
    true = _TRUE_SHARE * np.array(robot.bending_compliance)
    stiffer = lab.configuration.replace(plant={"bending_compliance": true.tolist()})
    scenario, runs = Scenario(signal="mixed", frequency=0.8, duration=lab.seconds(100, 6)), []
    for seed in lab.seeds:
        times, commands = scenario.pressures(robot, rate, seed)
        runs.append(_estimates(stiffer.replace(seed=seed), commands))
    errors = 100 * (np.array(runs) / true - 1)

    page.paragraph(
        f"The filter starts at {format_value(robot.bending_compliance)} and the plant has "
        f"{format_value(true)}. The commands are three superposed oscillations up to 0.8 Hz."
    )
    for caption, shown in [("The first seconds", times <= 6), ("From 5 s on", times >= 5)]:
        with page.figure(f"{caption}, one line per seed and section") as (axes,):
            for estimates in np.column_stack(runs).T:
                plot_series(axes, times[shown], estimates[shown], lw=0.8)
            for value in np.ravel(true):
                axes.axhline(value, color=INK, ls=":")
            axes.set(xlabel="time, s", ylabel="compliance, 1/(N m²)")
    worst = np.abs(errors[:, times >= 5]).max(axis=1).mean()
    bias = np.abs(errors[:, times >= times[-1] / 5].mean(axis=1)).mean()
    return [
        Result(name="Largest compliance error from 5 s on", ours=worst, unit="%", target=0.5),
        Result(name="Error of its mean from 20 s on", ours=bias, unit="%", paper=1.2),
    ]
