"""Tables for the terminal, which are also Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from softrod.runs.report.page import format_value


def text_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Aligned columns. Numbers keep three significant digits."""
    cells = [list(header), *([format_value(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
