"""Five controllers on circles, on two MuJoCo benches: python benchmarks/controllers.py --out DIR

Each bench is recorded and fitted with the commands that a user would type, and then goes through
`softrod compare`. The same command resumes, since a step whose result exists is not repeated.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import sys
from pathlib import Path

from softrod.cli import main as softrod
from softrod.cli.text_table import text_table

BENCHES = ("typical_bench", "cheap_bench")
CIRCLES = {0.1: 12, 0.5: 8, 1.0: 8}
"""Each frequency in Hz, with the seconds of a run."""
RADIUS_MM = 33
RECORDINGS = {
    "steps": ("random_steps", 20),
    "sweep": ("sweep", 10),
    "koopman": ("random_steps", 300),
}
RECORDING_SEED = 3000


def made(result: Path, *words: object) -> Path:
    """The file that this softrod command writes."""
    if not result.exists():
        with contextlib.redirect_stdout(sys.stderr):
            softrod([str(word) for word in words])
    return result if result.exists() else sys.exit(f"{result} was not written")


def rows_of(bench: str, folder: Path, flags: list[object]) -> list[list[str]]:
    """The plant stays the default robot under the preset, whatever the fit makes of it."""
    plant, logs = ["--preset", bench, "--set", "plant.robot=default"], {}
    for name, (scenario, seconds) in RECORDINGS.items():
        record = "sim", scenario, "--open-loop", "--duration", seconds, "--out", folder / name
        seed = "--set", f"seed={RECORDING_SEED}"
        logs[name] = made(folder / name / "sensors.csv", *record, *plant, *seed)
    robot = folder / "robot.yaml"
    made(robot, "identify", logs["steps"], logs["sweep"], "--preset", bench, "--out", robot)
    loop, rows = [*plant, "--robot", robot, "--set", f"koopman.log={logs['koopman']}"], []
    for hz, seconds in CIRCLES.items():
        out = folder / f"{hz:g}_hz"
        circle = "circle", "--radius-mm", RADIUS_MM, "--hz", hz, "--duration", seconds
        summary = made(out / "summary.json", "compare", *circle, *loop, *flags, "--out", out)
        standings = json.loads(summary.read_text())["controllers"]
        rows.append([bench, f"{hz:g}", *map(cell, standings.values())])
    return rows


def cell(figures: dict) -> str:
    faults = f"{len(figures['faults'])} vented" if figures["faults"] else ""
    if figures["mean_error_mm"] is None:
        return faults
    error = f"{figures['mean_error_mm']:.2f} ± {figures['std_error_mm']:.2f}"
    return f"{error}, {faults}" if faults else error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--benches", nargs="+", default=BENCHES, metavar="PRESET")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, help="processes; default: one per core")
    args = parser.parse_args()
    names = ["nempc", "feedforward", "pid", "constant_curvature", "koopman"]
    flags = ["--controllers", ",".join(names), "--seeds", args.seeds]
    flags += ["--jobs", args.jobs] if args.jobs else []
    rows = [row for bench in args.benches for row in rows_of(bench, args.out / bench, flags)]
    print("Mean true tip error in mm, with its standard deviation over the seeds:")
    print(text_table(["Bench", "Circle, Hz", *names], rows))


if __name__ == "__main__":
    main()
