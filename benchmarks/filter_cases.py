"""Every case that the filter must handle, as one table of figures for which lower is better.

    python -m benchmarks.filter_cases --save before.json
    python -m benchmarks.filter_cases --against before.json
    python -m benchmarks.filter_cases noise_settings imu_thrashing

Words choose the cases whose names contain them; the last two above run only when named. Recordings
and fits are kept in --cache. The filter was tuned with --seed 1000 and 1001.
"""

from __future__ import annotations

import argparse
import dataclasses
import functools
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import softrod
from benchmarks import senses
from cosserat_model import excitation
from cosserat_model.arrays import Array
from cosserat_model.frames import BaseFrame
from cosserat_model.robot import Robot, format_robot
from cosserat_model.states import tip_noise
from hardware_bridge.plant.plant import true_robot
from softrod.cli.text_table import text_table
from softrod.fitting.outcome import identify_from_logs
from softrod.loop.assembly import build_filter, build_plant
from softrod.loop.configuration import Configuration
from softrod.loop.replay import replay
from softrod.loop.run_record import FORCE, TRUE_FORCE
from softrod.loop.scenarios import load_scenario
from softrod.runs.senses import find_pushes, least_push, sensed
from softrod.studies.margins import benches
from softrod.studies.trial import Score, run_trial, tracking_scenario

Figures = dict[str, float]
DEFAULT = softrod.load_configuration(changes=["predictor=physics"])
RATE, MUJOCO = 70, {"engine": "mujoco"}
OPTIONS = argparse.Namespace()
CASES: dict[str, Callable[[], Figures]] = {}
ON_REQUEST = ("noise_settings", "imu_thrashing")


def case(function: Callable[[], Figures]) -> Callable[[], Figures]:
    CASES[function.__name__] = function
    return function


def moving(seconds: float, top_hz: float = 0.8) -> Array:
    times = np.arange(round(RATE * seconds)) / RATE
    return 70e3 * excitation.mixed(DEFAULT.robot, times, OPTIONS.seed, top_hz)


def held(seconds: float, *kpa: float) -> Array:
    return np.tile(kpa, (round(RATE * seconds), 1)) * 1e3


def recorded(commands: Array, sensors: str = "tip_position", **plant: Any) -> dict[str, Array]:
    """Rows by tick: the truth, and for each sensor its stamp and then its values, or NaN."""
    key = repr((commands.round().tolist(), sensors, plant, OPTIONS.seed)).encode()
    path = OPTIONS.cache / f"{hashlib.sha256(key).hexdigest()[:16]}.npz"
    if not path.exists():
        ukf = {"sensors": sensors.split(",")}
        device = build_plant(DEFAULT.replace(seed=OPTIONS.seed, plant=plant, ukf=ukf))
        rows: dict[str, Any] = {}
        for tick, command in enumerate(commands):
            read = device.sense()
            row: dict[str, Any] = {
                m.sensor: np.append(m.captured, m.values) for m in read.measurements
            }
            row |= {"time": device.time, "pressures": read.pressures}
            for name, values in (row | {"tip": device.tip, "force": device.tip_force}).items():
                shape = (len(commands), *np.shape(values))
                rows.setdefault(name, np.full(shape, np.nan))[tick] = values
            device.step(command)
        np.savez(path, **rows)
    return dict(np.load(path))


def fitted(name: str, fit: Callable[[], Robot]) -> Robot:
    if not (path := OPTIONS.cache / f"{name}.yaml").exists():
        path.write_text(format_robot(fit()))
    return softrod.load_robot(path)


def fitted_bench(name: str, **plant: Any) -> Robot:
    bench = benches.Bench(DEFAULT.robot, DEFAULT.plant.replace(**plant), 0)
    return fitted(name, functools.partial(benches.fit_bench, bench, RATE))


@dataclasses.dataclass
class Filtered:
    """The filter over a recording. Errors are of the tip, in mm."""

    estimates: list[softrod.Estimate]
    errors: Array
    restarts: int

    def compliance_error(self, true: float = 49.9) -> float:
        return 100 * abs(float(self.estimates[-1].bending_compliance) / true - 1)

    def vectors(self, name: str) -> Array:
        return np.array([each.vector(name) for each in self.estimates])


def filtered(log: dict[str, Array], robot: Robot = DEFAULT.robot, **ukf: Any) -> Filtered:
    sensors = [name for name in log if name not in ("time", "pressures", "tip", "force")]
    configuration = DEFAULT.replace(robot=robot, ukf={"sensors": sensors, **ukf})
    estimator = build_filter(configuration, softrod.build_predictor(configuration))
    estimates = [
        estimator.step(
            time,
            log["pressures"][tick],
            measurements=[
                softrod.Measurement(s, log[s][tick, 1:], log[s][tick, 0]) for s in sensors
            ],
        )
        for tick, time in enumerate(log["time"])
    ]
    states = np.array([each.state for each in estimates])
    tips = softrod.RodOutputs(robot).tip(states, [each.bending_compliance for each in estimates])
    errors = 1e3 * np.linalg.norm(
        tips - BaseFrame(robot).from_tracker(log["tip"], np.empty((0, 4)))[0], axis=1
    )
    return Filtered(estimates, errors, estimator.health.divergences)


def controlled(
    scenario: str | None, seconds: float, start: float, robot: Robot = DEFAULT.robot, **changes: Any
) -> Figures:
    """The closed loop on the default arm, which it knows as `robot`. A fault gives infinity."""
    loop = DEFAULT.replace(seed=OPTIONS.seed, robot=robot, **changes)
    signal = load_scenario(scenario) if scenario else tracking_scenario(DEFAULT.robot, seconds)
    goal = signal.replace(duration=seconds).make_goal(robot, RATE, loop.seed)
    return _figures(run_trial(loop, true_robot(DEFAULT.robot, loop.plant), goal, seconds, start))


def _figures(score: Score) -> Figures:
    if score.failure:
        print(score.failure)
    return {"mm": score.error_mm, "peak mm": score.shifted_peak_mm, "chatter Pa": score.chatter_pa}


# Parameters are learned when readings tell of them, and left alone otherwise.


@case
def stiffer_rod() -> Figures:
    run = filtered(recorded(moving(6), bending_compliance=45))
    return {"mm": run.errors[140:].mean(), "compliance %": run.compliance_error(45)}


@case
def payload() -> Figures:
    run = filtered(recorded(moving(5, 1.5), payload_kg=0.015))
    return {"mm": run.errors[140:].mean(), "compliance %": run.compliance_error()}


@case
def resting() -> Figures:
    straight = filtered(recorded(held(5, 40, 40, 40)), disturbance=False)
    bent = filtered(recorded(held(6, 40, 20, 10)))
    errors = {"straight %": straight.compliance_error(), "bent %": bent.compliance_error()}
    return errors | {"bent mm": bent.errors[210:].mean()}


@case
def swinging_start() -> Figures:
    log = recorded(np.vstack([held(0.86, 60, 10, 0), held(1.4, 0, 0, 0), moving(2.5, 1.5)]))
    runs = [filtered({name: rows[first:] for name, rows in log.items()}) for first in (40, 72, 84)]
    worst = max(run.compliance_error() for run in runs)
    return {"compliance %": worst, "restarts": sum(run.restarts for run in runs)}


@case
def poked() -> Figures:
    run = filtered(recorded(moving(5), poke_times=[2, 3.5], poke_forces=[0.5, -1.2]))
    figures = {"mm": run.errors[140:].mean(), "compliance %": run.compliance_error()}
    return figures | {"restarts": run.restarts}


# Readings that are not what they should be.


@case
def outliers() -> Figures:
    log = recorded(moving(3))
    tips = log["tip_position"][:, 1:]
    tips[100:115], tips[150], tips[170:172] = np.nan, tips[150] + 0.05, 1e6
    return {"peak mm": filtered(log).errors.max()}


@case
def repeated_frames() -> Figures:
    log = recorded(moving(4))
    for row in np.flatnonzero(np.random.default_rng(OPTIONS.seed).random(279) < 1 / 3):
        log["tip_position"][row + 1, 1:] = log["tip_position"][row, 1:]
    return {"mm": filtered(log).errors[70:].mean()}


@case
def noisy_tracker() -> Figures:
    return {"mm": filtered(recorded(moving(4), noise=5)).errors[140:].mean()}


@case
def webcam() -> Figures:
    """The error counts from the start, while the noise is still unknown."""
    camera = {"sensor_rates": [30], "tip_noise": [4e-4, 1.5e-3, 4e-4], "tip_jitter": 0.008}
    log = recorded(moving(5, 0.5), "tip_position", tip_delay=0.08, **camera)
    run = filtered(log, DEFAULT.robot.replace(tip_delay=0.08))
    return {"mm": run.errors.mean(), "peak mm": run.errors.max()}


@case
def moved_base() -> Figures:
    log, shift = recorded(moving(3)), [0.008, -0.006, 0.003]
    log["tip_position"][:, 1:] += shift
    run = filtered(log)
    missed = 1e3 * np.linalg.norm(run.vectors("base_shift")[-1] - shift)
    return {"mm": run.errors[70:].mean(), "shift mm": missed}


# Other sensors.


@case
def imu_alone() -> Figures:
    log = recorded(moving(6, 1.5), "imu", payload_kg=0.02, bending_compliance=55, **MUJOCO)
    return {"mm": filtered(log).errors[140:].mean()}


@case
def imu_alone_fitted() -> Figures:
    plant = {"payload_kg": 0.018, "bending_compliance": 49.9 / 1.1, **MUJOCO}
    log = recorded(moving(10, 1.0), "imu", **plant)
    return {"mm": filtered(log, fitted_bench("mujoco", **MUJOCO)).errors[140:].mean()}


@case
def imu_bridges_a_gap() -> Figures:
    gap = {"gap_sensors": ["tip_position"], "gap_times": [2], "poke_times": [2.2]}
    log = recorded(moving(2.9, 0.6), "tip_position,imu", poke_forces=[0.3], **gap, **MUJOCO)
    return {"mm": filtered(log).errors[175:].mean()}


# A force on the tip.


def _touch(commands: Array, sensors: str = "tip_position", **plant: Any) -> Figures:
    log = recorded(commands, sensors, **plant, **MUJOCO)
    run = filtered(log, tip_force=True)
    force, is_pushed = run.vectors("force"), log["force"].any(axis=1)
    found = find_pushes(log["time"], force, run.vectors("force_std"), least_push(DEFAULT.robot))
    errors = np.linalg.norm(force - log["force"], axis=1)
    figures = {"miscounted": abs(len(found) - is_pushed.any()), "after N": errors[-35:].mean()}
    settled = is_pushed & np.roll(is_pushed, 35)
    return figures | ({"N": errors[settled].mean()} if settled.any() else {})


@case
def touch_moving() -> Figures:
    return _touch(moving(6, 0.6), push_times=[3], push_force=[0, 0.3, 0])


@case
def touch_with_wrench() -> Figures:
    push = {"push_times": [2], "push_force": [0.2, 0, -0.3]}
    return _touch(moving(5, 0.6), "tip_position,base_wrench", **push)


@case
def touch_none() -> Figures:
    """Steps of an arm that is softer than its model, and creeps."""
    steps = 70e3 * excitation.random_steps(DEFAULT.robot, np.arange(700) / RATE, OPTIONS.seed)
    return _touch(steps, bending_compliance=55, creep=0.12)


def _pushed_loop(sensors: list[str], motion: str, size: float, seed: int) -> Figures:
    ukf = {"sensors": sensors, "tip_force": True}
    try:
        record = senses.pushed(senses.DEFAULT.replace(seed=seed, ukf=ukf), motion, size)
    except softrod.SolverError:
        return {"N": np.inf}
    counted = record.time >= senses.PUSH_START + senses.SETTLING_SECONDS
    missed = (np.asarray(record.vectors(FORCE)) - record.vectors(TRUE_FORCE))[counted]
    pushes = sensed(record, DEFAULT.robot)["pushes"]
    mm = 1e3 * np.linalg.norm(record.tip - record.goal, axis=1)[counted].mean()
    return {
        "N": np.linalg.norm(missed, axis=1).mean(),
        "miscounted": abs(len(pushes) - 1),
        "mm": mm,
    }


@case
def loop_touch_holding() -> Figures:
    return _pushed_loop(["tip_position"], "holding, across the arm", 0.5, OPTIONS.seed)


@case
def loop_touch_moving() -> Figures:
    return _pushed_loop(["tip_position"], "moving to 0.6 Hz, level", 0.3, OPTIONS.seed)


@case
def loop_touch_imu() -> Figures:
    return _pushed_loop(["imu"], "moving to 0.6 Hz, level", 0.5, OPTIONS.seed)


@case
def imu_thrashing() -> Figures:
    """Ten runs of each of the three kinds of push."""
    runs = [
        _pushed_loop(["imu"], motion, size, seed)
        for motion in senses.PUSH_CASES
        for seed, size in enumerate(np.linspace(0.15, 0.5, 10), OPTIONS.seed)
    ]
    worst = max(run.get("mm", np.inf) for run in runs)
    return {"faults of 30": sum("mm" not in run for run in runs), "worst mm": worst}


# The closed loop: an estimate may be close, and still rattle the valves or upset the loop.


@case
def loop_nominal() -> Figures:
    return controlled("tracking_tip", 5, 2)


@case
def loop_unknown_plant() -> Figures:
    plant = softrod.load_configuration(presets=["unknown_plant"]).plant
    return controlled("tracking", 6, 2, plant=plant)


@case
def loop_at_rest() -> Figures:
    plant = softrod.load_configuration(presets=["unknown_plant"]).plant
    return controlled("setpoint", 8, 4, plant=plant)


@case
def loop_poked() -> Figures:
    return controlled("setpoint_tip", 3.5, 2.6, plant={"poke_times": [2], "poke_forces": [0.56]})


@case
def loop_poked_hard() -> Figures:
    poke = {"poke_times": [1.2], "poke_forces": [2], "poke_duration": 0.15}
    return controlled("setpoint_tip", 3.5, 2.7, plant=poke)


@case
def loop_unfitted_bench() -> Figures:
    return controlled(None, 7, 3, plant=softrod.load_configuration(presets=["typical_bench"]).plant)


@case
def loop_unfitted_late_tracker() -> Figures:
    return controlled(None, 5, 3, plant={"tip_delay": 0.08, **MUJOCO})


@case
def loop_typical_bench() -> Figures:
    plant = softrod.load_configuration(presets=["typical_bench"]).plant
    return controlled(None, 9, 5, fitted_bench("typical", **plant.to_mapping()), plant=plant)


@case
def loop_late_tracker() -> Figures:
    robot = fitted_bench("mujoco", **MUJOCO)
    return controlled(None, 9, 5, robot, plant={"tip_delay": 0.045, **MUJOCO})


@case
def loop_slow_hose() -> Figures:
    robot = fitted_bench("mujoco", **MUJOCO)
    return controlled(None, 9, 5, robot, plant={"hose_time": 0.02, **MUJOCO})


@case
def loop_imu_alone() -> Figures:
    plant = {"payload_kg": 0.02, "bending_compliance": 55, **MUJOCO}
    return controlled("tracking_tip", 6, 2, plant=plant, ukf={"sensors": ["imu"]})


@case
def loop_angle_at_odds() -> Figures:
    ukf = {"sensors": ["tip_position", "imu"]}
    return controlled("setpoint_tip", 2.9, 2.4, plant={"push_times": [1], **MUJOCO}, ukf=ukf)


@case
def loop_cheap_bench() -> Figures:
    return _on_preset("cheap_bench")


@case
def loop_slow_regulators() -> Figures:
    return _on_preset("slow_regulators")


def _on_preset(name: str) -> Figures:
    """With the preset's rough robot, and no fit."""
    loop = softrod.load_configuration(presets=[name], changes=["predictor=physics"])
    bench = benches.Bench(loop.robot, loop.plant, OPTIONS.seed, loop.valves.gauges)
    return _figures(benches.track(loop, bench))


# Faults, which begin at 2 s. The figure is the time until the valves vent for the right reason.


def seconds_to_vent(
    configuration: Configuration, scenario: str, reason: str, frozen: str = "", dead: int = 0
) -> float:
    plant, robot, last = build_plant(configuration), configuration.robot, dict[str, Array]()
    loop, setpoints = softrod.Loop(configuration), np.zeros(robot.chambers)
    signal = load_scenario(scenario).replace(duration=5, frequency=0.5)
    loop.set_goal(signal.make_goal(robot, RATE, configuration.seed))
    while plant.time < 5 and not loop.fault:
        read, is_broken = plant.sense(), plant.time >= 2
        arrived = [each for each in read.measurements if each.sensor in configuration.ukf.sensors]
        for index, each in enumerate(arrived):
            if is_broken and each.sensor == frozen:
                arrived[index] = dataclasses.replace(each, values=last[frozen])
            last[each.sensor] = arrived[index].values
        coming = loop.step(plant.time, read.pressures, arrived)
        plant.step(setpoints * (np.arange(1, robot.chambers + 1) != dead * is_broken))
        setpoints = coming
    if reason not in (loop.fault or ""):
        print(f"Expected '{reason}', and at {plant.time:.2f} s the fault is: {loop.fault}")
        return np.inf
    return plant.time - 2


def _bench(*changes: str, preset: str = "") -> Configuration:
    changes = "predictor=physics", "plant.engine=mujoco", f"seed={OPTIONS.seed}", *changes
    robot = "two_section" if preset == "two_section" else None
    return softrod.load_configuration(robot, [preset] * (not robot and bool(preset)), changes)


@case
def fault_frozen() -> Figures:
    benches = {
        "tracker s": (_bench(), "tip_position"),
        "webcam s": (_bench(preset="cheap_bench"), "tip_position"),
        "IMU s": (_bench("ukf.sensors=imu"), "imu"),
        "IMU beside a tracker s": (_bench("ukf.sensors=tip_position,imu"), "imu"),
    }
    return {
        name: seconds_to_vent(bench, "tracking_tip", f"{sensor} is frozen", frozen=sensor)
        for name, (bench, sensor) in benches.items()
    }


@case
def fault_dead_chamber() -> Figures:
    blind = "valves.gauges=false"
    benches = {
        "moving s": (_bench(blind), "tracking_tip", 1),
        "holding s": (_bench(blind), "setpoint_tip", 2),
        "cheap bench s": (_bench(preset="cheap_bench"), "tracking_tip", 3),
        "IMU s": (_bench(blind, "ukf.sensors=imu"), "tracking_tip", 2),
        "two sections s": (_bench(blind, preset="two_section"), "tracking_tip", 2),
    }
    return {
        name: seconds_to_vent(bench, scenario, f"chamber {chamber} ", dead=chamber)
        for name, (bench, scenario, chamber) in benches.items()
    }


# Real logs.


def _fitted_real(name: str) -> Robot:
    folder = OPTIONS.data / name
    start, fit = softrod.load_robot(folder / "start.yaml"), folder / "fit.csv"
    return fitted(name, lambda: identify_from_logs(start, softrod.read_log(fit)).robot)


def _replayed(name: str, seconds: float, **ukf: Any) -> Figures:
    """The start of test.csv, with the robot that was fitted to fit.csv."""
    robot, log = _fitted_real(name), softrod.read_log(OPTIONS.data / name / "test.csv")
    end = log.require("pressures")[0].time[0] + seconds
    log = log.with_signals(
        {n: type(s)(s.time[s.time < end], s.values[s.time < end]) for n, s in log.signals.items()}
    )
    _, figures = replay(DEFAULT.replace(robot=robot, ukf=ukf), log)
    errors = {"mm": figures["mean_innovation_mm"], "horizon mm": figures["mean_horizon_error_mm"]}
    return errors | {"faults": len(figures["faults"])}


@case
def real_steps() -> Figures:
    return _replayed("stiff_flop_steps", 30)


@case
def real_repeats() -> Figures:
    """A third of this log's rows repeat the tip, for up to 1.3 s."""
    configuration = softrod.load_configuration("stiff_flop", changes=["predictor=physics"])
    _, figures = replay(configuration, softrod.read_log(OPTIONS.data / "stiff_flop/no_load.csv"))
    return {"mm": figures["mean_innovation_mm"], "faults": len(figures["faults"])}


@case
def real_bellows() -> Figures:
    return _replayed("bellows", 10)


@case
def real_pushes() -> Figures:
    """Four pushes, by a force sensor that the filter does not see, on a base that had moved."""
    path = OPTIONS.data / "stiff_flop" / "pushed.csv"
    changes = ["predictor=physics", "ukf.tip_force=true"]
    configuration = softrod.load_configuration("stiff_flop", changes=changes)
    record, figures = replay(configuration, softrod.read_log(path))
    table = np.genfromtxt(path, delimiter=",", names=True)
    true = np.linalg.norm([table[f"load_{axis}_n"] for axis in "xyz"], axis=0)
    sizes = np.linalg.norm(np.asarray(record.vectors(FORCE)), axis=1)
    errors = np.abs(np.interp(table["t_s"], record.time, sizes) - true)[true > 0.2]
    found = len(sensed(record, configuration.robot)["pushes"])
    return {"N": errors.mean(), "miscounted": abs(found - 4), "faults": len(figures["faults"])}


@case
def noise_settings() -> Figures:
    """Restarts on the real steps, with each noise setting that acts there halved and doubled."""
    values = DEFAULT.ukf.to_mapping() | {"tip_noise": tip_noise(_fitted_real("stiff_flop_steps"))}
    unused = ("force_noise", "angle_noise", "heading_noise")
    changes = [
        (key, factor)
        for key in values
        if key.endswith(("_noise", "_share")) and key not in unused
        for factor in (0.5, 2)
    ]
    runs = {
        c: _replayed("stiff_flop_steps", np.inf, **{c[0]: c[1] * values[c[0]]}) for c in changes
    }
    return {f"{key} × {factor}": run["faults"] for (key, factor), run in runs.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, default=Path("runs/filter_cases"))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the real logs")
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the figures as JSON")
    parser.add_argument("--against", type=Path, metavar="FILE", help="such a file, to compare")
    parser.parse_args(namespace=OPTIONS)
    OPTIONS.cache.mkdir(parents=True, exist_ok=True)
    before = json.loads(OPTIONS.against.read_text()) if OPTIONS.against else {}
    figures: Figures = {}
    for name, run in CASES.items():
        is_chosen = any(word in name for word in OPTIONS.words or [""])
        if name in OPTIONS.words or (is_chosen and name not in ON_REQUEST):
            figures |= {f"{name}: {key}": float(value) for key, value in run().items()}
    rows = [[name, value, before.get(name)] for name, value in figures.items()]
    print(text_table(["Case and figure", "Now", "Before"], rows))
    if OPTIONS.save:
        OPTIONS.save.write_text(json.dumps(figures, indent=1))


if __name__ == "__main__":
    main()
