"""Open any log: tell its format, join a second file, and count time from the start."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path

from cosserat_model.errors import InputError
from softrod.logs.bag_files import storage_files
from softrod.logs.columns import plain_name
from softrod.logs.csv_logs import read_csv_log
from softrod.logs.log import Log
from softrod.logs.motive import is_motive_export, read_motive_log
from softrod.logs.options import LogOptions
from softrod.logs.series import Series
from softrod.logs.tables import head_lines

_TABLES_OF_A_RUN = ("sensors.csv", "run.csv")


def read_log(path: str | Path, options: LogOptions | None = None) -> Log:
    """A CSV table, a Motive export, a bag (its folder or one file), or a run's folder."""
    options = options or LogOptions()
    log = _read_one(Path(path), options)
    if options.pressures is not None:
        log = _joined(log, _read_one(Path(options.pressures), options), options.pressures_offset)
    _check_options_applied(log, options)
    start = min(float(series.time[0]) for series in log.signals.values())
    in_base_frame = log.is_in_base_frame if options.frame is None else options.frame == "base"
    return log.with_signals(
        {name: Series(series.time - start, series.values) for name, series in log.signals.items()},
        start=log.start + start,
        notes=(*log.notes, *_doubts(log)),
        up_axis=options.up_axis or log.up_axis,
        is_in_base_frame=in_base_frame,
    )


def log_from_arguments(path: str | Path, args: argparse.Namespace) -> Log:
    """`read_log` with the flags of `add_log_arguments`."""
    return read_log(path, LogOptions.from_arguments(args))


def _read_one(path: Path, options: LogOptions) -> Log:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if storage_files(path):
        from softrod.logs.bags import read_bag_log

        log = read_bag_log(path, options)
    else:
        if path.is_dir():
            tables = [path / name for name in _TABLES_OF_A_RUN if (path / name).is_file()]
            if not tables:
                raise InputError(f"{path}: holds no bag (.mcap or .db3) and no run.csv")
            path = tables[0]
        head = head_lines(path)
        log = (read_motive_log if is_motive_export(head) else read_csv_log)(path, head, options)
    if not log.signals:
        raise InputError(" ".join([f"{path}: holds no usable sample.", *log.notes]))
    return log


def _joined(poses: Log, second: Log, offset: float | None) -> Log:
    """The first log with the second's pressures, and whatever else only the second has."""
    (pressures,) = second.require("pressures")
    reference = next(iter(poses.signals.values())).time
    shift = second.start - poses.start + (offset or 0.0)
    begin, end = pressures.time[0] + shift, pressures.time[-1] + shift
    if end < reference[0] or begin > reference[-1]:
        together = reference[0] - begin + (offset or 0.0)
        raise InputError(
            f"{poses.path} and {second.path} do not overlap in time. Give --pressures-offset, the "
            f"seconds to add to the latter's stamps: with {together:.6f} both begin together."
        )
    taken = {
        name: Series(series.time + shift, series.values)
        for name, series in second.signals.items()
        if name == "pressures" or (name in ("commands", "wrench") and name not in poses.signals)
    }
    clock = f"Pressures begin {begin - reference[0]:+.3f} s from the poses" + (
        ", taking both files' stamps as one clock. --pressures-offset shifts them."
        if offset is None
        else "."
    )
    sources = {name: f"{second.sources[name]} in {second.path.name}" for name in taken}
    joined = poses.with_signals(taken, sources=poses.sources | sources)
    return dataclasses.replace(joined, notes=(*poses.notes, *second.notes, clock))


def _check_options_applied(log: Log, options: LogOptions) -> None:
    """A mistyped header or topic must not leave the reader to its own choice."""
    used = f"_{plain_name(' '.join(log.sources.values()))}_"
    for name, header in options.headers:
        if f"_{plain_name(header)}_" not in used:
            raise InputError(f"--column {name}={header}: {log.path} has no such column to read")
    for signal, topics in options.topics.items():
        if f"_{plain_name(topics[0])}_" not in used:
            raise InputError(f"--topic {signal}={topics[0]}: {log.path} has no such topic to read")


def _doubts(log: Log) -> list[str]:
    if log.pressures is not None and all(80e3 < low < 110e3 for low in log.pressures.values.min(0)):
        return [
            "No chamber falls below about one atmosphere. If the sensors are absolute, "
            "add _abs to the unit, as in --pressure-unit kpa_abs."
        ]
    return []
