"""OptiTrack Motive's CSV export as a log.

Its first line holds pairs of keys and values. Four header rows then give each column's type,
name, id and measure, above a row of 'Frame', 'Time' and the axes.
"""

from __future__ import annotations

import itertools
from pathlib import Path

from cosserat_model.errors import InputError
from softrod.logs.log import Log
from softrod.logs.options import LogOptions
from softrod.logs.stamps import clean_series
from softrod.logs.tables import DELIMITERS, Table, read_numbers, split_line
from softrod.logs.units import UNITS, unit_named

_FIRST_KEY = "format version"


def is_motive_export(head: list[str]) -> bool:
    """Whether these first lines of a file are Motive's."""
    return any(_is_take_line(line) for line in head)


def read_motive_log(path: Path, head: list[str], options: LogOptions) -> Log:
    """One rigid body's poses, on the take's own stamps and in its own axes."""
    first = next(number for number, line in enumerate(head) if _is_take_line(line))
    delimiter = max(DELIMITERS[:-1], key=lambda mark: len(split_line(head[first], mark)))
    rows = [split_line(line, delimiter) for line in head]
    take = dict(zip(map(str.casefold, rows[first][::2]), rows[first][1::2], strict=False))
    last = next((i for i, row in enumerate(rows) if row and row[0].casefold() == "frame"), 0)
    below = itertools.dropwhile(lambda row: not _is_type_row(row), rows[first + 1 : last + 1])
    header = [row for row in below if any(row)]
    if len(header) < 4 or not "".join(header[-1][1:2]).casefold().startswith("time"):
        raise InputError(
            f"{path}: Motive's header rows are incomplete, or do not end in 'Frame, Time'. "
            "Export the take again, with its header."
        )

    columns = list(itertools.zip_longest(header[0], header[1], *header[-2:], fillvalue=""))
    bodies: dict[str, dict[str, int]] = {}
    for index, (kind, name, measure, axis) in enumerate(columns):
        if kind.casefold() == "rigid body":
            bodies.setdefault(name, {})[f"{measure} {axis}".casefold()] = index
    notes: list[str] = []
    body, metres = _body_and_unit(path, list(bodies), take, options, notes)
    groups = {"tip": [f"position {axis}" for axis in "xyz"]}
    if not all(key in bodies[body] for key in groups["tip"]):
        raise InputError(f"{path}: '{body}' has no position columns")
    if all(f"rotation {axis}" in bodies[body] for axis in "xyzw"):
        groups["orientation"] = [f"rotation {axis}" for axis in "xyzw"]
    elif "rotation x" in bodies[body]:
        notes.append("Rotations are Euler angles and were not read. Export quaternions for them.")

    table = Table(path, delimiter, last + 1, [" ".join(cells[1:]).strip() for cells in columns])
    indices = [[1], *([bodies[body][key] for key in keys] for keys in groups.values())]
    lines, (time, *blocks) = read_numbers(table, indices, options.decimal, notes)
    blocks[0] *= metres
    signals = {}
    for name, block in zip(groups, blocks, strict=True):
        series = clean_series(name, time[:, 0], block, lambda i: f"{path}, line {lines[i]}", notes)
        if series is not None:
            signals[name] = series
    if "tip" not in signals:
        raise InputError(f"{path}: '{body}' was not tracked in any frame")
    if options.up_axis is None:
        notes.append(
            "The file does not state its up axis. Motive's usual y was taken; "
            "give --up-axis z if the export was turned."
        )
    if take.get("coordinate space", "").casefold() == "local":
        notes.append("The take was exported in local coordinates, not the tracker's.")
    log = Log(
        path=path,
        kind=f"Motive export {take.get(_FIRST_KEY, '')}".strip(),
        notes=tuple(notes),
        sources=dict.fromkeys(signals, f"rigid body '{body}'"),
        up_axis="y",
    )
    return log.with_signals(signals)


def _is_take_line(line: str) -> bool:
    return line.lstrip('" ').casefold().startswith(_FIRST_KEY) and "take" in line.casefold()


def _is_type_row(row: list[str]) -> bool:
    return any(cell.casefold() in ("rigid body", "marker", "bone") for cell in row)


def _body_and_unit(
    path: Path, bodies: list[str], take: dict[str, str], options: LogOptions, notes: list[str]
) -> tuple[str, float]:
    """The tip's body, and metres per unit. All that is open is asked for at once."""
    if not bodies:
        raise InputError(
            f"{path}: holds markers but no rigid body. In Motive, make a rigid body of the tip's "
            "markers, and export with rigid bodies switched on."
        )
    wanted, problems = options.body, []
    alike = [name for name in bodies if wanted is None or name.casefold() == wanted.casefold()]
    matches = [name for name in bodies if name == wanted] or alike
    if len(matches) != 1:
        problem = f"has no rigid body '{wanted}'" if wanted else f"holds {len(bodies)} rigid bodies"
        choices = ", ".join(f"'{name}'" for name in bodies)
        problems.append(f"{problem}. Choose the tip with --body: {choices}.")
    stated = unit_named(take.get("length units", "").casefold())
    unit = stated if stated in UNITS["length"] else options.length_unit
    if unit is None:
        problems.append(
            f"states no unit of length. Give --length-unit: {', '.join(UNITS['length'])}."
        )
    if problems:
        raise InputError(f"{path}: {' It also '.join(problems)}")
    if options.length_unit not in (None, unit):
        notes.append(f"The take states its unit, {unit}, so --length-unit does not apply to it.")
    return matches[0], UNITS["length"][str(unit)]
