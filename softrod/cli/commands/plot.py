"""`softrod plot`: figures and videos of stored runs."""

from __future__ import annotations

import argparse
import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cosserat_model.errors import InputError
from softrod.loop.configuration import Configuration
from softrod.loop.run_record import RunRecord
from softrod.runs.outputs import Outcome, new_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs", type=Path, nargs="+", metavar="RUN", help="the --out folder of sim, up or compare"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        required=True,
        help="a .pdf, .svg or .png figure, or a .gif or .mp4 video",
    )
    parser.add_argument("--labels", metavar="A,B", help="one for each run; default: its controller")
    parser.add_argument("--start", type=float, default=0.0, metavar="S", help="show from this time")
    parser.add_argument(
        "--duration", type=float, default=math.inf, metavar="S", help="default: to the end"
    )


def run(args: argparse.Namespace, _: Configuration) -> Outcome:
    from softrod.runs.figures.files import PICTURES, VIDEOS, as_label, check_suffix
    from softrod.runs.figures.overlay import write_overlay
    from softrod.runs.figures.video import write_video
    from softrod.runs.run_folder import read_run

    check_suffix(args.out, PICTURES + VIDEOS)
    folders = [each for folder in args.runs for each in _run_folders(folder)]
    stored = [read_run(folder) for folder in folders]
    labels = _labels(
        args.labels, folders, [configuration.controller for _, configuration in stored]
    )
    runs = {
        as_label(label): _part(record, folder, args.start, args.start + args.duration)
        for label, folder, (record, _) in zip(labels, folders, stored, strict=True)
    }
    if len(runs) < len(folders):
        raise InputError("two of the runs would have the same label: give others with --labels")
    if new_file(args.out).suffix.lower() in VIDEOS:
        path = write_video(args.out, runs, stored[0][1].robot)
    else:
        path = write_overlay(args.out, runs)
    return Outcome({"file": path, "labels": labels}, f"Wrote {path}, of {', '.join(labels)}")


def _run_folders(folder: Path) -> list[Path]:
    """A comparison's folder holds a run for each controller."""
    inner = sorted(file.parent for file in folder.glob("*/states.npz"))
    return [folder] if (folder / "states.npz").exists() or not inner else inner


def _labels(given: str | None, folders: Sequence[Path], controllers: Sequence[str]) -> list[str]:
    if given is None:
        labels = []
        for name, folder in zip(controllers, map(Path.resolve, folders), strict=True):
            place = folder.parent.name if folder.name == name else folder.name
            labels.append(name if controllers.count(name) == 1 else f"{name} ({place})")
        return labels
    labels = [label.strip() for label in given.split(",")]
    if len(labels) != len(folders) or not all(labels):
        raise InputError(f"--labels {given}: expected one for each of the {len(folders)} runs")
    return labels


def _part(record: RunRecord, folder: Path, start: float, end: float) -> RunRecord:
    kept = (record.time >= start) & (record.time <= end)
    if kept.sum() < 2 or np.isnan(record.tip[kept]).all():
        span = f" from {start:g} to {end:g} s" if kept.sum() < len(kept) else ""
        raise InputError(f"{folder}: the run has no motion of the tip to show{span}")
    names = "time", "pressures", "commands", "tip", "goal", "states", "bending_compliance"
    return dataclasses.replace(
        record,
        columns={name: values[kept] for name, values in record.columns.items()},
        **{name: getattr(record, name)[kept] for name in (*names, "tick_seconds")},
    )
