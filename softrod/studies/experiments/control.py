"""Experiment 4: tracking and setpoints on the nominal plant."""

from __future__ import annotations

from softrod.loop.scenarios import load_scenario
from softrod.runs.report.page import Page
from softrod.studies.experiments.lab import Lab, Result
from softrod.studies.experiments.plots import compare_runs

TITLE = "Tracking and setpoint"


def run(lab: Lab, page: Page) -> list[Result]:
    shape, tip, setpoint, inner = (
        lab.trials(lab.configuration, scenario.replace(duration=lab.seconds(scenario.duration)))
        for scenario in map(load_scenario, ["tracking", "tracking_tip", "setpoint", "setpoint_tip"])
    )
    page.paragraph(
        "The plant is the model, finely stepped, with sensor noise. The paper reaches its setpoint "
        "after about 1.5 s, and has no tip goals."
    )
    compare_runs(page, "Tracking up to 1.5 Hz", {"shape goal": shape, "tip goal": tip})
    compare_runs(page, "The paper's setpoint", {"shape goal": setpoint})
    settling = setpoint.mean("settling_time_s")
    return [
        shape.error("Tracking to 1.5 Hz, shape goal", paper=2.68, target=0.5),
        tip.error("Tracking to 1.5 Hz, tip goal", target=0.5),
        setpoint.error("The paper's setpoint, shape goal", paper=2.82, target=0.3),
        Result(
            name="Time to stay within 3 mm of it", ours=settling, unit="s", paper=1.5, target=0.8
        ),
        inner.error("Random setpoints, tip goal", target=0.3),
    ]
