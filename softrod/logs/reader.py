"""Open any log: tell its format, join a second file, and count time from the start."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path

from cosserat_model.errors import InputError
from cosserat_model.progress import note_once
from hardware_bridge.camera.settings import CameraSettings
from softrod.logs.bag_files import storage_files
from softrod.logs.columns import mapped_columns, plain_name
from softrod.logs.formats import read_source
from softrod.logs.log import Log
from softrod.logs.options import LogOptions
from softrod.logs.plausibility import pressure_doubt
from softrod.logs.questions import OpenQuestion
from softrod.logs.series import Series
from softrod.logs.source import Source

_TABLES_OF_A_RUN = ("sensors.csv", "run.csv")


def read_log(
    path: str | Path, options: LogOptions | None = None, camera: CameraSettings | None = None
) -> Log:
    """A file of any format in `softrod.logs.formats`, a bag's folder, or a run's folder.

    Only a video needs `camera`, for its lens and tags.
    """
    return _read(Path(path), options or LogOptions(), camera, with_ranges=False)


def survey_log(path: Path, options: LogOptions, camera: CameraSettings) -> Log:
    """`read_log`, with the ranges of the columns that are left open, in the log or the question."""
    return _read(path, options, camera, with_ranges=True)


def _read(path: Path, options: LogOptions, camera: CameraSettings | None, with_ranges: bool) -> Log:
    log = _read_one(path, options, False, with_ranges, camera)
    if options.pressures is not None:
        second = _read_one(Path(options.pressures), options, True, with_ranges)
        log = _joined(log, second, options.pressures_offset)
    _check_options_applied(log, options)
    start = min(float(series.time[0]) for series in log.signals.values())
    in_base_frame = log.is_in_base_frame if options.frame is None else options.frame == "base"
    return log.with_signals(
        {name: Series(series.time - start, series.values) for name, series in log.signals.items()},
        start=log.start + start,
        notes=(*log.notes, *_doubts(log)),
        up_axis=options.up_axis or log.up_axis,
        is_in_base_frame=in_base_frame,
        markers_in_base_frame=None if options.frame else log.markers_in_base_frame,
    )


def log_from_arguments(path: str | Path, args: argparse.Namespace) -> Log:
    """`read_log` with the flags of `add_log_arguments`. Its notes go to standard error."""
    log = read_log(path, LogOptions.from_arguments(args), getattr(args, "camera", None))
    show_notes(log)
    return log


def show_notes(log: Log) -> None:
    """On standard error, each once."""
    for note in log.notes:
        note_once(f"note: {log.path.name}: {note}")


def _read_one(
    path: Path,
    options: LogOptions,
    is_second: bool,
    with_ranges: bool,
    camera: CameraSettings | None = None,
) -> Log:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.is_dir() and not storage_files(path):
        tables = [path / name for name in _TABLES_OF_A_RUN if (path / name).is_file()]
        if not tables:
            raise InputError(f"{path}: holds no bag (.mcap, .db3 or .bag) and no run.csv")
        path = tables[0]
    for file in storage_files(path) or [path]:
        _refuse_pointer(file)
    own = _own_columns(options, is_second)
    log = read_source(Source(path, own, is_second, with_ranges, camera))
    if not log.signals:
        raise InputError(" ".join([f"{path}: holds no usable sample.", *log.notes]))
    return log


def _refuse_pointer(file: Path) -> None:
    if file.is_file() and file.stat().st_size < 1024 and b"git-lfs" in file.read_bytes()[:60]:
        raise InputError(
            f"{file}: is a Git LFS pointer, which stands for a file that was not downloaded. "
            "Run `git lfs pull` in its repository."
        )


def _own_columns(options: LogOptions, is_second: bool) -> LogOptions:
    """Any table has a column 2. So of two logs, a number goes to the one that holds its signal.

    Of two times by number, the first is the first log's.
    """
    mapped = mapped_columns(options)
    if options.pressures is None:
        return options
    signals = {
        index: column.signal for index, (column, theirs) in enumerate(mapped) if theirs.isdecimal()
    }
    times = [index for index, signal in signals.items() if signal == "time"]
    others = ("tip", "orientation") if is_second else ("pressures", "commands", "force", "torque")
    foreign = {index for index, signal in signals.items() if signal in others}
    foreign.update(times[:-1] if is_second else times[1:])
    return options.replace(column=[c for i, c in enumerate(options.column) if i not in foreign])


def _joined(poses: Log, second: Log, offset: float | None) -> Log:
    """The first log with the second's pressures, and whatever else only the second has."""
    pressures = second.pressures or second.commands or second.require("pressures")[0]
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
        if series is pressures or name not in ("tip", "orientation", *poses.signals)
    }
    clock = f"Pressures begin {begin - reference[0]:+.3f} s from the poses" + (
        ", taking both files' stamps as one clock. --pressures-offset shifts them."
        if offset is None
        else "."
    )
    sources = {name: f"{second.sources[name]} in {second.path.name}" for name in taken}
    joined = poses.with_signals(
        taken, sources=poses.sources | sources, mapped=poses.mapped | second.mapped
    )
    return dataclasses.replace(joined, notes=(*poses.notes, *second.notes, clock))


def _check_options_applied(log: Log, options: LogOptions) -> None:
    """A mistyped header or topic must not leave the reader to its own choice."""
    used = f"_{plain_name(' '.join(log.sources.values()))}_"
    for name, header in options.headers:
        if header not in log.mapped:
            raise OpenQuestion(
                f"--column {name}={header}: {log.path} has no such column to read",
                extents=log.unread,
            )
    for signal, topics in options.topics.items():
        if f"_{plain_name(topics[0])}_" not in used:
            raise InputError(f"--topic {signal}={topics[0]}: {log.path} has no such topic to read")


def _doubts(log: Log) -> list[str]:
    doubts = [
        f"{name}: stamped in bursts, every {series.burst_interval * 1e3:.3g} ms, so a sample may "
        "be up to that much older than its stamp."
        for name, series in log.signals.items()
        if series.burst_interval
    ]
    if log.pressures is not None and (doubt := pressure_doubt(log.pressures)):
        doubts.append(doubt)
    return doubts
