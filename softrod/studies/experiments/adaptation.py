"""Experiment 6: with and without adaptation."""

from __future__ import annotations

from softrod.loop.scenarios import Scenario
from softrod.runs.report.page import Page
from softrod.runs.report.plots import legend
from softrod.studies.experiments.lab import Lab, Result
from softrod.studies.experiments.plots import compare_runs

TITLE = "With and without adaptation"


def run(lab: Lab, page: Page) -> list[Result]:
    scenario = Scenario(signal="setpoint", duration=lab.seconds(6))
    full, compliance = (
        lab.unknown.replace(
            ukf={"adapt": True, "disturbance": is_on, "adapt_delays": is_on},
            nempc={"adapt_lag": is_on},
        )
        for is_on in (True, False)
    )
    variants = {
        "all": (full, None),
        "compliance only": (compliance, 1.69),
        "none": (compliance.replace(ukf={"adapt": False}), 5.10),
    }
    trials = {name: lab.trials(variant, scenario) for name, (variant, _) in variants.items()}
    page.paragraph(
        "Shape setpoints on the unknown plant. The paper adapts the compliance only; we also "
        "estimate a mass ratio, pressure offsets, the damping, the delays and the pressure lag."
    )
    compare_runs(page, "A setpoint, by what adapts", trials)
    with page.figure("The estimated compliance (first seed)") as (axes,):
        for name, runs in trials.items():
            axes.plot(runs.records[0].time, runs.records[0].bending_compliance, label=name)
        axes.set(xlabel="time, s", ylabel="1/(N m²)")
        legend(axes)
    return [
        trials[name].error(f"Shape setpoint, adapting {name}", paper=paper, on_hardware=True)
        for name, (_, paper) in variants.items()
    ]
