"""The figures of docs/identification.md.

    python -m benchmarks.identification real cases valves presets sections speed

Each part prints a table. `real` needs the logs that the page credits, in `--data`.
"""

from __future__ import annotations

import argparse
import dataclasses
import os
import resource
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.spatial.transform import Rotation

from cosserat_model.actuation.valves import KEYS
from cosserat_model.arrays import Array
from cosserat_model.outputs import RodOutputs
from cosserat_model.predictor import RATE
from cosserat_model.robot import Robot, load_robot
from cosserat_model.statics import equilibrium
from cosserat_model.stepper import PhysicsPredictor
from hardware_bridge.plant.plant import Plant, true_robot
from hardware_bridge.plant.settings import PlantSettings
from softrod.fitting.outcome import identify_from_logs
from softrod.fitting.past import with_past
from softrod.fitting.prediction import driving_pressures, mean_error_mm
from softrod.logs import Log, Series, read_log
from softrod.loop.configuration import load_configuration
from softrod.loop.open_loop import predicted_motion
from softrod.loop.recording import record_open_loop
from softrod.loop.scenarios import Scenario, tick_times
from softrod.runs.metrics import distance_mm
from softrod.studies.margins import benches

Rows = Iterator[Sequence[str]]


def _open_loop_mm(robot: Robot, log: Log) -> float:
    """What `softrod predict` prints."""
    log = log.in_base_frame(robot)
    if log.pressures is not None and log.tip is not None and log.pressures.period >= 1:
        at_rest = RodOutputs(robot).tip(equilibrium(robot, log.pressures.values))
        return distance_mm(at_rest, log.tip.values).mean()
    pressures = driving_pressures(robot, log)
    times = pressures.time[0] + tick_times(np.ptp(pressures.time), RATE)
    times, pressures, past = with_past(robot, times, pressures)
    states = predicted_motion(robot, PhysicsPredictor(robot), times, pressures.at)[past:]
    return mean_error_mm(robot, log, times[past:], RodOutputs(robot).tip(states)) or np.nan


def _record(robot: Robot, plant: PlantSettings, commands: Array) -> Log:
    return record_open_loop(Plant(robot, plant, RATE, 0), commands).as_log()


def _commands(robot: Robot, seconds: float, seed: int = 0, signal: str = "random_steps") -> Array:
    return Scenario(signal=signal, duration=seconds).pressures(robot, RATE, seed)[1]


def _steps(robot: Robot, plant: PlantSettings, seconds: float, seed: int = 0) -> Log:
    return _record(robot, plant, _commands(robot, seconds, seed))


class Case(NamedTuple):
    """Logs that once misled a fit, and another log of the same arm to score the fit on."""

    name: str
    start: Robot
    logs: list[Log]
    test: Log


def _table(robot: Robot, rows: int, seed: int, noise: float, force_noise: float = 0.0) -> Log:
    """Poses at rest, as the robot's tracker sees them."""
    random, time = np.random.default_rng(seed), np.arange(float(rows))
    pressures = random.uniform(0, 0.8 * robot.max_pressure, (rows, robot.chambers))
    states, outputs = equilibrium(robot, pressures), RodOutputs(robot)
    tip = Rotation.from_quat(robot.base_orientation).apply(outputs.tip(states))
    signals = {"tip": tip + robot.base_position + random.normal(0, noise, (rows, 3))}
    if force_noise:
        scatter = force_noise * np.repeat([1, 0.01], 3)
        signals["wrench"] = outputs.base_wrench(states) + random.normal(0, scatter, (rows, 6))
    series = {name: Series(time, values) for name, values in signals.items()}
    return Log(path=Path("poses"), kind="table").with_signals(
        {"pressures": Series(time, pressures), **series}
    )


def _tables() -> Iterator[Case]:
    start = load_robot()
    leaning = Rotation.from_euler("xyz", [105, 8, 60], degrees=True).as_quat()
    tilted = start.replace(base_orientation=leaning, base_position=(1, 2, 0.5))
    beside = {"tip_offset": (0.01, -0.005, 0.02), "bending_compliance": 40}
    terms = [{"of": [n, n], "adds": 8e3 * (np.arange(1, 4) == n)} for n in (1, 2, 3)]
    balloons = {"lowest": [0] * 3, "highest": [56e3] * 3, "terms": terms}
    arms = {
        "the start is right": start,
        "a marker beside the axis": start.replace(**beside),
        "a tilted base, mirrored chambers": tilted.replace(
            **beside, chamber_angles_deg=(40, 280, 160)
        ),
        "an arm a third as long": start.replace(length=0.042, bending_compliance=150),
        "no gravity": start.replace(gravity=(0, 0, 0), tip_mass=0.2, bending_compliance=40),
        "ballooning": start.replace(pressure_map=balloons),
    }
    for name, true in arms.items():
        log, test = _table(true, 24, 0, 2e-4), _table(true, 50, 1, 0)
        yield Case(f"24 poses: {name}", start.replace(gravity=true.gravity), [log], test)
    logs = [_table(tilted, 24, 0, 2e-4, force_noise=0.3)]
    yield Case("24 poses: a tilted base, a noisy force", start, logs, _table(tilted, 50, 1, 0))
    moved = start.replace(base_position=(0.011, 0, 0))
    logs = [_table(start, 16, 0, 2e-4), _table(moved, 16, 2, 2e-4)]
    yield Case("2 × 16 poses: the base moved", start, logs, _table(moved, 50, 1, 0))


def _motions() -> Iterator[Case]:
    robot = load_robot()
    plant = load_configuration(presets=["typical_bench"]).plant.replace(engine="rod")
    rough = robot.replace(length=0.14, bending_compliance=80, tip_mass=0.04, damping_time=0.02)
    commands, test = _commands(robot, 12), _steps(robot, plant, 12, seed=1)
    log, rest = _record(robot, plant, commands), np.zeros((round(50 * RATE), robot.chambers))
    yield Case("12 s of steps", rough, [log], test)
    for name, parts in (("then", [commands, rest, rest]), ("amid", [rest, commands, rest])):
        logs = [_record(robot, plant, np.vstack(parts))]
        yield Case(f"12 s of steps, {name} 100 s of rest", rough, logs, test)
    sweep = _record(robot, plant, _commands(robot, 12, signal="sweep"))
    yield Case("12 s of a sweep that never rests", robot, [sweep], test)
    tip, pressures = log.require("tip", "pressures")
    spiked, other = pressures.values.copy(), tip.values.copy()
    spiked[[100, 333, 334, 700], [0, 2, 2, 1]] = 655.35e3
    other[(tip.time > 5) & (tip.time < 6.2)] = [0.1, -0.05, 0.08]
    spoiled = {
        "four wild cells": {"pressures": Series(pressures.time, spiked)},
        "a tenth from another body": {"tip": Series(tip.time, other)},
        "clocks 0.4 s apart": {"tip": Series(tip.time + 0.4, tip.values)},
        "no gauges": {"pressures": None},
    }
    for name, signals in spoiled.items():
        yield Case(f"12 s of steps, {name}", rough, [log.with_signals(signals)], test)


def cases(data: Path) -> Rows:
    """Simulated logs that once misled a fit. The error is on another log, mm."""
    yield "Case", "Error", "Cross-validated", "Fitted values", "Verdict"
    for case in (*_tables(), *_motions()):
        fit = identify_from_logs(case.start, case.logs)
        errors = _open_loop_mm(fit.robot, case.test), fit.tip_errors_mm()["cross_validated"]
        count = sum(each.is_fitted for each in fit.estimates)
        yield case.name, *(f"{mm:.2f}" for mm in errors), str(count), fit.verdict.grade


def real(data: Path) -> Rows:
    """Mean tip errors on other labs' robots, mm."""
    yield "Log", "Test log", "Cross-validated", "Polynomial", "Verdict"
    for folder in (data / "stiff_flop_steps", data / "bellows"):
        fit = identify_from_logs(load_robot(folder / "start.yaml"), read_log(folder / "fit.csv"))
        errors, test = fit.tip_errors_mm(), _open_loop_mm(fit.robot, read_log(folder / "test.csv"))
        figures = test, errors["cross_validated"], errors["polynomial"]
        yield folder.name, *(f"{mm:.2f}" for mm in figures), fit.verdict.grade
    folder = data / "itv_arm"
    fit = identify_from_logs(load_robot(folder / "start.yaml"), read_log(folder / "fit.csv"))
    errors, test_log = fit.tip_errors_mm(), read_log(folder / "test.csv")
    for name, log in (
        ("gauges", test_log),
        ("commands", dataclasses.replace(test_log, pressures=None)),
    ):
        figures = _open_loop_mm(fit.robot, log), errors["cross_validated"], errors["polynomial"]
        yield f"itv_arm from {name}", *(f"{mm:.2f}" for mm in figures), fit.verdict.grade
    yield "--hold-out", "All rows", "Pressurised", "Pressurised, held out", "Verdict"
    log = read_log(data / "stiff_flop" / "no_load.csv")
    for windows in ([], [(25.0, 37.0)], [(37.0, 55.0)]):
        fit = identify_from_logs(load_robot("stiff_flop_start"), log, held_out=windows)
        errors, sets = fit.tip_errors_mm(), ("all", "pressurised", "held_out_pressurised")
        cells = (f"{errors[name]:.2f}" if name in errors else "" for name in sets)
        yield str(windows), *cells, fit.verdict.grade


def valves(data: Path) -> Rows:
    """MuJoCo arms behind real valves, fitted from default valves. Errors from commands alone."""
    yield "Bench", "Gauges", "Error, mm", *KEYS, "Verdict"
    for name in ("slow_regulators", "cheap_bench"):
        configuration = load_configuration(presets=[name])
        robot, plant = configuration.robot, configuration.plant
        start = load_robot().replace(gravity=robot.gravity, tip_delay=robot.tip_delay)
        log, test = (_record(robot, plant, _varied_steps(robot, seed)) for seed in (0, 1))
        yield name, "the plant", "", *_valve_ranges(true_robot(robot, plant)), ""
        for gauges in (log.pressures, None):
            fit = identify_from_logs(start, dataclasses.replace(log, pressures=gauges))
            error = _open_loop_mm(fit.robot, dataclasses.replace(test, pressures=None))
            cells = f"{error:.2f}", *_valve_ranges(fit.robot), fit.verdict.grade
            yield name, "yes" if gauges else "no", *cells


def _varied_steps(robot: Robot, seed: int) -> Array:
    return np.vstack([_commands(robot, 30, seed), _commands(robot, 10, seed, "sweep")])


def _valve_ranges(robot: Robot) -> list[str]:
    return [" ".join(f"{each:.4g}" for each in robot.per_chamber(key)) for key in KEYS]


def _recovered(robot: Robot | PlantSettings, creep: float) -> str:
    delays = np.mean(robot.command_delay or 0), (robot.hose_time or 0) + (robot.tip_delay or 0)
    damping = np.ravel(robot.damping_time or load_robot().damping_time)[0]
    return " / ".join(f"{1e3 * each:.1f}" for each in (damping, *delays)) + f" / {creep:.2f}"


def presets(data: Path) -> Rows:
    """Damping / valve delay / hose and tracker, ms / creep, on the shipped MuJoCo benches."""
    yield "Bench", "The plant", "Fitted", "Tracking error, mm"
    for name in benches.PRESETS:
        configuration = load_configuration(presets=[name])
        robot, plant = configuration.robot, configuration.plant
        bench = benches.Bench(robot.replace(gravity=plant.gravity or robot.gravity), plant, 0)
        result = benches.run_bench(configuration, bench)
        assert result.fitted is not None, result.score.failure
        fitted = _recovered(result.fitted, result.fitted.pressure_map.creep)
        yield name, _recovered(plant, plant.creep), fitted, f"{result.score.error_mm:.2f}"


def sections(data: Path) -> Rows:
    """`two_section` in MuJoCo, seen by a turned tracker, from a start that is wrong throughout."""
    true = load_robot("two_section")
    plant = load_configuration(presets=["typical_bench"]).plant
    log = _steps(true, plant.replace(bending_compliance=None, discs=5), 60)
    (tip,), turn = log.require("tip"), Rotation.from_euler("xyz", [91, -2, 25], degrees=True)
    tip = Series(tip.time, turn.apply(tip.values) + np.array([0.3, 1, 0.2]))
    log = log.with_signals({"tip": tip, "wrench": None})
    rough = {"length": 0.12, "cap_length": 0, "cap_mass": 0, "chamber_area": 1e-4}
    rough |= {"bending_compliance": 150, "torsion_compliance": None, "axial_compliance": 0.02}
    orders = {1: [0, 270, 180, 90], 2: [0, 240, 120]}
    start = true.replace(sections={n: {**rough, "chamber_angles_deg": orders[n]} for n in orders})
    yield "The log has", "Last 15 s, held out, mm", "Polynomial, mm", "Verdict"
    for name, absent in (("pressures", "commands"), ("commands", "pressures")):
        fit = identify_from_logs(start, log.with_signals({absent: None}), held_out=[(45, 60)])
        errors = fit.tip_errors_mm()
        cells = (f"{errors[key]:.2f}" for key in ("held_out", "polynomial_held_out"))
        yield f"only {name}", *cells, fit.verdict.grade


def speed(data: Path) -> Rows:
    """Random steps of the default robot, with a typical bench's flaws."""
    robot, plant = load_robot(), load_configuration(presets=["typical_bench"]).plant
    yield "Log, s", "CPU time, s", "Peak memory so far, MB"
    for seconds in (30, 120, 480):
        log = _steps(robot, plant.replace(engine="rod"), seconds)
        started = time.process_time()
        identify_from_logs(robot, log)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        yield str(seconds), f"{time.process_time() - started:.1f}", f"{peak:.0f}"


def main() -> None:
    """Print the tables that were asked for."""
    parts = {part.__name__: part for part in (real, cases, valves, presets, sections, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    args = parser.parse_args()
    for name in args.parts:
        print(f"\n{parts[name].__doc__}\n")
        for row in parts[name](args.data):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
