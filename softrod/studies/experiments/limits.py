"""Experiment 7: ever faster circles, pokes, and a weight on the tip."""

from __future__ import annotations

import numpy as np

from cosserat_model import excitation
from cosserat_model.states import typical_sizes
from nempc_node.controller import Controller
from nempc_node.goals import Goal
from softrod.loop.configuration import Configuration
from softrod.loop.run_record import TRANSIENT_SECONDS
from softrod.loop.scenarios import Scenario, tick_times
from softrod.loop.simulation import simulate
from softrod.runs.metrics import chatter, distance_mm, settling_time
from softrod.runs.report.page import Page
from softrod.studies.experiments.lab import Lab, Result, Trials, mean_of
from softrod.studies.experiments.plots import compare_runs

TITLE = "Circles, pokes and a weight"
_FREQUENCIES = np.array([0.2, 0.4, 0.6, 0.8, 1.0, 1.5])
_PAPER_NEMPC = (3.7, 8.7, 8.9, 8.4, 7.3, 18.2)
_PAPER_KOOPMAN = (6.8, 8.0, 10.4, 12.3, 13.9, 18.1)
_POKE_TIMES, _POKE_SHARES = (2.0, 4.5, 7.0), (0.05, 0.1, 0.2)
_WEIGHT_FACTOR = 2.5


def _circles(
    lab: Lab, configuration: Configuration, controller: Controller | None, name: str
) -> tuple[Trials, list[Result]]:
    """As in the paper, the frequency rises after every two turns."""
    robot, rate, turns = configuration.robot, configuration.rate, 0.5 if lab.quick else 2
    starts = np.append(0, np.cumsum(turns / _FREQUENCIES))
    times, records = tick_times(starts[-1] + 0.5, rate), []
    made = np.interp(
        times,
        np.append(starts, starts[-1] + 1),
        np.append(turns * np.arange(7), 6 * turns + _FREQUENCIES[-1]),
    )
    for seed in lab.seeds:
        pressures = robot.max_pressure * excitation.circle(robot, times, made, seed)
        goal = Goal.from_pressures(robot, times, pressures, rate)
        records.append(simulate(configuration.replace(seed=seed), goal, starts[-1], controller))
    findings, time = [], records[0].time
    for index, frequency in enumerate(_FREQUENCIES):
        rows = (time >= max(starts[index], TRANSIENT_SECONDS)) & (time < starts[index + 1])
        findings.append(
            Result(
                name=f"Circle at {frequency:g} Hz, {name}",
                ours=mean_of(distance_mm(run.tip, run.goal)[rows].mean() for run in records),
                unit="mm",
                paper=(_PAPER_KOOPMAN if controller else _PAPER_NEMPC)[index],
                on_hardware=True,
                target=3 if frequency == _FREQUENCIES[-1] and not controller else None,
                chatter_pa=mean_of(chatter(run.commands[rows]) or 0 for run in records),
            )
        )
    return Trials(records), findings


def _pokes(lab: Lab, page: Page, scenario: Scenario) -> list[Result]:
    forces = typical_sizes(lab.unknown.robot).shear_force * np.array(_POKE_SHARES)
    poked = lab.unknown.replace(plant={"poke_times": _POKE_TIMES, "poke_forces": forces})
    trials = lab.trials(poked, scenario)
    compare_runs(page, f"Pokes of up to {forces[-1]:.2g} N", {"NEMPC": trials})
    last = max(start for start in _POKE_TIMES if start < scenario.duration)
    released, settled = last + poked.plant.poke_duration, []
    for record in trials.records:
        time = settling_time(record.time, distance_mm(record.tip, record.goal))
        settled.append(np.inf if time is None else max(time - released, 0))
    return [
        Result(
            name="Largest deflection by a poke",
            ours=trials.mean("max_error_mm"),
            unit="mm",
            paper=17.6,
            on_hardware=True,
        ),
        Result(name="Back within 3 mm after the last poke", ours=mean_of(settled), unit="s"),
    ]


def run(lab: Lab, page: Page) -> list[Result]:
    ours, findings = _circles(lab, lab.unknown, None, "NEMPC")
    theirs, baseline = _circles(lab, *lab.baseline, "Koopman")
    radius = 1e3 * np.hypot(*ours.records[0].goal[-70:, :2].T).mean()
    page.paragraph(
        f"All on the unknown plant. The circle's radius grows to {radius:.0f} mm. The paper gives "
        "neither the force of its pokes nor its dangling weight; ours is fixed to the tip."
    )
    compare_runs(page, "Circles from 0.2 to 1.5 Hz", {"NEMPC": ours, "Koopman": theirs})
    slow = Scenario(signal="circle", frequency=0.2, duration=lab.seconds(10))
    pokes = _pokes(lab, page, slow)
    weight = _WEIGHT_FACTOR * lab.unknown.plant.payload_kg
    loaded = lab.trials(lab.unknown.replace(plant={"payload_kg": weight}), slow)
    name = f"Circle at 0.2 Hz with {1e3 * weight:.3g} g on the tip"
    compare_runs(page, name, {"NEMPC": loaded})
    return [*findings, *baseline, *pokes, loaded.error(name)]
