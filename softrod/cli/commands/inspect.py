"""`softrod inspect`: what a log holds."""

from __future__ import annotations

import argparse
import dataclasses
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cosserat_model.errors import InputError
from softrod.logs import Log, LogOptions, Series, add_log_arguments
from softrod.logs.blocks import Extent
from softrod.logs.questions import OpenQuestion, printable
from softrod.logs.reader import survey_log
from softrod.loop.configuration import Configuration
from softrod.runs.outputs import Outcome

# The unit that a person reads, its factor from SI, and the components that are shown in it.
_SHOWN = {
    "tip": [("mm", 1e3, slice(3))],
    "pressures": [("kPa", 1e-3, slice(None))],
    "commands": [("kPa", 1e-3, slice(None))],
    "wrench": [("N", 1.0, slice(3)), ("N m", 1.0, slice(3, 6))],
}
_MOST_COLUMNS = 120


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log",
        type=Path,
        help="a table, a file of arrays, a tracker's export, a ROS bag, or a video of the tags",
    )
    add_log_arguments(parser)


def run(args: argparse.Namespace, configuration: Configuration) -> Outcome:
    options, chambers = LogOptions.from_arguments(args), configuration.robot.chambers
    try:
        log = survey_log(args.log, options, configuration.camera)
    except OpenQuestion as question:
        flags = [*question.flags, *_column_flags(question.signals, chambers)]
        lines = [str(question), *_listing(question.extents), *_command(args.log, options, flags)]
        raise InputError("\n".join(lines)) from None
    notes = [*log.notes, *_lacks(log)]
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
        "notes": notes,
        "unread": [dataclasses.asdict(extent) for extent in log.unread],
    }
    lines = [f"{log.path}: {log.kind}, {log.duration:.6g} s"]
    for name, signal in signals.items():
        rate = f" at {signal['rate_hz']:.4g} Hz" if signal["rate_hz"] else ""
        lines.append(f"  {name:<12}{signal['samples']} samples{rate}, from {signal['source']}")
        for unit, factor, part in _SHOWN.get(name, []):
            limits = zip(signal["lowest"][part], signal["highest"][part], strict=True)
            ranges = ", ".join(f"{low * factor:.4g} to {high * factor:.4g}" for low, high in limits)
            ranges = ranges.replace("nan to nan", "none")
            lines.append(f"{'':14}{ranges} {unit}")
        if signal["gaps"]:
            lines.append(f"{'':14}{signal['gaps']} gaps, up to {signal['longest_gap_s']:.3g} s")
    lines += [f"note: {note}" for note in notes]
    if log.unread:
        lacking = [name for name in ("pressures", "tip") if name not in log.signals]
        lines += ["Not read:", *_listing(log.unread)]
        if len(log.unread) >= (chambers if "pressures" in lacking else 3):
            lines += _command(args.log, options, _column_flags(lacking, chambers))
    return Outcome(values, "\n".join(lines))


def _lacks(log: Log) -> list[str]:
    if log.pressures is not None:
        return []
    if log.commands is not None:
        return ["The log has commands, but no measured pressures."]
    return [
        "The log has no pressures, which predict, replay and identify need. "
        "If another file holds them, add --pressures FILE."
    ]


def _listing(extents: Sequence[Extent]) -> list[str]:
    shown = extents[:_MOST_COLUMNS]
    width = max((len(printable(extent.name)) for extent in shown), default=0)
    lines = []
    for extent in shown:
        values = "no numbers"
        if extent.samples:
            values = f"{extent.samples} values, {extent.lowest:.6g} to {extent.highest:.6g}"
            values += f" {printable(extent.unit)}".rstrip() + ", always rising" * extent.rising
        lines.append(f"  {printable(extent.name):<{width}}  {values}")
    return lines + [f"  and {len(extents) - len(shown)} more"] * (len(extents) > len(shown))


def _column_flags(signals: Sequence[str], chambers: int) -> list[str]:
    names = {
        "time": ["t_UNIT"],
        "pressures": [f"p{number}_UNIT" for number in range(1, chambers + 1)],
        "tip": [f"tip_{axis}_UNIT" for axis in "xyz"],
    }
    return [f"--column {name}=COLUMN" for signal in signals for name in names[signal]]


def _command(path: Path, options: LogOptions, flags: Sequence[str]) -> list[str]:
    """The user's own command, with what is still needed."""
    if not flags:
        return []
    replaced = {name: None for name in ("body", "sheet") if f"--{name} NAME" in flags}
    words = shlex.join(["softrod", "inspect", str(path), *options.replace(**replaced).as_flags()])
    lines = ["Fill in the words in capitals, and drop what the file does not hold:"]
    lines.append(f"  {words} {' '.join(flags)}")
    if any("_UNIT" in flag for flag in flags):
        lines.append("A UNIT is such as s, ms, kpa, bar, bar_abs, m or mm.")
    if "--column t_UNIT=COLUMN" in flags:
        lines.append("If no column holds the time, give --rate HZ in its place.")
    return lines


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
