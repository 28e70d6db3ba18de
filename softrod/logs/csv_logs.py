"""A table with named columns as a log."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cosserat_model.errors import InputError
from softrod.logs.columns import NAMES, Column, group_by_signal, plain_name, recognise_all
from softrod.logs.log import Log
from softrod.logs.options import LogOptions
from softrod.logs.series import Series
from softrod.logs.stamps import blank_hidden_poses, clean_series
from softrod.logs.tables import DELIMITERS, Table, clock_seconds, read_numbers, split_line
from softrod.logs.units import ABSOLUTE, UNITS, to_gauge, unit_named

_OWN_COLUMNS = {"goal_x_m", "est_x_m"}


def read_csv_log(path: Path, head: list[str], options: LogOptions) -> Log:
    """The signals on the file's own stamps. `head` is its first lines."""
    notes: list[str] = []
    table, columns = _find_header(path, head, options)
    table, columns = _with_unit_row(table, columns)
    try:
        groups = group_by_signal(columns, notes)
        if "time" not in groups or len(groups) == 1:
            lacking = "time column" if "time" not in groups else "tip or pressure columns"
            raise InputError(_unrecognised(lacking, table.header, notes))
        first = next((cells for _, cells in table.rows()), [])
        time = groups["time"][0]
        if time.index < len(first) and clock_seconds(first[time.index]) is not None:
            groups["time"] = [dataclasses.replace(time, unit="s")]
        groups = {"time": groups.pop("time"), **groups}
        units = {
            name: [_unit(column, options, notes) for column in groups[name]] for name in groups
        }
    except InputError as error:
        raise InputError(f"{path}, line {table.header_line}: {error}") from None

    indices = [[column.index for column in group] for group in groups.values()]
    lines, blocks = read_numbers(table, indices, options.decimal, notes)
    values = dict(zip(groups, blocks, strict=True))
    for name, block in values.items():
        block *= [UNITS[groups[name][0].quantity][unit] for unit in units[name]]
    sources = {name: ", ".join(column.header for column in groups[name]) for name in groups}
    if "force" in values and "torque" in values:
        values["wrench"] = np.hstack([values["force"], values["torque"]])
        sources["wrench"] = f"{sources['force']}, {sources['torque']}"
    elif "force" in values or "torque" in values:
        notes.append("A wrench needs both force and torque, so it was not read.")

    blank_hidden_poses(values, notes)
    signals: dict[str, Series] = {}
    for name in ("tip", "orientation", "pressures", "commands", "wrench"):
        if name not in values:
            continue
        series = clean_series(
            name,
            values["time"][:, 0],
            values[name],
            lambda row: f"{path}, line {lines[row]}",
            notes,
        )
        absolute = {unit.endswith(ABSOLUTE) for unit in units.get(name, [])}
        if len(absolute) > 1:
            raise InputError(f"{path}: {sources[name]} mix absolute and gauge pressure")
        if series is None:
            notes.append(f"{name}: the columns hold no usable value.")
        else:
            signals[name] = (
                to_gauge(series, options.ambient_kpa, notes) if any(absolute) else series
            )
    log = Log(
        path=path,
        kind="CSV table",
        notes=tuple(notes),
        sources={name: sources[name] for name in ["time", *signals]},
        is_in_base_frame=bool(_OWN_COLUMNS & {plain_name(cell) for cell in table.header}),
    )
    return log.with_signals(signals)


def _find_header(path: Path, head: list[str], options: LogOptions) -> tuple[Table, list[Column]]:
    """The line and the delimiter that give the most known columns. Titles give few or none."""
    best: tuple[tuple[int, int], Table, list[Column]] | None = None
    for number, line in enumerate(head, start=1):
        if not any(character.isalpha() and character not in "eE" for character in line[:2000]):
            continue
        for delimiter in DELIMITERS:
            cells = split_line(line.lstrip("#%").removeprefix(" "), delimiter)
            columns = recognise_all(cells[:10_000], options)
            known = {(column.signal, column.part) for column in columns if column.has_known_unit}
            # Spaces delimit only where nothing else does: 'Tip X (mm)' is one name.
            if delimiter == " " and any(other in line for other in DELIMITERS[:-1]):
                continue
            score = (len(known), 0 if known or delimiter == " " else len(cells))
            if best is None or score > best[0]:
                best = score, Table(path, delimiter, number, cells), columns
    if best is None:
        problem = "has no header row" if any(map(str.strip, head)) else "is empty"
        raise InputError(f"{path}: {problem}. Its first row should name columns such as {NAMES}.")
    return best[1], best[2]


def _with_unit_row(table: Table, columns: list[Column]) -> tuple[Table, list[Column]]:
    """Loggers often put the units in a row of their own below the names."""
    line, cells = next(table.rows(), (0, []))
    units = {index: unit_named(plain_name(cell)) for index, cell in enumerate(cells)}
    if not any(units.get(c.index) and units[c.index] in UNITS[c.quantity] for c in columns):
        return table, columns
    return dataclasses.replace(table, header_line=line), [
        dataclasses.replace(column, unit=column.unit or units.get(column.index, ""))
        for column in columns
    ]


def _unit(column: Column, options: LogOptions, notes: list[str]) -> str:
    flag = f"--{column.quantity}-unit"
    given = getattr(options, f"{column.quantity}_unit", None)
    if not column.unit and given is None and column.quantity != "number":
        choices = ", ".join(unit for unit in UNITS[column.quantity] if ABSOLUTE not in unit)
        way = flag if hasattr(options, f"{column.quantity}_unit") else "--column"
        absolute = ", with _abs if absolute" if column.quantity == "pressure" else ""
        raise InputError(
            f"column '{column.header}' has no unit. Add it to the name, or give {way}: "
            f"{choices}{absolute}."
        )
    if column.signal == "pressures" and given == column.unit + ABSOLUTE:
        return str(given)
    if column.unit and given not in (None, column.unit):
        notes.append(f"Column '{column.header}' states its unit, so {flag} does not apply to it.")
    return column.unit or given or ""


def _unrecognised(lacking: str, header: Sequence[str], notes: list[str]) -> str:
    found = ", ".join(cell[:40] for cell in header[:40])
    return " ".join(
        [
            f"found no {lacking} among: {found}.",
            *notes,
            f"Expected names such as {NAMES}. Map others with --column NAME=HEADER.",
        ]
    )
