"""Experiment 5: NEMPC against the Koopman LQR, on a plant that neither was built from."""

from __future__ import annotations

from softrod.loop.scenarios import load_scenario
from softrod.runs.report.page import Page, format_value
from softrod.studies.experiments.lab import Lab, Result
from softrod.studies.experiments.plots import compare_runs

TITLE = "NEMPC against the Koopman LQR"


def run(lab: Lab, page: Page) -> list[Result]:
    (tuned, koopman), plant = lab.baseline, lab.unknown.plant
    page.paragraph(
        f"The plant has {plant.nodes} nodes a section, compliance "
        f"{format_value(plant.bending_compliance)}, lag rate "
        f"{plant.lag_rate:.3g}/s and a payload of {1e3 * plant.payload_kg:.3g} g. Its poses come "
        f"{1e3 * plant.latency:.3g} ms late, and {100 * plant.dropout:.3g} % are lost. NEMPC knows "
        "none of this. The baseline, after Haggerty et al., was fitted to "
        f"{tuned.koopman.minutes:g} minutes of this very plant, and tuned on other goals to "
        f"{tuned.koopman.delays} delays, degree {tuned.koopman.degree} and effort weight "
        f"{tuned.koopman.effort_weight:g}."
    )
    tracking = load_scenario("tracking")
    tasks = [
        ("Tracking to 0.2 Hz", tracking.replace(frequency=0.2, duration=20), 2.57, 5.68, 1.5),
        ("Tracking to 1.5 Hz", tracking, None, None, 1.5),
        ("Reachable tip setpoint", load_scenario("setpoint_tip"), 1.69, 6.90, 0.5),
    ]
    findings = []
    for name, scenario, paper, paper_koopman, target in tasks:
        scenario = scenario.replace(duration=lab.seconds(scenario.duration))
        ours, theirs = lab.trials(lab.unknown, scenario), lab.trials(tuned, scenario, koopman)
        compare_runs(page, name, {"NEMPC": ours, "Koopman": theirs})
        findings += [
            ours.error(f"{name}, NEMPC", paper=paper, on_hardware=True, target=target),
            theirs.error(f"{name}, Koopman", paper=paper_koopman, on_hardware=True),
        ]
    return findings
