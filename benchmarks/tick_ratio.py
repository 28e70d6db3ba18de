"""The CPU time of filter and controller per tick: against another checkout, and by sections.

    python -m benchmarks.tick_ratio --against ../older_checkout

Each loop runs in a process of its own, with its default settings. They take turns, half a second
of the robot's time each, so that a computer whose speed wanders slows all alike.
"""

from __future__ import annotations

import argparse
import contextlib
import inspect
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
_TURN_TICKS, _WARM_UP_TURNS = 35, 2


def serve(sections: int, predictor_name: str, seconds: float) -> None:
    """Run a turn for each line of input. It runs on the API of every release."""
    import softrod

    configuration = softrod.load_configuration("default" if sections == 1 else "two_section")
    robot = configuration.robot
    if sections == 4:
        halves = [part.replace(length=part.length / 2) for part in robot.sections]
        robot = robot.replace(sections=[half for half in halves for _ in range(2)])
    predictor = softrod.build_predictor(
        configuration.replace(robot=robot, predictor=predictor_name)
    )
    estimator, controller = softrod.ShapeFilter(robot, predictor), softrod.Nempc(robot, predictor)
    plant = softrod.Plant(robot)
    command = np.zeros_like(plant.pressures)
    times = np.arange(0, seconds + 3, 0.01)[:, None]
    waves = np.sin(2 * np.pi * 0.6 * times + 2.1 * np.arange(len(command)))
    pressures = robot.max_pressure * np.minimum(times, 1) * (0.5 + 0.25 * waves)
    path = softrod.Goal.from_pressures(robot, times[:, 0], pressures)
    controller.set_goal(softrod.Goal.from_tips(path.times, path.tips), start=0.0)
    takes_setpoints = "setpoints" in inspect.signature(estimator.step).parameters
    for _ in sys.stdin:
        rows = []
        for _ in range(_TURN_TICKS):
            readings, started = plant.sense(), time.process_time()
            told = {"setpoints": command} if takes_setpoints else {}
            estimate = estimator.step(
                plant.time, readings.pressures, readings.pose.position, **told
            )
            coming = controller.step(estimate, readings.pressures)
            spent = time.process_time() - started
            rows.append([spent, float(np.linalg.norm(plant.tip - path.tips_at(plant.time)))])
            plant.step(command)
            command = coming
        print(json.dumps(rows), flush=True)


def measure(loops: dict[str, tuple[Path, int, str]], seconds: float) -> dict[str, np.ndarray]:
    """For each (checkout, sections, predictor): rows of a tick's time and tip error, ms and mm."""
    rows: dict[str, list[list[float]]] = {name: [] for name in loops}
    with contextlib.ExitStack() as stack:
        workers = {}
        for name, (checkout, *arguments) in loops.items():
            worker = subprocess.Popen(
                [sys.executable, __file__, "--serve", json.dumps([*arguments, seconds])],
                env={**os.environ, "PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            workers[name] = stack.enter_context(worker)
        for _ in range(_WARM_UP_TURNS + round(2 * seconds)):
            for name, worker in workers.items():
                assert worker.stdin and worker.stdout
                print(file=worker.stdin, flush=True)
                rows[name] += json.loads(worker.stdout.readline() or sys.exit(f"{name}: failed"))
    return {name: 1e3 * np.array(rows[name])[_WARM_UP_TURNS * _TURN_TICKS :] for name in loops}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=Path, metavar="DIR", help="another checkout")
    parser.add_argument("--seconds", type=float, default=10, help="of the robot's time")
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.serve:
        return serve(*json.loads(args.serve))
    from softrod.cli.text_table import text_table

    loops, pairs = {}, []
    if args.against:
        if not (args.against / "softrod" / "__init__.py").is_file():
            parser.error(f"--against {args.against}: is no checkout of softrod")
        for predictor in ("ddpinn", "physics"):
            ours, theirs = f"1 section, {predictor}", f"the other checkout, {predictor}"
            loops |= {ours: (ROOT, 1, predictor), theirs: (args.against.resolve(), 1, predictor)}
            pairs.append((ours, theirs))
    loops["1 section, physics"] = (ROOT, 1, "physics")
    for sections in (2, 4):
        loops[f"{sections} sections, physics"] = (ROOT, sections, "physics")
        pairs.append((f"{sections} sections, physics", "1 section, physics"))
    results = measure(loops, args.seconds)
    mean = {name: rows[:, 0].mean() for name, rows in results.items()}
    header = ["Loop", "Mean tick, ms", "Median", "99th percentile", "Mean tip error, mm"]
    figures = [
        [name, mean[name], *np.percentile(rows[:, 0], [50, 99]), rows[:, 1].mean()]
        for name, rows in results.items()
    ]
    ratios = [[ours, theirs, mean[ours] / mean[theirs]] for ours, theirs in pairs]
    print(text_table(header, figures), end="\n\n")
    return print(text_table(["Loop", "Against", "Ratio of mean ticks"], ratios))


if __name__ == "__main__":
    main()
