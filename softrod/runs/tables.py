"""Columns of numbers as CSV files, with the names that every command uses."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cosserat_model.arrays import Array
from softrod.loop.run_record import named

_ROWS_AT_ONCE = 4096


def chamber_columns(template: str, values: Array) -> dict[str, Array]:
    """The columns of `values` (rows, chambers), numbered from 1: `p{}_pa` gives `p1_pa` and on."""
    return named(template, range(1, values.shape[1] + 1), values)


def section_columns(name: str, values: Array) -> dict[str, Array]:
    """`name` for the (rows,) of one section; `name_1` and on for (rows, sections)."""
    return {name: values} if values.ndim == 1 else chamber_columns(name + "_{}", values)


def write_csv(path: Path, columns: Mapping[str, Array]) -> None:
    """Write equally long columns of numbers. What is not finite becomes an empty cell.

    Values keep 9 significant digits. Times (names that end in `_s`) keep 16, so that even
    seconds since 1970 resolve a microsecond.
    """
    table = np.column_stack(list(columns.values())).astype(float) + 0.0  # no "-0"
    table[~np.isfinite(table)] = np.nan
    row = ",".join("%.16g" if name.endswith("_s") else "%.9g" for name in columns) + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(map(_as_text, columns))
        for start in range(0, len(table), _ROWS_AT_ONCE):
            block = table[start : start + _ROWS_AT_ONCE]
            file.write((row * len(block) % tuple(block.ravel().tolist())).replace("nan", ""))


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
