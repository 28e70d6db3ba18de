"""`softrod inspect`: what a log holds."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from softrod.logs import Series, add_log_arguments, log_from_arguments
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import Outcome

# The unit that a person reads, its factor from SI, and the components that are shown in it.
_SHOWN = {
    "tip": [("mm", 1e3, slice(3))],
    "pressures": [("kPa", 1e-3, slice(None))],
    "commands": [("kPa", 1e-3, slice(None))],
    "wrench": [("N", 1.0, slice(3)), ("N m", 1.0, slice(3, 6))],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, help="a CSV table, a Motive export or a ROS 2 bag")
    add_log_arguments(parser)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    log = log_from_arguments(args.log, args)
    signals = {name: _summary(series, log.sources[name]) for name, series in log.signals.items()}
    values = {
        "format": log.kind,
        "samples": next(iter(signals.values()))["samples"],
        "duration_s": log.duration,
        "start_s": log.start,
        "first_tip_m": None if log.tip is None else log.tip.values[0],
        "frame": "base" if log.is_in_base_frame else "tracker",
        "up_axis": log.up_axis,
        "signals": signals,
        "notes": log.notes,
    }
    lines = [f"{log.path}: {log.kind}, {log.duration:.6g} s"]
    for name, signal in signals.items():
        rate = f" at {signal['rate_hz']:.4g} Hz" if signal["rate_hz"] else ""
        lines.append(f"  {name:<12}{signal['samples']} samples{rate}, from {signal['source']}")
        for unit, factor, part in _SHOWN.get(name, []):
            limits = zip(signal["lowest"][part], signal["highest"][part], strict=True)
            ranges = ", ".join(f"{low * factor:.4g} to {high * factor:.4g}" for low, high in limits)
            lines.append(f"{'':14}{ranges} {unit}")
        if signal["gaps"]:
            lines.append(f"{'':14}{signal['gaps']} gaps, up to {signal['longest_gap_s']:.3g} s")
    return Outcome(values, "\n".join([*lines, *(f"note: {note}" for note in log.notes)]))


def _summary(series: Series, source: str) -> dict[str, Any]:
    gaps = series.gaps()
    return {
        "source": source,
        "samples": len(series),
        "rate_hz": 1 / series.period if len(series) > 1 else None,
        "gaps": len(gaps),
        "longest_gap_s": float((gaps[:, 1] - gaps[:, 0]).max(initial=0.0)),
        "lowest": series.values.min(axis=0),
        "highest": series.values.max(axis=0),
    }
