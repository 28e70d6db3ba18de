"""Experiment 2: the predictor against the reference integrator."""

from __future__ import annotations

import dataclasses
import functools
import time

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model import excitation, parameters
from cosserat_model.actuation.valves import ValveModel
from cosserat_model.arrays import Array
from cosserat_model.errors import SolverError
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import Predictor, roll_out
from cosserat_model.robot import Robot
from cosserat_model.states import Groups, StateLayout
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import Stepper
from cosserat_model.swing import swing_period
from softrod.loop.assembly import build_predictor, chosen_network
from softrod.loop.open_loop import predicted_motion, reference_motion
from softrod.loop.run_record import TRANSIENT_SECONDS
from softrod.loop.scenarios import tick_times
from softrod.runs.metrics import distance_mm
from softrod.runs.report.page import Page
from softrod.runs.report.plots import COLOURS, legend
from softrod.studies.experiments.lab import Lab, Result, mean_of
from softrod.studies.speed.timing import median_seconds

TITLE = "The DD-PINN against the reference"
_SWEEP_LEVEL, _STRESS_LEVEL = 6 / 7, 9 / 7
"""60 and 90 kPa on the default robot."""
_COMPLIANCES = 5
_KINDS = [field.name for field in dataclasses.fields(Groups)]


def _sweep(robot: Robot, seed: int, times: Array) -> Array:
    return _SWEEP_LEVEL * robot.max_pressure * excitation.sweep(robot, times, seed)


def _output_errors(robot: Robot, states: Array, exact: Array) -> list[float]:
    """Mean errors of the tip (mm), its orientation (rad), base force (N) and moment (N mm)."""
    outputs = RodOutputs(robot)
    (tip, turn), (exact_tip, exact_turn) = outputs.pose(states), outputs.pose(exact)
    wrench = outputs.base_wrench(states - exact)
    return [
        distance_mm(tip, exact_tip).mean(),
        (Rotation.from_quat(turn).inv() * Rotation.from_quat(exact_turn)).magnitude().mean(),
        np.linalg.norm(wrench[:, :3], axis=1).mean(),
        1e3 * np.linalg.norm(wrench[:, 3:], axis=1).mean(),
    ]


def _stress_errors(lab: Lab, predictor: Predictor) -> Array:
    """The mean tip error, mm, of each long open-loop run above the robot's range; inf if it fails.

    Sweeps and random steps, for each seed and across the compliance range.
    """
    robot, tick = lab.configuration.robot, predictor.tick
    times = tick_times(lab.seconds(100), lab.configuration.rate)
    steps = np.stack([excitation.random_steps(robot, times, seed) for seed in lab.seeds], axis=1)
    sweeps = np.stack(
        [excitation.sweep(robot, times + tick / 2, seed) for seed in lab.seeds], axis=1
    )
    commands, vented = robot.max_pressure * steps.swapaxes(1, 2), np.zeros(robot.chambers)
    lagged = ValveModel.of(robot).follow(vented, commands, tick)[1] / robot.max_pressure
    shares = np.hstack([sweeps, lagged.swapaxes(1, 2)])
    spread = np.linspace(*predictor.compliance_range, _COMPLIANCES)
    compliance = np.concatenate([spread] * shares.shape[1])
    stepper, rod = Stepper(robot, substeps=6, iterations=3), parameters.pack(robot)
    outputs, errors = RodOutputs(robot), np.zeros(len(compliance))
    exact = states = equilibrium(robot, bending_compliance=compliance)
    for share in shares:
        pressures = _STRESS_LEVEL * robot.max_pressure * np.repeat(share, _COMPLIANCES, axis=0)
        exact = stepper.step(exact, pressures, compliance, rod, tick)
        try:
            states = predictor.step(states, pressures, compliance)
        except SolverError:
            return errors + np.inf
        # A run that has left for good counts as failed, and must not take the others with it.
        lost = np.abs(states).max(axis=1) > 100 * np.abs(exact).max()
        errors[lost], states[lost] = np.inf, exact[lost]
        errors += distance_mm(outputs.tip(states, compliance), outputs.tip(exact, compliance))
    return errors / len(times)


def _extreme_errors(lab: Lab, predictor: Predictor) -> Array:
    """The mean tip error, mm, of three long runs through the valves; inf if they fail.

    Two go over the whole range at the rod's own frequency: in a circle, and with the first chamber
    alone. One steps between empty and full.
    """
    robot, tick = lab.configuration.robot, predictor.tick
    times = tick_times(lab.seconds(60), lab.configuration.rate)
    phases = 2 * np.pi * times[:, None] / swing_period(robot) - excitation.around(robot)
    circling = excitation.fade_in(times) * (1 + np.cos(phases)) / 2
    steps = excitation.random_steps(robot, times, lab.seeds[0]) > 0.5
    shares = np.stack([circling, circling * np.eye(robot.chambers)[0], steps], 2)
    means = ValveModel.of(robot).follow(np.zeros(robot.chambers), robot.max_pressure * shares, tick)
    inputs = np.tile(equilibrium(robot), (3, 1)), means[1].swapaxes(1, 2), robot.bending_compliance
    exact = Stepper(robot, substeps=6, iterations=3).roll_out(*inputs, parameters.pack(robot), tick)
    try:
        motions = roll_out(predictor, *inputs), exact
    except SolverError:
        return np.full(3, np.inf)
    tips = (RodOutputs(robot).tip(each.reshape(-1, robot.state_size)) for each in motions)
    return distance_mm(*tips).reshape(-1, 3).mean(axis=0)


def _plot(page: Page, robot: Robot, times: Array, states: Array, exact: Array) -> None:
    outputs = RodOutputs(robot)

    def views(motion: Array) -> list[Array]:
        (tip, turn), wrench = outputs.pose(motion), outputs.base_wrench(motion)
        return [1e3 * tip, Rotation.from_quat(turn).as_rotvec(), wrench[:, :3], wrench[:, 3:]]

    labels = ["tip, mm", "orientation, rad", "base force, N", "base moment, N m"]
    with page.figure("Outputs: reference (solid) and predictor (dashed)", rows=4) as panels:
        for axes, label, ours, theirs in zip(
            panels, labels, views(states), views(exact), strict=True
        ):
            for index, name in enumerate("xyz"):
                axes.plot(times, theirs[:, index], color=COLOURS[index], alpha=0.5, label=name)
                axes.plot(times, ours[:, index], "--", color=COLOURS[index])
            axes.set(ylabel=label)
        panels[-1].set(xlabel="time, s")
        legend(panels[0])
    layout = StateLayout(robot)
    kinds = layout.spread(Groups(*range(len(_KINDS))))
    errors = 100 * (states - exact) / layout.typical
    with page.figure("Every state's error, in % of its kind's size", rows=5, height=6.6) as panels:
        for index, (axes, kind) in enumerate(zip(panels, _KINDS, strict=True)):
            axes.plot(times, errors[:, kinds == index], lw=0.5)
            axes.set(ylabel=kind.replace("_", "\n"))
        panels[-1].set(xlabel="time, s")


def run(lab: Lab, page: Page) -> list[Result]:
    configuration, robot = lab.configuration, lab.configuration.robot
    predictor, times = (
        build_predictor(configuration),
        tick_times(lab.seconds(10), configuration.rate),
    )
    counted, errors, state_errors, reference_seconds = times >= TRANSIENT_SECONDS, [], [], []
    sizes = StateLayout(robot).typical
    for seed in reversed(lab.seeds):
        pressures, started = functools.partial(_sweep, robot, seed), time.perf_counter()
        exact = reference_motion(robot, times, pressures)
        reference_seconds.append((time.perf_counter() - started) / len(times))
        states = predicted_motion(robot, predictor, times, pressures)
        errors.append(_output_errors(robot, states[counted], exact[counted]))
        state_errors.append(100 * np.abs((states - exact)[counted] / sizes).mean())
    tip, turn, force, moment = np.mean(errors, axis=0)
    stress = _stress_errors(lab, predictor)
    resonant, planar, at_limit = _extreme_errors(lab, predictor)
    allowed = 1e3 * robot.length / 100
    top = f"{_STRESS_LEVEL * robot.max_pressure / 1e3:.0f} kPa"
    page.paragraph(
        "Open loop from rest, on full-range chirps from 0.1 to 1.5 Hz that end in a release. The "
        f"{len(stress)} long runs repeat them, and random steps, up to {top} at five compliances "
        "across the trained range. The paper's network fails above 75 kPa. Its batch timings are "
        "from a GPU, and ours from one CPU core."
    )
    _plot(page, robot, times, states, exact)
    findings = [
        Result(name="Open-loop tip error", ours=tip, unit="mm", paper=0.549, target=0.5),
        Result(name="Orientation error", ours=turn, unit="rad", paper=0.0063),
        Result(name="Base force error", ours=force, unit="N", paper=0.259, target=0.259),
        Result(name="Base moment error", ours=moment, unit="N mm", paper=2.03),
        Result(name="Mean error of all states", ours=mean_of(state_errors), unit="%"),
        Result(
            name=f"Long runs to {top} that diverge",
            ours=np.isinf(stress).sum(),
            unit="runs",
            target=0,
        ),
        Result(name="Mean tip error of the worst long run", ours=stress.max(), unit="mm"),
        Result(name="Tip error in resonance", ours=resonant, unit="mm", target=allowed),
        Result(name="The same, swinging in one plane", ours=planar, unit="mm", target=allowed),
        Result(name="Tip error in steps to the limit", ours=at_limit, unit="mm", target=allowed),
        Result(name="Reference step", ours=1e3 * min(reference_seconds), unit="ms", paper=35.9),
    ]
    for batch, paper in [(1, 1230), (147, 3.30), (1000, 0.802)]:
        rows = np.asfortranarray(np.resize(exact, (batch, len(sizes))), np.float32)
        empty = np.zeros(robot.chambers)
        step = functools.partial(predictor.step, rows, empty, robot.bending_compliance)
        ours = 1e6 * median_seconds({"step": step}, rounds=30)["step"] / batch
        findings.append(
            Result(name=f"Step per rod, batch {batch}", ours=ours, unit="µs", paper=paper)
        )
    if network := chosen_network(configuration):
        hours = network.training.get("seconds", np.nan) / 3600
        name = "Training's CPU time, as stored in the network's file"
        findings.append(Result(name=name, ours=hours, unit="h", paper=8 * 24, target=8 / 60))
    return findings
