"""From a format's blocks to a log: which channel is which signal, in which unit, at what time."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosserat_model.arrays import Array
from cosserat_model.errors import InputError
from softrod.logs.blocks import Block, Extent
from softrod.logs.columns import (
    NAMES,
    Column,
    group_by_signal,
    looks_like_signal,
    maps_tip,
    recognise_all,
    time_column,
)
from softrod.logs.log import Log
from softrod.logs.names import SIGNALS, is_further
from softrod.logs.questions import OpenQuestion, choose_body, some_of
from softrod.logs.series import Series
from softrod.logs.source import Source
from softrod.logs.stamps import blank_hidden_poses, clean_series, finer, side_by_side, unwrapped
from softrod.logs.units import ABSOLUTE, UNITS, to_gauge

Groups = dict[str, list[Column]]

_BY_CHAMBER = ("pressures", "commands")
"""Chambers in different blocks are read one by one, as 'pressures 01' and so on, and joined."""


@dataclasses.dataclass
class _Open:
    """All that a file leaves open is asked at once."""

    problems: dict[str, str] = dataclasses.field(default_factory=dict)
    """A sentence for each flag that is needed."""
    signals: list[str] = dataclasses.field(default_factory=list)


def log_from_blocks(
    source: Source, blocks: Sequence[Block], kind: str, bodies: str = "body", **fields: Any
) -> Log:
    """The log, or an `OpenQuestion`. `bodies` is the format's word for one, `fields` the log's."""
    where = blocks[0].where if len(blocks) == 1 else source.path
    asked = _Open()
    body = _chosen_body(source, blocks, bodies, asked)
    columns = recognise_all([block.channels for block in blocks], source.options, body)
    mapped = frozenset(column.asked_as for column in columns if column.asked_as)
    plans: dict[int, Groups] = {}
    try:
        plans = _plans(source, blocks, columns, asked)
    except InputError as error:
        asked.problems["--column NAME=COLUMN"] = str(error)
    absent = [theirs for _, theirs in source.options.headers if theirs not in mapped]
    if asked.problems and absent and source.options.pressures is None:
        asked = _Open({"": f"has no column {some_of(absent)}, which --column names."})
    if asked.problems:
        extents = _extents(source, blocks, {})
        sentences = " It also ".join(asked.problems.values()).replace("It also column", "Column")
        hint = [] if source.with_ranges else ["'softrod inspect' lists what the file holds."]
        message = " ".join([f"{where}: {sentences}", *dict.fromkeys(source.notes), *hint])
        raise OpenQuestion(message, [f for f in asked.problems if f], asked.signals, extents)

    signals: dict[str, Series] = {}
    sources: dict[str, str] = {}
    for index, groups in plans.items():
        signals |= _load(source, blocks[index], groups)
        for name, group in groups.items():
            by_body = group[0].rank >= 0 and blocks[index].channels[group[0].index].body
            sources[name] = f"{bodies} '{body}'" if by_body else ", ".join(c.header for c in group)
    for signal in _BY_CHAMBER:
        if parts := sorted(name for name in sources if name.startswith(f"{signal} ")):
            sources[signal] = ", ".join(sources[name] for name in parts)
            if joined := side_by_side(signal, [signals.pop(name, None) for name in parts]):
                signals[signal] = joined
            else:
                source.notes.append(f"{signal}: the chambers have no samples at common times.")
    if "wrench" in signals:
        sources["wrench"] = f"{sources['force']}, {sources['torque']}"
    if "tip" in sources and not signals and body:
        raise InputError(f"{source.path}: '{body}' was not tracked in any frame")
    if not fields.get("is_in_base_frame") and (left := _overlooked(blocks, plans)):
        source.notes.append(f"Not read: {some_of(left, most=8)}. --column NAME=COLUMN reads one.")
    is_complete = "pressures" in signals and "tip" in signals
    log = Log(
        path=source.path,
        kind=kind,
        unread=() if is_complete else tuple(_extents(source, blocks, plans)),
        notes=tuple(dict.fromkeys(source.notes)),
        sources={name: sources[name] for name in ["time", *signals] if name in sources},
        mapped=mapped,
        **fields,
    )
    return log.with_signals(signals)


def _chosen_body(source: Source, blocks: Sequence[Block], word: str, asked: _Open) -> str:
    names = list(dict.fromkeys(c.body for block in blocks for c in block.channels if c.body))
    if not names or source.is_second:
        return ""
    if source.options.body is None and len(names) > 1 and maps_tip(source.options):
        return ""
    try:
        return choose_body(names, source.options.body, word)
    except OpenQuestion as question:
        asked.problems["--body NAME"] = str(question)
        return names[0]


def _plans(
    source: Source, blocks: Sequence[Block], columns: Sequence[Column], asked: _Open
) -> dict[int, Groups]:
    """For each block that holds a signal, its signals' columns and its time, with their units."""
    clocks = [column for column in columns if column.signal in ("time", "frame")]
    others = [column for column in columns if column.signal not in ("time", "frame")]
    plans: dict[int, Groups] = {}
    for signal, group in group_by_signal(others, source.notes).items():
        if len({column.block for column in group}) == 1:
            plans.setdefault(group[0].block, {})[signal] = group
        elif signal in _BY_CHAMBER:
            for number, column in enumerate(group, start=1):
                plans.setdefault(column.block, {})[f"{signal} {number:02d}"] = [column]
        else:
            raise InputError(f"{some_of([c.header for c in group])} differ in length or in rate.")
    has_time = any(column.signal == "time" and column.has_known_unit for column in clocks)
    if not plans:
        lacks_time = not has_time and source.options.rate is None
        lacking = "time column" if lacks_time else "tip or pressure columns"
        asked.signals = ["time"] * lacks_time + ["pressures", "tip"]
        asked.problems[""] = _unrecognised(lacking, blocks)
    for index, groups in plans.items():
        own = [column for column in clocks if column.block == index]
        time = time_column(own, source.options, source.notes)
        if time is None and source.options.rate is None:
            asked.problems["--rate HZ"] = (
                f"has no time column for {some_of([group[0].header for group in groups.values()])}."
                " Name one with --column t_s=COLUMN, or give the samples per second with --rate."
            )
        for name, group in ({time.signal: [time]} | groups if time else groups).items():
            groups[name] = [_with_unit(source, column, asked) for column in group]
    return plans


def _unrecognised(lacking: str, blocks: Sequence[Block]) -> str:
    names = [channel.name for block in blocks for channel in block.channels]
    if names == [str(number + 1) for number in range(len(names))]:
        return (
            f"has no header row. Name its {len(names)} columns by number, as in --column t_s=1, "
            f"with names such as {NAMES}."
        )
    return (
        f"found no {lacking} among: {some_of(names)}. Expected names such as {NAMES}. "
        "Map others with --column NAME=COLUMN."
    )


def _with_unit(source: Source, column: Column, asked: _Open) -> Column:
    flag = f"--{column.quantity}-unit"
    given = getattr(source.options, f"{column.quantity}_unit", None)
    if not column.unit and given is None and column.quantity != "number":
        choices = ", ".join(unit for unit in UNITS[column.quantity] if ABSOLUTE not in unit)
        has_flag = hasattr(source.options, f"{column.quantity}_unit")
        absolute = ", with _abs if absolute" if column.quantity == "pressure" else ""
        asked.problems.setdefault(
            f"{flag} UNIT" if has_flag else f"--column {column.signal}_{column.part}_UNIT=COLUMN",
            f"column '{column.header}' has no unit. Give it with "
            f"{flag if has_flag else '--column'}: {choices}{absolute}.",
        )
    if column.signal == "pressures" and given == column.unit + ABSOLUTE:
        return dataclasses.replace(column, unit=given)
    if column.unit and given not in (None, column.unit):
        source.notes.append(
            f"Column '{column.header}' states its unit, so {flag} does not apply to it."
        )
    if column.overruled_unit:
        source.notes.append(
            f"Column '{column.header}' says {column.overruled_unit}, and was read as "
            f"{column.unit or given or 'a plain number'}, as the flags say."
        )
    return dataclasses.replace(column, unit=column.unit or given or "")


def _load(source: Source, block: Block, groups: Groups) -> dict[str, Series]:
    notes = source.notes
    order = sorted(groups, key=lambda name: name not in ("time", "frame"))
    place, arrays = block.load([[column.index for column in groups[name]] for name in order])
    values = dict(zip(order, arrays, strict=True))
    with np.errstate(over="ignore", invalid="ignore"):
        for name, group in groups.items():
            values[name] *= [UNITS[column.quantity][column.unit] for column in group]
        time = _stamps(source, values) if "time" in values else _counted_time(source, values)
    if "force" in values and "torque" in values:
        values["wrench"] = np.hstack([values["force"], values["torque"]])
    elif "force" in values or "torque" in values:
        notes.append("A wrench needs both force and torque, so it was not read.")
    axes = ["xyz".index(column.part) for column in groups.get("tip", [])]
    if axes and (is_filled := np.isfinite(values["tip"]).any(axis=0)).sum() == 2:
        axes, values["tip"] = list(np.compress(is_filled, axes)), values["tip"][:, is_filled]
        notes.append(_planar_note("xyz"[3 - sum(axes)]))
    blank_hidden_poses(values, notes)
    signals = {}
    others = [name for name in values if is_further(name) or name.startswith(_BY_CHAMBER)]
    for name in filter(values.__contains__, dict.fromkeys([*SIGNALS, *others])):
        series = clean_series(name, time, values[name], place, notes)
        absolute = {column.unit.endswith(ABSOLUTE) for column in groups.get(name, [])}
        if len(absolute) > 1:
            headers = some_of([column.header for column in groups[name]])
            raise InputError(f"{source.path}: {headers} mix absolute and gauge pressure")
        if series is None:
            notes.append(f"{name}: the columns hold no usable value.")
        elif name == "tip" and len(axes) == 2:
            signals[name] = Series(
                series.time, np.insert(series.values, 3 - sum(axes), np.nan, axis=1)
            )
        elif any(absolute):
            signals[name] = to_gauge(series, source.options.ambient_kpa, notes)
        else:
            signals[name] = series
    return signals


def _planar_note(axis: str) -> str:
    upright = " If y points up, give --up-axis y." if axis == "z" else ""
    return (
        f"The tip has no {axis}, so it is taken to move in a plane. If the file has that axis, "
        f"name it with --column tip_{axis}_UNIT=COLUMN.{upright}"
    )


def _stamps(source: Source, values: Mapping[str, Array]) -> Array:
    """The time column. `--rate` fills in between stamps that are too coarse."""
    time = unwrapped(values["time"][:, 0], (1e-9, 1e-6, 1e-3), source.notes)
    if (rate := source.options.rate) is None:
        return time
    if (filled := finer(time, rate)) is not None:
        source.notes.append("The stamps are coarse, so samples were spaced evenly by --rate.")
        return filled
    if source.options.pressures is None:
        source.notes.append("The file has stamps of its own, so --rate does not apply.")
    return time


def _counted_time(source: Source, values: Mapping[str, Array]) -> Array:
    """By `--rate`. A frame counter shows lost samples, though it may count several to a sample."""
    counts = np.arange(len(next(iter(values.values()))), dtype=float)
    if "frame" in values:
        frames = unwrapped(values["frame"][:, 0], [1], source.notes)
        steps = np.diff(frames[np.isfinite(frames)])
        if (steps > 0).any():
            counts = (frames - np.nanmin(frames)) / np.median(steps[steps > 0])
    return counts / float(source.options.rate or 1.0)


def _overlooked(blocks: Sequence[Block], plans: Mapping[int, Groups]) -> list[str]:
    """Channels that look like a signal and were not read. A tracker's other bodies do not count."""
    return [
        block.channels[i].name
        for index, block in enumerate(blocks)
        if not any(channel.body for channel in block.channels)
        for i in _unused(block, plans.get(index, {}))
        if looks_like_signal(block.channels[i])
    ]


def _unused(block: Block, groups: Groups) -> list[int]:
    used = {column.index for group in groups.values() for column in group}
    return [index for index in range(len(block.channels)) if index not in used]


def _extents(source: Source, blocks: Sequence[Block], plans: Mapping[int, Groups]) -> list[Extent]:
    """Of the channels that were not read, but for other bodies' once the tip is known."""
    if not source.with_ranges:
        return []
    extents = []
    for index, block in enumerate(blocks):
        unused = _unused(block, plans.get(index, {}))
        left = [i for i in unused if not (plans and block.channels[i].body)]
        if left:
            of_block = block.extents()
            extents += [e for i in left if (e := of_block[i]).lowest or e.highest or not plans]
    return extents
